/** One Raft peer's files: log segments and snapshots, checked before Ratis opens them. */
package io.gavel.server.log.store;
