package io.gavel.server.serve.alert;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.gavel.v1.Alarm;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import org.snmp4j.mp.SnmpConstants;
import org.snmp4j.smi.Counter64;
import org.snmp4j.smi.Integer32;
import org.snmp4j.smi.OID;
import org.snmp4j.smi.OctetString;
import org.snmp4j.smi.TimeTicks;
import org.snmp4j.smi.Variable;
import org.snmp4j.smi.VariableBinding;

/** A message as the variables that GAVEL-MIB defines. */
final class MibVariables {
  /** Gavel has no enterprise number, so this lies in Net-SNMP's playpen for local use. */
  static final String ROOT = "1.3.6.1.4.1.8072.9999.9999.7440";

  private MibVariables() {}

  static List<VariableBinding> bindings(AlarmMessage message) {
    Instant started = ProcessHandle.current().info().startInstant().orElse(message.time());
    long ticks = Math.max(0, Duration.between(started, Instant.now()).toMillis() / 10);
    Alarm alarm = message.alarm();
    String trap = ROOT + (alarm.getCleared() ? ".0.2" : ".0.1");
    return List.of(
        new VariableBinding(SnmpConstants.sysUpTime, new TimeTicks(ticks % (1L << 32))),
        new VariableBinding(SnmpConstants.snmpTrapOID, new OID(trap)),
        object(1, octets(message.cluster())),
        object(2, octets(message.sender())),
        object(3, new Integer32(alarm.getKindValue())),
        object(4, octets(message.subject())),
        object(5, octets(alarm.getReporter())),
        object(6, new Integer32(alarm.getSeverityValue())),
        object(7, octets(message.text())),
        object(8, new Counter64(message.revision())),
        object(9, new Integer32(message.repeat() ? 1 : 2)));
  }

  static OctetString octets(String text) {
    return new OctetString(text.getBytes(UTF_8));
  }

  private static VariableBinding object(int number, Variable value) {
    return new VariableBinding(new OID(ROOT + ".1." + number + ".0"), value);
  }
}
