/** The gRPC services that a node serves, and its calls to other nodes. */
package io.gavel.server.serve.api;
