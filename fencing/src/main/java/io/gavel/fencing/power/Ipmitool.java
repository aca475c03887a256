package io.gavel.fencing.power;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.gavel.fencing.DeviceAttempt;
import io.gavel.fencing.FenceException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/** Runs ipmitool. One run is one lanplus session, with any number of commands. */
public final class Ipmitool {
  private static final int MAX_PASSWORD_BYTES = 20;
  private static final String VENDORS = "0\n  Reserved\n";

  /** Decodes the Kg key from one variable into ipmitool's. The x keeps a last line break. */
  private static final String WITH_KG =
      "k=$(printf \"${GAVEL_KG}x\"); export IPMI_KGKEY=\"${k%x}\"; exec \"$0\" -K \"$@\"";

  private final String name;
  private final Path directory;
  private final Path home;

  /** ipmitool refuses to run with an empty list, which a full disk or a power cut can leave. */
  private volatile boolean homeIsReady;

  /**
   * Does not look for the program yet.
   *
   * @param name the program's name or path
   * @param directory where it runs
   * @param home a directory for it alone, which {@link #prepare} makes
   */
  public Ipmitool(String name, Path directory, Path home) {
    this.name = name;
    this.directory = directory;
    this.home = home.toAbsolutePath();
  }

  /**
   * Makes later runs quick. They work without it.
   *
   * <p>ipmitool 1.8.19 spends most of a run parsing IANA's list of vendors, which power commands do
   * not need. It prefers a copy in its home directory, so it is given one with a single entry. The
   * first run from a JVM is slow too, so that happens here.
   */
  public synchronized void prepare(DeviceAttempt attempt) throws FenceException {
    if (homeIsReady) {
      return;
    }
    try {
      Path lists = Files.createDirectories(home.resolve(".local/usr/share/misc"));
      Files.writeString(lists.resolve("enterprise-numbers"), VENDORS);
      Files.writeString(lists.resolve("enterprise-numbers.txt"), VENDORS); // Debian's name for it
    } catch (IOException e) {
      throw new FenceException("cannot write in " + home + ": " + e.getMessage());
    }
    homeIsReady = true;
    program().run(List.of("-V"), "", attempt);
  }

  void checkInstalled(BmcLogin login) throws FenceException {
    program();
    checkPassword(login);
    if (login.kgFile().isPresent()) {
      KgKey.octal(login.kgFile().get());
    }
  }

  IpmiSession run(
      BmcLogin login, int cipher, List<String> commands, IpmiWaits waits, DeviceAttempt attempt)
      throws FenceException {
    if (cipher == 0) {
      throw new FenceException("cipher suite 0 has no authentication; use 17 or 3");
    }
    List<String> arguments = new ArrayList<>(List.of("-I", "lanplus", "-H", login.host()));
    arguments.addAll(List.of("-p", Integer.toString(login.port()), "-U", login.user()));
    arguments.addAll(List.of("-f", login.passwordFile().toAbsolutePath().toString()));
    // Without -C it asks the BMC for its suites, which stalls for 10 s on some.
    arguments.addAll(List.of("-C", Integer.toString(cipher)));
    arguments.addAll(List.of("-N", Integer.toString(waits.seconds())));
    arguments.addAll(List.of("-R", Integer.toString(waits.sends())));
    if (login.operator()) {
      arguments.addAll(List.of("-L", "OPERATOR"));
    }
    login.target().ifPresent(hop -> arguments.addAll(bridging("-b", "-t", hop)));
    login.transit().ifPresent(hop -> arguments.addAll(bridging("-B", "-T", hop)));
    // Only with -v does it say why a login failed.
    arguments.addAll(List.of("-v", "exec", "/dev/stdin"));
    DeviceProgram program = program();
    if (login.kgFile().isPresent()) {
      Map<String, String> environment = new HashMap<>(program.environment());
      environment.put("GAVEL_KG", KgKey.octal(login.kgFile().get()));
      arguments.addAll(0, List.of("-c", WITH_KG, program.file().toString()));
      program = new DeviceProgram(Path.of("/bin/sh"), directory, environment);
    }
    return program
        .run(arguments, String.join("\n", commands) + "\n", attempt)
        .map(exit -> IpmiSession.of(login, cipher, exit))
        .orElseGet(() -> IpmiSession.unfinished(login));
  }

  private static List<String> bridging(String channel, String address, BmcLogin.IpmbHop hop) {
    return List.of(
        channel, Integer.toString(hop.channel()), address, Integer.toString(hop.address()));
  }

  private static void checkPassword(BmcLogin login) throws FenceException {
    if (SecretFile.read(login.passwordFile()).getBytes(UTF_8).length > MAX_PASSWORD_BYTES) {
      throw new FenceException(
          "%s holds more than the %d bytes that IPMI allows; use a shorter password"
              .formatted(login.passwordFile(), MAX_PASSWORD_BYTES));
    }
  }

  private DeviceProgram program() throws FenceException {
    Optional<Path> file = DeviceProgram.find(name, directory);
    if (file.isEmpty()) {
      throw new FenceException(name + " is not installed; install the ipmitool package");
    }
    return new DeviceProgram(
        file.get(), directory, homeIsReady ? Map.of("HOME", home.toString()) : Map.of());
  }
}
