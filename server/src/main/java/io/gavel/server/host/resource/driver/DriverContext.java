package io.gavel.server.host.resource.driver;

import io.gavel.server.host.resource.spawn.CommandRunner;

/** What all drivers of one node work with. */
public record DriverContext(
    PartEnvironment environment, RunFiles records, PartLogs logs, CommandRunner commands) {}
