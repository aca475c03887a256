/**
 * The replicated state, and the rules by which records change it. Every replica must come to the
 * same result, in every release: a rule that has been released is never changed, only joined by a
 * new record.
 */
package io.gavel.server.core.state;
