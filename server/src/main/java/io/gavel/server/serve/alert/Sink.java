package io.gavel.server.serve.alert;

import io.gavel.v1.SinkConfig;
import java.io.IOException;
import java.nio.file.Path;

/**
 * One destination for alarms, used by one thread. Files with secrets are read at each use, so that
 * they can be changed, and no exception quotes them.
 */
interface Sink {
  /** Sends nothing, and fails if what the sink needs on this node is missing. */
  void check() throws IOException;

  /** Tries once, for a bounded time. */
  void send(AlarmMessage message) throws IOException, InterruptedException;

  static Sink of(SinkConfig config, String cluster, Path nodeDir) throws IOException {
    return switch (config.getTypeCase()) {
      case SNMP -> new SnmpSender(config.getSnmp(), cluster, nodeDir);
      case WEBHOOK -> new WebhookSender(config.getWebhook(), nodeDir);
      case COMMAND ->
          new CommandSender(config.getCommand().getCommandList(), nodeDir, CommandSender.TIMEOUT);
      case SYSLOG -> new SyslogSender(config.getSyslog(), nodeDir);
      case TYPE_NOT_SET -> throw new IOException("its type is from a later release; upgrade Gavel");
    };
  }
}
