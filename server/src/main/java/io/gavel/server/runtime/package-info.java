/** What the wings around the core share: their threads, and their view of the running node. */
package io.gavel.server.runtime;
