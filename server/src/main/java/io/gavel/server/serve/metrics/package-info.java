/** Presents a node's view of the cluster to Prometheus. */
package io.gavel.server.serve.metrics;
