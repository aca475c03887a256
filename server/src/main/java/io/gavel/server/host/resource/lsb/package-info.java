/** Runs parts that are LSB init scripts. */
package io.gavel.server.host.resource.lsb;
