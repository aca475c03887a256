package io.gavel.fencing.power;

import io.gavel.fencing.PowerState;
import io.gavel.fencing.power.DeviceProgram.Exit;
import io.gavel.fencing.power.PowerSwitch.Reading;
import java.util.List;
import java.util.regex.Pattern;

/**
 * What came of one run of ipmitool, read from its output.
 *
 * @param evidence the BMC's answers, or what went wrong and the remedy
 * @param unanswered some reply came late or not at all
 */
record IpmiSession(
    Login login, PowerState power, boolean turnedOn, String evidence, boolean unanswered) {
  /** How far the login got. */
  enum Login {
    ACCEPTED,
    /** Nothing answered, or the host's name is unknown. */
    SILENT,
    CIPHER_REFUSED,
    CREDENTIALS_REFUSED,
    /** Anything else, which may pass: a BMC that is booting or has no free session. */
    FAILED
  }

  private static final Pattern NO_SESSION = Pattern.compile("Unable to establish IPMI v2");
  private static final Pattern SILENCE =
      Pattern.compile("^Get Auth Capabilities error$|Could not open socket");
  private static final Pattern BAD_CIPHER =
      Pattern.compile("(?i)invalid \\w+ algorithm|cipher suite|algorithm .* not what we requested");
  private static final Pattern BAD_CREDENTIALS =
      Pattern.compile(
          "HMAC is invalid|unauthorized name|invalid (name length|integrity check value)");

  private static final Pattern BAD_PRIVILEGE =
      Pattern.compile("(unauthorized|invalid) role|Set Session Privilege Level to \\w+ failed: ");
  private static final Pattern BAD_KG = Pattern.compile("RAKP 4 message has invalid integrity");

  /** After these, a reply may belong to an earlier login, and then looks like a wrong password. */
  private static final Pattern LATE =
      Pattern.compile(
          "no response from RAKP|Received an Unexpected|Privilege Level to \\w+ failed$");

  /** A command that failed without an error from the BMC. */
  private static final Pattern NO_REPLY =
      Pattern.compile("^the status read failed$|^Unable to set Chassis Power Control");

  /** What -v adds on a healthy BMC, and lines that only repeat an error. */
  private static final Pattern NOISE =
      Pattern.compile(
          "IANA PEN|^Running Get |^Discovered |^Invalid completion code received|PICMG|VITA|VSO"
              + "|^Error issuing Get Channel|Unable to establish IPMI v2|^RAW RE?[QS]");

  private static final String ON = "Chassis Power is on";
  private static final String OFF = "Chassis Power is off";

  /** A whole reply to Get Chassis Status. The lowest bit of its first byte is the power. */
  private static final Pattern STATUS = Pattern.compile("\\p{XDigit}{2}( \\p{XDigit}{2}){2,}");

  private static final Pattern SHORT_STATUS = Pattern.compile("RAW RSP \\([012] bytes\\)");

  static IpmiSession of(BmcLogin bmc, int cipher, Exit exit) {
    List<String> lines =
        exit.lines().stream().map(String::strip).map(IpmiSession::inWords).toList();
    String said = String.join("; ", lines.stream().filter(NOISE.asPredicate().negate()).toList());
    if (said.isEmpty()) {
      said = "ipmitool exited " + exit.status();
    }
    if (!has(lines, NO_SESSION)) {
      PowerState power = PowerState.UNKNOWN;
      if (lines.contains(ON)) {
        power = PowerState.ON;
      } else if (lines.contains(OFF)) {
        power = PowerState.OFF;
      }
      boolean turnedOn = lines.contains("Chassis Power Control: Up/On");
      return new IpmiSession(
          Login.ACCEPTED, power, turnedOn, said, has(lines, NO_REPLY) || has(lines, LATE));
    }
    if (has(lines, SILENCE)) {
      return silent(bmc);
    }
    if (has(lines, LATE)) {
      return late(bmc.address() + " answered the login too late, or packets were lost");
    }
    if (has(lines, BAD_KG)) {
      return refused(
          Login.CREDENTIALS_REFUSED,
          "%s took the password, but has another Kg key; %s"
              .formatted(
                  bmc.address(), bmc.kgFile().map(file -> "check " + file).orElse("set kg-file")));
    }
    if (has(lines, BAD_PRIVILEGE)) {
      String remedy =
          bmc.operator()
              ? "give it that privilege"
              : "for an operator's account, set privilege: operator";
      return refused(
          Login.CREDENTIALS_REFUSED,
          "%s does not let user %s be an %s; %s (%s)"
              .formatted(
                  bmc.address(),
                  bmc.user(),
                  bmc.operator() ? "operator" : "administrator",
                  remedy,
                  said));
    }
    if (has(lines, BAD_CREDENTIALS)) {
      return refused(
          Login.CREDENTIALS_REFUSED,
          "%s refused the user or password; check user %s and %s (%s)"
              .formatted(bmc.address(), bmc.user(), bmc.passwordFile(), said.replace("> ", "")));
    }
    if (has(lines, BAD_CIPHER)) {
      String suites = bmc.cipher().isPresent() ? "suite " + cipher : "suites 17 and 3";
      return refused(
          Login.CIPHER_REFUSED,
          "%s refused cipher %s; set cipher to one that it takes (%s)"
              .formatted(bmc.address(), suites, said));
    }
    return refused(Login.FAILED, bmc.address() + " gave no session: " + said);
  }

  /** A run that the end of its attempt cut short. */
  static IpmiSession unfinished(BmcLogin bmc) {
    return late(silence(bmc));
  }

  static IpmiSession silent(BmcLogin bmc) {
    return refused(Login.SILENT, silence(bmc) + "; check the address and the network");
  }

  Reading reading() {
    return new Reading(power, evidence);
  }

  private static String inWords(String line) {
    if (STATUS.matcher(line).matches()) {
      return (Integer.parseInt(line, 0, 2, 16) & 1) == 0 ? OFF : ON;
    }
    return SHORT_STATUS.matcher(line).matches()
        ? "the BMC's status reply is incomplete"
        : line.replaceFirst("^Unable to send RAW command \\(.*?\\)", "the status read failed");
  }

  private static String silence(BmcLogin bmc) {
    return "no answer from " + bmc.address();
  }

  private static IpmiSession refused(Login login, String evidence) {
    return new IpmiSession(login, PowerState.UNKNOWN, false, evidence, false);
  }

  private static IpmiSession late(String evidence) {
    return new IpmiSession(Login.FAILED, PowerState.UNKNOWN, false, evidence, true);
  }

  private static boolean has(List<String> lines, Pattern pattern) {
    return lines.stream().anyMatch(pattern.asPredicate());
  }
}
