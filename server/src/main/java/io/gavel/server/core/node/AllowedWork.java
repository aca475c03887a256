package io.gavel.server.core.node;

import org.jspecify.annotations.Nullable;

/**
 * What a node's situation allows its resources.
 *
 * @param supervise monitor what it owns, and stop what is recalled
 * @param start it may also start parts
 * @param halt why everything must stop while staying owned, or null
 * @param leave everything must stop and be given back
 */
record AllowedWork(boolean supervise, boolean start, @Nullable String halt, boolean leave) {}
