/** Makes the threads on which the daemon's slow work runs. */
package io.gavel.server.thread;
