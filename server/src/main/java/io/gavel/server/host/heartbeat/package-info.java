/** Carries heartbeats over UDP networks and serial lines. What they mean is decided elsewhere. */
package io.gavel.server.host.heartbeat;
