/** What the manager decides: who has failed, how to fence, who votes, and when to step aside. */
package io.gavel.server.core.manager;
