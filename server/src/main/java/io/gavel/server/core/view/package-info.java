/** Answers to operators' questions: how things stand, why, and what would happen if. */
package io.gavel.server.core.view;
