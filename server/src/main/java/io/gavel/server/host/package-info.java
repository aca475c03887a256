/** Acts on this machine and its devices. It decides nothing. */
package io.gavel.server.host;
