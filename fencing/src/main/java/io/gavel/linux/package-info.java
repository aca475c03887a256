/** What Java lacks of Linux, for fence drivers and the daemon: system calls and child processes. */
package io.gavel.linux;
