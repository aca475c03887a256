/** Where resources go: a state in, grants and recalls out, each with its reason. */
package io.gavel.server.core.placement;
