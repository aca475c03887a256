/** The values that pass between the pure centre and the world around it. */
package io.gavel.server.protocol;
