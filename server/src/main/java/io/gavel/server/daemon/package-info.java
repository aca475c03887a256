/** The gaveld process: its command line, its wiring, and the one loop that drives the centre. */
package io.gavel.server.daemon;
