package io.gavel.server.log.store;

import static java.nio.charset.StandardCharsets.US_ASCII;

import io.gavel.server.log.datadir.DurableWrites;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.zip.CRC32C;
import org.apache.ratis.proto.RaftProtos.LogEntryProto;
import org.apache.ratis.thirdparty.com.google.protobuf.CodedInputStream;
import org.jspecify.annotations.Nullable;

/**
 * One file of Ratis's log: a header, then entries of length, message and CRC-32C, then zeros.
 *
 * @param last the index at which a finished segment ends, or -1 for the one being written
 */
public record LogSegment(Path file, long first, long last) {
  public static final int MAX_ENTRY_BYTES = 8 << 20;

  /** An entry with Ratis's framing around it. */
  public static final int MAX_FRAMED_BYTES = MAX_ENTRY_BYTES + 1024;

  private static final Pattern NAME =
      Pattern.compile("log_(?:(\\d{1,18})-(\\d{1,18})|inprogress_(\\d{1,18}))");
  private static final byte[] HEADER = "RaftLog1".getBytes(US_ASCII);
  private static final int TERM_TAG = 0x08;
  private static final int INDEX_TAG = 0x10;

  public enum Condition {
    WHOLE,
    /** Its last write was cut short. That entry was never flushed, so never acknowledged. */
    TORN,
    DAMAGED
  }

  /** The sound entries at the start of a segment, which take up {@code length} bytes. */
  public record Content(List<LogEntryProto> entries, int length, Condition condition) {}

  private record Frame(LogEntryProto entry, int end) {}

  /** Oldest first. */
  public static List<LogSegment> list(Path dir) throws IOException {
    List<LogSegment> segments = new ArrayList<>();
    for (Path file : DurableWrites.list(dir)) {
      Matcher name = NAME.matcher(file.toFile().getName());
      if (name.matches()) {
        segments.add(
            name.group(3) == null
                ? new LogSegment(file, Long.parseLong(name.group(1)), Long.parseLong(name.group(2)))
                : new LogSegment(file, Long.parseLong(name.group(3)), -1));
      }
    }
    segments.sort(Comparator.comparingLong(LogSegment::first));
    return segments;
  }

  public Content read() throws IOException {
    byte[] bytes = Files.readAllBytes(file);
    List<LogEntryProto> entries = new ArrayList<>();
    int length = 0;
    if (Arrays.equals(HEADER, Arrays.copyOf(bytes, HEADER.length))) {
      length = HEADER.length;
      for (Frame frame = frame(bytes, length, first);
          frame != null && frame.entry().getIndex() == first + entries.size();
          frame = frame(bytes, length, first)) {
        entries.add(frame.entry());
        length = frame.end();
      }
    }
    return new Content(entries, length, condition(bytes, length, first + entries.size()));
  }

  private Condition condition(byte[] bytes, int length, long next) {
    Condition condition = Condition.WHOLE;
    for (int at = length; at < bytes.length; at++) {
      if (bytes[at] != 0) {
        if (last >= 0 || frame(bytes, at, next) != null) {
          return Condition.DAMAGED;
        }
        condition = Condition.TORN;
      }
    }
    return last >= 0 && next != last + 1 ? Condition.DAMAGED : condition;
  }

  /** The sound entry at an offset, if there is one and its index is plausible. */
  private static @Nullable Frame frame(byte[] bytes, int at, long least) {
    try {
      CodedInputStream in = CodedInputStream.newInstance(bytes, at, bytes.length - at);
      int size = in.readRawVarint32();
      int start = at + in.getTotalBytesRead();
      if (size <= 0 || size > bytes.length - start - Integer.BYTES || bytes[start] != TERM_TAG) {
        return null;
      }
      // The index is looked at before the checksum, or searching a torn entry would be quadratic.
      in.skipField(in.readTag());
      long index = in.readTag() == INDEX_TAG ? in.readInt64() : 0;
      if (index < least || index - least > bytes.length) {
        return null;
      }
      CRC32C checksum = new CRC32C();
      checksum.update(bytes, at, start + size - at);
      if (ByteBuffer.wrap(bytes).getInt(start + size) != (int) checksum.getValue()) {
        return null;
      }
      return new Frame(
          LogEntryProto.parser().parseFrom(bytes, start, size), start + size + Integer.BYTES);
    } catch (IOException e) {
      return null;
    }
  }
}
