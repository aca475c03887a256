/**
 * The Java client: reads, changes, the event stream and notices to applications.
 *
 * <p>Start with {@link io.gavel.client.GavelClient}.
 */
package io.gavel.client;
