/** Finds weak spots in a state, and plans and judges tests of fence devices. */
package io.gavel.server.core.doctor;
