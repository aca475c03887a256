/** Who may ask what of a node, and how much of it. */
package io.gavel.server.serve.access;
