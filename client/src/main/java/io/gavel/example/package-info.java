/** A small application that uses the client. It is for reading and copying, and is no API. */
package io.gavel.example;
