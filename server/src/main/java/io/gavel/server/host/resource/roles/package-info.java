/** Promotes and demotes processes, units and init scripts through their {@code roles} commands. */
package io.gavel.server.host.resource.roles;
