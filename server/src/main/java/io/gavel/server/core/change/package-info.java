/** Checks an operator's request against a state, and turns it into records or a refusal. */
package io.gavel.server.core.change;
