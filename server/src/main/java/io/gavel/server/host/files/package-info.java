/**
 * Keeps directories of small files the same on every node: the source offers its changes to the
 * log, and the others write what the state holds.
 */
package io.gavel.server.host.files;
