package io.gavel.server.resource;

import io.gavel.server.resource.linux.Commands;

/** What all drivers of one node work with. */
record Workshop(PartEnvironment environment, RunFiles records, PartLogs logs, Commands commands) {}
