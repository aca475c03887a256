/** The gaveld process: its command line, its wiring, and the one loop that drives the core. */
package io.gavel.server.daemon;
