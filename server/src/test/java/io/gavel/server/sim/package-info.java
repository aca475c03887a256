/**
 * Runs the real core of every node against a simulated clock, network, log and hardware, and judges
 * it by what happens in that world. Times are nanoseconds in a {@code long}, for speed.
 */
package io.gavel.server.sim;
