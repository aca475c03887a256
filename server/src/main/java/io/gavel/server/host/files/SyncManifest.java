package io.gavel.server.host.files;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.nio.file.StandardCopyOption.ATOMIC_MOVE;

import java.io.FileOutputStream;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.Reader;
import java.io.StringWriter;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Properties;
import java.util.Set;
import java.util.stream.Collectors;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * What a node remembers of one file set across restarts: for each path, the version on which its
 * disk and the state last agreed. That tells a local change from a remote one. Without a manifest
 * nothing counts as deleted, so losing it loses no file.
 */
final class SyncManifest {
  private static final Logger LOG = LoggerFactory.getLogger(SyncManifest.class);
  private static final String AGREED = "agreed/";
  private static final String OFFERED = "offered/";
  private static final int MAX_OFFERS = 8;

  private final Path file;
  private final Properties entries = new Properties();
  private boolean changed;

  /** Empty if there is none for this directory. */
  SyncManifest(Path file, Path directory) throws IOException {
    this.file = file;
    if (Files.exists(file)) {
      try (Reader in = new InputStreamReader(Files.newInputStream(file), UTF_8)) {
        entries.load(in);
      } catch (IllegalArgumentException e) {
        LOG.warn("{} is damaged and is begun afresh", file);
        entries.clear();
      }
    }
    if (!directory.toString().equals(entries.getProperty("directory"))) {
      entries.clear();
      entries.setProperty("directory", directory.toString());
    }
  }

  /** The mount point under which the directory was last seen, or nothing. */
  String mount() {
    return entries.getProperty("mount", "");
  }

  String inode() {
    return entries.getProperty("inode", "");
  }

  void locate(String mount, String inode) {
    set("mount", mount);
    set("inode", inode);
  }

  Set<String> paths() {
    return entries.stringPropertyNames().stream()
        .filter(key -> key.startsWith(AGREED) || key.startsWith(OFFERED))
        .map(key -> key.substring(key.indexOf('/') + 1))
        .collect(Collectors.toSet());
  }

  void forgetFiles() {
    changed |= entries.keySet().removeIf(key -> key.toString().startsWith(AGREED));
  }

  FileVersion agreed(String path) {
    return new FileVersion(entries.getProperty(AGREED + path, FileVersion.ABSENT.text()));
  }

  void agree(String path, FileVersion version) {
    set(AGREED + path, version.equals(FileVersion.ABSENT) ? "" : version.text());
  }

  /** Only a source can have a batch under way. */
  void forgetOffers() {
    changed |= entries.keySet().removeIf(key -> key.toString().startsWith(OFFERED));
  }

  /** Notes a version before it is proposed, since the outcome may never be learnt. */
  void offer(String path, FileVersion version) {
    List<String> offers = offers(path);
    offers.remove(version.text());
    offers.add(0, version.text());
    set(OFFERED + path, String.join(" ", offers.subList(0, Math.min(offers.size(), MAX_OFFERS))));
  }

  /** If the state holds what this node offered, that is no remote change. */
  void recognise(String path, FileVersion stored) {
    List<String> offers = offers(path);
    if (offers.remove(stored.text())) {
      agree(path, stored);
      set(OFFERED + path, String.join(" ", offers));
    }
  }

  private List<String> offers(String path) {
    String offers = entries.getProperty(OFFERED + path);
    return new ArrayList<>(offers == null ? List.of() : Arrays.asList(offers.split(" ", -1)));
  }

  private void set(String key, String value) {
    Object old = value.isEmpty() ? entries.remove(key) : entries.setProperty(key, value);
    changed |= !value.equals(old == null ? "" : old);
  }

  void save() throws IOException {
    if (changed) {
      StringWriter text = new StringWriter();
      entries.store(text, null);
      Files.createDirectories(file.getParent());
      Path temporary = Path.of(file + ".new");
      try (FileOutputStream out = new FileOutputStream(temporary.toFile())) {
        out.write(text.toString().getBytes(UTF_8));
        out.getFD().sync();
      }
      Files.move(temporary, file, ATOMIC_MOVE);
      changed = false;
    }
  }

  Path file() {
    return file;
  }
}
