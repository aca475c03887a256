/** Joins manager and agent into the one thing that the daemon and the simulator both drive. */
package io.gavel.server.centre;
