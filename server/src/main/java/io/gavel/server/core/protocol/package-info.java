/** The values that pass between the pure core and the world around it. */
package io.gavel.server.core.protocol;
