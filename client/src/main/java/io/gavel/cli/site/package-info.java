/** Writes nodes' folders and contexts, and signs their certificates. */
package io.gavel.cli.site;
