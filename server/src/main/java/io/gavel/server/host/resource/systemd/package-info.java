/** Operates parts that are systemd units. */
package io.gavel.server.host.resource.systemd;
