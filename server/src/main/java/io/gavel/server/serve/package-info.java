/** Answers and tells the outside. */
package io.gavel.server.serve;
