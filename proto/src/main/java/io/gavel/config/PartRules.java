package io.gavel.config;

import io.gavel.v1.ClusterConfig;
import io.gavel.v1.HealthCheck;
import io.gavel.v1.OcfPart;
import io.gavel.v1.OnFailure;
import io.gavel.v1.PartConfig;
import io.gavel.v1.ProcessPart;
import io.gavel.v1.ResourceConfig;
import io.gavel.v1.RoleCommands;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/** What resources are made of. Whether a program exists is for each node to find out. */
final class PartRules {
  private static final Pattern AGENT = Pattern.compile("\\w[\\w.+-]*:\\w[\\w.+-]*");
  private static final Pattern INSTANCE = Pattern.compile("[A-Za-z0-9][\\w.@:-]{0,199}");
  private static final Pattern VARIABLE = Pattern.compile("[A-Za-z_]\\w*");
  private static final Pattern UNIT = Pattern.compile("\\w[\\w:.@\\\\-]{0,254}");
  private static final Pattern SCRIPT = Pattern.compile("\\w[\\w.+@-]{0,254}|/.*[^/]");
  private static final Pattern USER = Pattern.compile("|\\w[\\w.@$-]*");
  private static final List<String> SIGNALS =
      List.of("TERM", "INT", "HUP", "QUIT", "ABRT", "KILL", "USR1", "USR2", "WINCH", "PWR");

  private record Instance(String part, boolean given) {}

  private final ProblemReport report;
  private final Map<String, Instance> instances = new HashMap<>();
  private final Map<String, String> units = new HashMap<>();
  private final Map<String, String> scripts = new HashMap<>();
  private final Map<String, String> scores = new HashMap<>();

  private PartRules(ProblemReport report) {
    this.report = report;
  }

  static void check(ClusterConfig config, ProblemReport report) {
    config.getResourcesList().forEach(new PartRules(report)::resource);
  }

  private void resource(ResourceConfig resource) {
    String at = "resources." + resource.getName();
    String parts = at + ".parts";
    report.require(resource.getPartsCount() > 0, parts, "a resource needs at least one part");
    Set<String> names = new HashSet<>();
    for (int i = 0; i < resource.getPartsCount(); i++) {
      String path = parts + "." + (i + 1);
      String name = Defaults.partName(resource, i);
      report.name(path + ".name", name);
      report.require(names.add(name), path + ".name", "another part has this name; rename one");
      PartConfig part = resource.getParts(i);
      switch (part.getTypeCase()) {
        case OCF -> {
          ocf(path, part.getOcf());
          instance(path + ".instance-name", resource, i);
        }
        case PROCESS -> process(path, part);
        case SYSTEMD -> systemd(path + ".systemd", part.getSystemd().getUnit(), resource.getName());
        case LSB -> lsb(path + ".lsb", part.getLsb().getScript(), resource.getName());
        case TYPE_NOT_SET -> report.add(path, "a part needs one of ocf, process, systemd and lsb");
      }
      roles(path, resource, i);
      report.require(
          !part.hasDeepMonitor() || part.hasOcf(),
          path + ".deep-monitor",
          "only an OCF agent has a deeper check; remove this");
      report.require(
          !part.hasMigrateTimeout() || resource.getMigrate(),
          path + ".migrate-timeout",
          "this resource does not migrate; add migrate: true to it, or remove this");
    }
    report.require(
        !resource.getMigrate() || (resource.getPartsCount() == 1 && resource.getParts(0).hasOcf()),
        at + ".migrate",
        "only a resource of exactly one OCF part can migrate; split it, or remove this");
    OnFailure policy = resource.getOnFailure();
    if (policy != OnFailure.ON_FAILURE_UNSPECIFIED && policy != OnFailure.ON_FAILURE_RESTART) {
      String why = "this is only for on-failure: restart; remove one of the two";
      report.require(!resource.hasMaxRestarts(), at + ".max-restarts", why);
      report.require(!resource.hasRestartWindow(), at + ".restart-window", why);
    }
  }

  private void roles(String path, ResourceConfig resource, int index) {
    PartConfig part = resource.getParts(index);
    if (!resource.getPromote()) {
      String why = "nothing is promoted here; add promote: true to the resource, or remove this";
      report.require(!part.hasRoles(), path + ".roles", why);
      report.require(!part.hasPromoteTimeout(), path + ".promote-timeout", why);
      return;
    }
    if (part.hasOcf()) {
      report.require(
          !part.hasRoles(), path + ".roles", "an OCF agent promotes by itself; remove this");
    } else if (report.require(
        part.hasRoles(),
        path,
        "in a resource with promote, this part needs roles with promote, demote and is-promoted")) {
      RoleCommands roles = part.getRoles();
      InlineSecrets.checkCommand(path + ".roles.promote", roles.getPromoteList(), report);
      InlineSecrets.checkCommand(path + ".roles.demote", roles.getDemoteList(), report);
      InlineSecrets.checkCommand(path + ".roles.is-promoted", roles.getIsPromotedList(), report);
    }
    String score = InstanceSettings.scoreName(resource, index);
    report.require(
        score.length() <= AttributeLimits.NAME_LENGTH,
        path + ".instance-name",
        "this is too long to name the part's score; shorten it");
    String other = scores.putIfAbsent(score, resource.getName());
    report.require(
        other == null,
        path,
        "a part of %s keeps its score in %s too; give one of them another instance-name"
            .formatted(other, score));
  }

