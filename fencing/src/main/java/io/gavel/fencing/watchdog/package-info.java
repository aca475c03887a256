/** The timer that resets this machine unless it is fed. */
package io.gavel.fencing.watchdog;
