/** Reads the folders that {@code gavel init} writes: who one is, whom one trusts, whom to call. */
package io.gavel.site;