  private void lsb(String path, String script, String resource) {
    report.require(
        SCRIPT.matcher(script).matches(),
        path,
        "give a name in /etc/init.d, such as nginx, or an absolute path");
    String other = scripts.putIfAbsent(script.replaceFirst("^/etc/init\\.d/", ""), resource);
    if (other != null) {
      report.add(path, "this script is a part of " + other + " already; a script has one owner");
    }
  }

  private void ocf(String path, OcfPart ocf) {
    report.require(
        AGENT.matcher(ocf.getAgent()).matches(),
        path + ".ocf",
        "write PROVIDER:TYPE, such as heartbeat:Filesystem");
    InlineSecrets.checkParams(path, ocf.getParamsMap(), ocf.getParamFilesMap(), report);
    Set<String> listed = new HashSet<>();
    for (String name : ocf.getUndeclaredParamsList()) {
      String at = path + ".undeclared-params";
      report.require(
          ocf.containsParams(name) || ocf.containsParamFiles(name),
          at,
          name + " is not in params or param-files; give it a value there, or remove it here");
      report.require(listed.add(name), at, name + " is listed twice; remove one");
    }
  }

  /** Agents keep their state under the instance's name, so two parts would share it. */
  private void instance(String path, ResourceConfig resource, int index) {
    OcfPart ocf = resource.getParts(index).getOcf();
    boolean given = !ocf.getInstanceName().isEmpty();
    report.require(
        !given || INSTANCE.matcher(ocf.getInstanceName()).matches(),
        path,
        "not a valid name; use at most 200 of A-Z a-z 0-9 . _ - @ : and begin with a letter or"
            + " digit");
    String name = Defaults.instanceName(resource, index);
    Instance mine =
        new Instance(
            "part " + Defaults.partName(resource, index) + " of " + resource.getName(), given);
    Instance other = instances.putIfAbsent(ocf.getAgent() + " " + name, mine);
    // Default names are alike only if resources' or parts' names are, which has its own message.
    if (other != null && (given || other.given())) {
      report.add(
          path,
          "%s runs %s under the name %s too; give one of them another instance-name"
              .formatted(other.part(), ocf.getAgent(), name));
    }
  }

  private void process(String path, PartConfig part) {
    ProcessPart process = part.getProcess();
    InlineSecrets.checkCommand(path + ".process", process.getCommandList(), report);
    report.require(
        USER.matcher(process.getUser()).matches(), path + ".user", "give a user's name or number");
    String signal = process.getStopSignal();
    report.oneOf(
        path + ".stop-signal",
        signal.length() > 3 && signal.startsWith("SIG") ? signal.substring(3) : signal,
        SIGNALS);
    report.require(
        !process.hasGracePeriod()
            || Defaults.gracePeriod(process).compareTo(Defaults.stopTimeout(part)) < 0,
        path + ".grace-period",
        "the stop would time out first; make stop-timeout longer than this");
    process
        .getEnvironmentMap()
        .forEach(
            (name, value) -> {
              String at = path + ".environment." + name;
              report.require(
                  VARIABLE.matcher(name).matches(),
                  at,
                  "not a variable's name; use letters, digits and _");
              report.require(
                  value.isEmpty() || name.equals("PWD") || !InlineSecrets.named(name),
                  at,
                  "this is a secret, and "
                      + InlineSecrets.WHY
                      + "; let the program read it from a file");
            });
    if (process.hasHealth()) {
      health(path + ".health", process.getHealth());
    }
  }

  private void health(String path, HealthCheck health) {
    boolean command = health.getCommandCount() > 0;
    boolean tcp = !health.getTcp().isEmpty();
    boolean http = !health.getHttp().isEmpty();
    report.require(
        Stream.of(command, tcp, http).filter(given -> given).count() == 1,
        path,
        "give exactly one of command, tcp and http");
    if (command) {
      InlineSecrets.checkCommand(path + ".command", health.getCommandList(), report);
    }
    if (tcp) {
      AddressRules.check(path + ".tcp", health.getTcp(), AddressRules.NO_PORT, report);
    }
    if (http) {
      AddressRules.checkUrl(path + ".http", health.getHttp(), report);
    }
  }

  private void systemd(String path, String unit, String resource) {
    report.require(UNIT.matcher(unit).matches(), path, "give a unit, such as postgresql.service");
    String other = units.putIfAbsent(unit.replaceFirst("\\.service$", ""), resource);
    if (other != null) {
      report.add(path, "this unit is a part of " + other + " already; a unit has one owner");
    }
  }
}
