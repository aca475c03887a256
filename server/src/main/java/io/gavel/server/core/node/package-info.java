/** What a node does about itself: get admitted, run what it owns, report, and stop when it must. */
package io.gavel.server.core.node;
