/** What every driver of parts offers, and what the drivers of one node share. */
package io.gavel.server.host.resource.driver;
