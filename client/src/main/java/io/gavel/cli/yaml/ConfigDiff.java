package io.gavel.cli.yaml;

import com.google.protobuf.Descriptors.FieldDescriptor;
import com.google.protobuf.Message;
import io.gavel.v1.ClusterConfig;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** How two configurations differ, entry by entry. The order of named entries means nothing. */
public final class ConfigDiff {
  private static final int CONTEXT = 2;
  private static final long MAX_CELLS = 1_000_000;

  private ConfigDiff() {}

  /**
   * Empty if they mean the same. A line begins with {@code +} (added), {@code -} (removed), {@code
   * ~} (an entry that changed) or a space.
   */
  public static List<String> between(ClusterConfig old, ClusterConfig wanted) {
    List<String> diff = new ArrayList<>();
    for (FieldDescriptor section : ClusterConfig.getDescriptor().getFields()) {
      Map<String, Object> before = entries(old, section);
      Map<String, Object> after = entries(wanted, section);
      Set<String> paths = new LinkedHashSet<>(before.keySet());
      paths.addAll(after.keySet());
      for (String path : paths) {
        Object was = before.get(path);
        Object is = after.get(path);
        if (was == null || !was.equals(is)) {
          diff.add((was == null ? "+ " : is == null ? "- " : "~ ") + path);
          diff.addAll(
              nearChanges(
                  compare(
                      was == null ? List.of() : ConfigWriter.lines(was, section.isRepeated()),
                      is == null ? List.of() : ConfigWriter.lines(is, section.isRepeated()))));
        }
      }
    }
    return diff;
  }

  private static Map<String, Object> entries(ClusterConfig config, FieldDescriptor section) {
    if (!(config.getField(section) instanceof List<?> list)) {
      return Map.of(YamlSchema.key(section), config.getField(section));
    }
    Map<String, Object> entries = new LinkedHashMap<>();
    list.forEach(
        e -> entries.put(YamlSchema.key(section) + "." + YamlSchema.nameOf((Message) e), e));
    return entries;
  }

  /** By the longest common subsequence; huge entries are shown as replaced whole. */
  private static List<String> compare(List<String> old, List<String> wanted) {
    boolean small = (long) old.size() * wanted.size() <= MAX_CELLS;
    int[][] common = small ? new int[old.size() + 1][wanted.size() + 1] : new int[0][];
    for (int i = common.length - 2; i >= 0; i--) {
      for (int j = wanted.size() - 1; j >= 0; j--) {
        common[i][j] =
            old.get(i).equals(wanted.get(j))
                ? common[i + 1][j + 1] + 1
                : Math.max(common[i + 1][j], common[i][j + 1]);
      }
    }
    List<String> lines = new ArrayList<>();
    int i = 0;
    int j = 0;
    while (i < old.size() || j < wanted.size()) {
      if (i < old.size() && j < wanted.size() && old.get(i).equals(wanted.get(j))) {
        lines.add("    " + old.get(i++));
        j++;
      } else if (j == wanted.size()
          || (i < old.size() && (!small || common[i + 1][j] >= common[i][j + 1]))) {
        lines.add("-   " + old.get(i++));
      } else {
        lines.add("+   " + wanted.get(j++));
      }
    }
    return lines;
  }

  private static List<String> nearChanges(List<String> lines) {
    List<String> kept = new ArrayList<>();
    boolean skipping = false;
    for (int i = 0; i < lines.size(); i++) {
      boolean near =
          lines.subList(Math.max(0, i - CONTEXT), Math.min(lines.size(), i + CONTEXT + 1)).stream()
              .anyMatch(line -> !line.startsWith(" "));
      if (near || !skipping) {
        kept.add(near ? lines.get(i) : "    ...");
      }
      skipping = !near;
    }
    return kept;
  }
}
