/** Carries out the core's requests on the fence devices that the configuration names. */
package io.gavel.server.host.fence;
