/** The running node as the API, metrics, alerts and replicated files see it. */
package io.gavel.server.cluster;
