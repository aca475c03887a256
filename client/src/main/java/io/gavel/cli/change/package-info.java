/** The steps that every change to a cluster shares, and the wait for its effect. */
package io.gavel.cli.change;
