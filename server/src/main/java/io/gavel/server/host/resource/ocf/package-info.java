/** Operates parts through OCF resource agents. */
package io.gavel.server.host.resource.ocf;
