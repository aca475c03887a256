package io.gavel.server.core.state;

import io.gavel.internal.DeleteFile;
import io.gavel.internal.PutFile;
import io.gavel.internal.Resource;
import io.gavel.v1.EventKind;
import io.gavel.v1.FileSetConfig;
import java.util.HashMap;
import java.util.Map;

/** Rules for replicated files: only a set's source changes it, and only within the limits. */
final class FileRules {
  private FileRules() {}

  static void put(StateDraft draft, PutFile record) {
    FileSet set = writable(draft, record.getSet(), record.getToken());
    String path = record.getPath();
    Refusal.unless(FileSet.validPath(path), "the path does not stay inside the directory");
    Refusal.unless(
        record.getFile().getContent().size() <= FileSet.MAX_FILE_BYTES,
        path + " is larger than 1 MiB");
    if (record.getFile().equals(set.files().get(path))) {
      return;
    }
    draft.files = draft.files.plus(record.getSet(), set.plus(path, record.getFile()));
    Refusal.unless(
        draft.files.values().stream().mapToLong(FileSet::bytes).sum() <= FileSet.MAX_TOTAL_BYTES,
        "replicated files would exceed 32 MiB in all");
    Refusal.unless(
        draft.files.values().stream().mapToInt(each -> each.files().size()).sum()
            <= FileSet.MAX_FILES,
        "there would be more than " + FileSet.MAX_FILES + " replicated files");
    tell(draft, record.getSet(), path + (set.files().containsKey(path) ? " changed" : " added"));
  }

  static void delete(StateDraft draft, DeleteFile record) {
    FileSet set = writable(draft, record.getSet(), record.getToken());
    if (set.files().containsKey(record.getPath())) {
      draft.files = draft.files.plus(record.getSet(), set.minus(record.getPath()));
      tell(draft, record.getSet(), record.getPath() + " deleted");
    }
  }

  private static FileSet writable(StateDraft draft, String name, long token) {
    Map<String, FileSetConfig> sets = new HashMap<>();
    draft.index.config().getFilesList().forEach(set -> sets.put(set.getName(), set));
    FileSetConfig config = Refusal.find(sets, "file set", name);
    if (draft.entry.hasNode()) {
      String node = draft.entry.getNode().getNode();
      if (config.getResource().isEmpty()) {
        Refusal.unless(node.equals(draft.header.getManager()), "the node is not the manager");
      } else {
        Resource resource = draft.resource(config.getResource());
        Refusal.unless(
            resource.getOwner().equals(node) && resource.getToken() == token,
            "that grant has ended");
      }
    }
    return draft.files.getOrDefault(name, FileSet.EMPTY);
  }

  private static void tell(StateDraft draft, String set, String what) {
    draft.tell(
        EventKind.EVENT_KIND_FILE_CHANGED, draft.entry.getNode().getNode(), set + ": " + what);
  }
}
