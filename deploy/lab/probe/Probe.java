import static java.nio.charset.StandardCharsets.UTF_8;

import io.gavel.fencing.DeviceAttempt;
import io.gavel.fencing.DeviceStep;
import io.gavel.fencing.FenceDevice;
import io.gavel.fencing.FenceException;
import io.gavel.fencing.power.AgentTarget;
import io.gavel.fencing.power.AgentWaits;
import io.gavel.fencing.power.Bmc;
import io.gavel.fencing.power.BmcLogin;
import io.gavel.fencing.power.FabricFence;
import io.gavel.fencing.power.FenceAgent;
import io.gavel.fencing.power.FenceAgentMetadata;
import io.gavel.fencing.power.FenceMetadataCache;
import io.gavel.fencing.power.Ipmitool;
import io.gavel.fencing.power.PowerFence;
import io.gavel.fencing.scsi.OwnKey;
import io.gavel.fencing.scsi.ReservationKey;
import io.gavel.fencing.scsi.ResetSeries;
import io.gavel.fencing.scsi.ScsiFence;
import io.gavel.fencing.scsi.ScsiInitiator;
import io.gavel.fencing.scsi.SharedDisks;
import io.gavel.fencing.watchdog.WatchdogTimer;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.nio.file.Path;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.concurrent.CountDownLatch;
import java.util.stream.Stream;

/**
 * Lets the lab call the drivers one at a time, with no cluster around them. Each request is a line
 * of tab-separated name=value pairs. Each reply is "ok" or "failed", the result, and the steps.
 */
public final class Probe {
  private final ScsiInitiator initiator = new ScsiInitiator();
  private final Map<BmcLogin, Bmc> bmcs = new HashMap<>();
  private final FenceMetadataCache metadata = new FenceMetadataCache(Path.of("/"));
  private final Ipmitool ipmitool;
  private Map<String, String> request = Map.of();
  private WatchdogTimer watchdog;

  private Probe(Path scratch) {
    ipmitool = new Ipmitool("ipmitool", scratch, scratch.resolve("ipmitool"));
  }

  public static void main(String[] arguments) throws IOException {
    Probe probe = new Probe(Path.of(arguments[0]));
    BufferedReader input = new BufferedReader(new InputStreamReader(System.in, UTF_8));
    for (String line = input.readLine(); line != null; line = input.readLine()) {
      System.out.println(probe.answer(line));
    }
  }

  private String answer(String line) {
    request = new HashMap<>();
    for (String pair : line.split("\t")) {
      request.put(pair.substring(0, pair.indexOf('=')), pair.substring(pair.indexOf('=') + 1));
    }
    DeviceAttempt attempt =
        new DeviceAttempt(
            Duration.ofMillis(number("millis", 60_000)),
            Duration.ofMillis(number("longest", 0)),
            new CountDownLatch(1));
    StringBuilder reply = new StringBuilder();
    try {
      reply.append("ok\t" + run(attempt));
    } catch (FenceException | IOException e) {
      reply.append("failed\t").append(e.getMessage());
    }
    for (DeviceStep step : attempt.steps()) {
      reply.append(
          "\t" + step.action() + (step.succeeded() ? ": " : " failed: ") + step.evidence());
    }
    return reply.toString();
  }

  private Object run(DeviceAttempt attempt) throws FenceException, IOException {
    switch (request.get("do")) {
      case "fence":
        return device().fence(attempt);
      case "check":
        return device().check(attempt);
      case "verify":
        return new OwnKey(disks(), key("key")).verify(attempt);
      case "describe":
        return describe(request.get("agent"));
      case "disarm":
        return watchdog.disarm();
      case "register":
        new OwnKey(disks(), key("key")).register(attempt);
        break;
      case "power-on":
        ((PowerFence) device()).powerOn(attempt);
        break;
      case "let-in":
        ((FabricFence) device()).open(attempt);
        break;
      case "prepare":
        ipmitool.prepare(attempt);
        break;
      case "arm":
        Duration time = Duration.ofSeconds(number("seconds", 0));
        watchdog = WatchdogTimer.arm(Path.of(request.get("device")), time);
        watchdog.configure();
        break;
      case "feed":
        watchdog.feed();
        break;
      default:
        throw new IllegalArgumentException(request.toString());
    }
    return "done";
  }

  private FenceDevice device() throws FenceException {
    if (request.containsKey("agent")) {
      return new FabricFence(agent("victim"), Optional.of(agent("key")));
    }
    if (request.containsKey("disks")) {
      ResetSeries.Scope scope = ResetSeries.Scope.valueOf(request.getOrDefault("scope", "DEVICE"));
      ResetSeries resets = new ResetSeries(scope, number("resets", 1), Duration.ofMillis(100));
      return new ScsiFence(disks(), resets, number("reserves", 1) == 1, key("key"), key("victim"));
    }
    OptionalInt cipher =
        request.containsKey("cipher") ? OptionalInt.of(number("cipher", 0)) : OptionalInt.empty();
    BmcLogin login =
        new BmcLogin(
            request.get("host"),
            number("port", 623),
            request.get("user"),
            Path.of(request.get("file")),
            cipher,
            request.containsKey("operator"),
            Optional.ofNullable(request.get("kg")).map(Path::of),
            hop("target"),
            hop("transit"));
    return new PowerFence(bmcs.computeIfAbsent(login, unused -> new Bmc(ipmitool, login)));
  }

  private FenceAgent agent(String plug) throws FenceException {
    Map<String, String> params = new HashMap<>();
    request.forEach(
        (name, value) -> {
          if (name.startsWith("param.")) {
            params.put(name.substring("param.".length()), value);
          }
        });
    AgentTarget target = new AgentTarget("node", Optional.of(request.get(plug)));
    params.putAll(target.parameters(metadata.of(request.get("agent")), params));
    return new FenceAgent(request.get("agent"), Path.of("/"), params, Map.of());
  }

  private Optional<BmcLogin.IpmbHop> hop(String name) {
    return Optional.ofNullable(request.get(name))
        .map(address -> new BmcLogin.IpmbHop(0, Integer.parseInt(address)));
  }

  private String describe(String agent) throws FenceException {
    FenceAgentMetadata said =
        metadata.of(agent).orElseThrow(() -> new FenceException("no metadata"));
    return "%s %s %s %d"
        .formatted(
            String.join(",", said.parameters().keySet()),
            String.join(",", said.actions().keySet()),
            said.fabric(),
            new AgentWaits(said, Map.of()).longest(1).toSeconds());
  }

  private SharedDisks disks() {
    return new SharedDisks(
        initiator, Stream.of(request.get("disks").split(",")).map(Path::of).toList());
  }

  private ReservationKey key(String name) {
    return new ReservationKey(number(name, 0));
  }

  private int number(String name, int otherwise) {
    return request.containsKey(name) ? Integer.parseInt(request.get(name)) : otherwise;
  }
}
