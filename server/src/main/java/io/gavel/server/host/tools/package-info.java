/** Stands in for the tools of Pacemaker that stock agents call. */
package io.gavel.server.host.tools;
