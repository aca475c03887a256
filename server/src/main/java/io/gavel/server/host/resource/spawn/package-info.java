/** Starts, finds, watches and ends Linux processes. Knows nothing of resources. */
package io.gavel.server.host.resource.spawn;
