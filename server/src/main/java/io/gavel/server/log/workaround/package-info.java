/**
 * Where Ratis is wrong or lacks a way in, and the check that we run with the release that these
 * classes fit.
 */
package io.gavel.server.log.workaround;
