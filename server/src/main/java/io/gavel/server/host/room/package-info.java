/** Warns before this machine runs out of disk space, inodes or file descriptors. */
package io.gavel.server.host.room;
