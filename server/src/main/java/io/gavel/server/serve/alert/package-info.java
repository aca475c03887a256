/** Tells the outside: alarms go to sinks, and a pulse says that this node is in service. */
package io.gavel.server.serve.alert;
