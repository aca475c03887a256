/** Keeps the daemon responsive on a machine that is short of CPU or memory. */
package io.gavel.server.host.protection;
