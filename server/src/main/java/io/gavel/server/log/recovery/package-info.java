/**
 * {@code gaveld recover}: rebuilds a cluster from its survivors when a majority is lost for good.
 */
package io.gavel.server.log.recovery;
