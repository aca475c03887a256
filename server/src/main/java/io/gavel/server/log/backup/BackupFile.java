package io.gavel.server.log.backup;

import com.google.protobuf.ByteString;
import com.google.protobuf.InvalidProtocolBufferException;
import com.google.protobuf.Message;
import io.gavel.internal.Header;
import io.gavel.internal.Member;
import io.gavel.internal.PutFile;
import io.gavel.internal.Resource;
import io.gavel.internal.Snapshot;
import io.gavel.server.core.state.FileSet;
import io.gavel.server.core.state.Formats;
import io.gavel.server.core.state.PartIdentity;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.v1.Attribute;
import java.nio.ByteBuffer;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.function.Supplier;

/**
 * The stored form of a backup: eight bytes of magic, the format's number, records that each follow
 * their length, and the SHA-256 of all that. Numbers have four bytes, big-endian. The first record
 * is a {@link Snapshot} of what is restored, and each further one a {@link PutFile}.
 */
public final class BackupFile {
  private static final int FORMAT = 1;
  private static final ByteString MAGIC = ByteString.copyFromUtf8("GAVELBAK");
  private static final int PREFACE_BYTES = MAGIC.size() + Integer.BYTES;
  private static final int CHECKSUM_BYTES = 32;

  private BackupFile() {}

  /** The file in pieces, each made when it is asked for. */
  public static Iterator<ByteString> write(ReplicatedState state) {
    List<Message> records = new ArrayList<>(List.of(head(state)));
    state
        .files()
        .forEach(
            (name, set) ->
                set.files()
                    .forEach(
                        (path, file) ->
                            records.add(
                                PutFile.newBuilder()
                                    .setSet(name)
                                    .setPath(path)
                                    .setFile(file)
                                    .build())));
    MessageDigest digest = sha256();
    List<Supplier<ByteString>> pieces = new ArrayList<>();
    pieces.add(() -> summed(digest, MAGIC.concat(number(FORMAT))));
    for (Message record : records) {
      pieces.add(
          () -> summed(digest, number(record.getSerializedSize()).concat(record.toByteString())));
    }
    pieces.add(() -> ByteString.copyFrom(digest.digest()));
    Iterator<Supplier<ByteString>> each = pieces.iterator();
    return new Iterator<>() {
      @Override
      public boolean hasNext() {
        return each.hasNext();
      }

      @Override
      public ByteString next() {
        return each.next().get();
      }
    };
  }

  /** Checks the whole file. The backup refers to its bytes rather than copying them. */
  public static Backup read(ByteString file) throws BackupException {
    require(file.startsWith(MAGIC), "this is not a file that `gavel backup` wrote");
    int end = file.size() - CHECKSUM_BYTES;
    String damaged = "the backup is damaged or cut short: its checksum is wrong";
    require(end > PREFACE_BYTES, damaged);
    MessageDigest digest = sha256();
    summed(digest, file.substring(0, end));
    require(ByteString.copyFrom(digest.digest()).equals(file.substring(end)), damaged);
    int format = numberAt(file, MAGIC.size());
    require(
        format == FORMAT,
        "the backup has format %d and this release reads %d; upgrade Gavel"
            .formatted(format, FORMAT));
    try {
      return parse(records(file.substring(PREFACE_BYTES, end)));
    } catch (InvalidProtocolBufferException e) {
      throw new BackupException("a record of the backup cannot be read");
    }
  }

  private static Snapshot head(ReplicatedState state) {
    Snapshot.Builder head =
        Snapshot.newBuilder()
            .setHeader(Header.newBuilder().setLastToken(state.header().getLastToken()))
            .setSettings(state.settings());
    for (Member member : state.members().values()) {
      head.addMembers(
          Member.newBuilder().setName(member.getName()).setReplicaId(member.getReplicaId()));
    }
    for (Resource resource : state.resources().values()) {
      if (!resource.getRemoved()) {
        // A kept instance name becomes a key, as a new cluster could not work it out.
        head.addResources(
            Resource.newBuilder()
                .setConfig(PartIdentity.toRun(resource))
                .setStopped(resource.getStopped()));
      }
    }
    for (Attribute attribute : BackupAttributes.of(state)) {
      head.addAttributesBuilder().setAttribute(attribute);
    }
    // The lowest that will do, so that an older release restores whatever it can understand.
    return head.setFormat(Formats.of(head.build())).build();
  }

  private static List<ByteString> records(ByteString body) throws BackupException {
    List<ByteString> records = new ArrayList<>();
    for (int at = 0; at < body.size(); ) {
      int room = body.size() - at - Integer.BYTES;
      int size = room < 0 ? -1 : numberAt(body, at);
      require(size >= 0 && size <= room, "a record of the backup has a wrong length");
      require(records.size() <= FileSet.MAX_FILES, "the backup has too many files");
      at += Integer.BYTES;
      records.add(body.substring(at, at + size));
      at += size;
    }
    return records;
  }

  private static Backup parse(List<ByteString> records)
      throws BackupException, InvalidProtocolBufferException {
    Snapshot head = Snapshot.parseFrom(records.get(0));
    require(
        head.getFormat() <= ReplicatedState.FORMAT,
        "a newer release wrote the backup; upgrade Gavel");
    require(head.getHeader().getLastToken() >>> 62 == 0, "the backup's last token is out of range");
    List<Backup.File> files = new ArrayList<>();
    long bytes = 0;
    for (ByteString record : records.subList(1, records.size())) {
      PutFile file = PutFile.parseFrom(record);
      int size = file.getFile().getContent().size();
      bytes += size;
      require(
          FileSet.validPath(file.getPath())
              && size <= FileSet.MAX_FILE_BYTES
              && bytes <= FileSet.MAX_TOTAL_BYTES
              && head.getSettings().getFilesList().stream()
                  .anyMatch(set -> set.getName().equals(file.getSet())),
          "the backup has a file that cannot be replicated: " + file.getPath());
      files.add(new Backup.File(file.getSet(), file.getPath(), size, record));
    }
    return new Backup(head, files);
  }

  private static ByteString summed(MessageDigest digest, ByteString bytes) {
    bytes.asReadOnlyByteBufferList().forEach(digest::update);
    return bytes;
  }

  private static ByteString number(int value) {
    return ByteString.copyFrom(ByteBuffer.allocate(Integer.BYTES).putInt(value).array());
  }

  private static int numberAt(ByteString bytes, int at) {
    return ByteBuffer.wrap(bytes.substring(at, at + Integer.BYTES).toByteArray()).getInt();
  }

  private static MessageDigest sha256() {
    try {
      return MessageDigest.getInstance("SHA-256");
    } catch (NoSuchAlgorithmException e) {
      throw new IllegalStateException("every Java has SHA-256", e);
    }
  }

  private static void require(boolean condition, String otherwise) throws BackupException {
    if (!condition) {
      throw new BackupException(otherwise);
    }
  }
}
