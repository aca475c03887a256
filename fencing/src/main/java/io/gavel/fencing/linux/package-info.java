/** The system calls that Java lacks, through JNA. */
package io.gavel.fencing.linux;
