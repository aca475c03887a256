/** Shows the API's messages to people, in 80 columns, and to scripts as JSON. */
package io.gavel.cli.text;
