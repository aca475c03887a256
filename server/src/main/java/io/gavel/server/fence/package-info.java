/** Carries out the centre's requests on the fence devices that the configuration names. */
package io.gavel.server.fence;
