/**
 * Carries out operations on the parts of resources: OCF agents, supervised processes and systemd
 * units. It decides nothing.
 */
package io.gavel.server.host.resource;
