/** The read-only HTTP port: metrics, health checks and the status page. */
package io.gavel.server.serve.web;
