/** Runs and supervises parts that are plain processes. */
package io.gavel.server.host.resource.process;
