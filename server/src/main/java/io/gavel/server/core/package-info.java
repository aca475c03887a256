/**
 * Every decision, with no thread, clock, socket or file. {@link io.gavel.server.core.Decider} is
 * the way in, for the daemon and the simulator alike.
 */
package io.gavel.server.core;
