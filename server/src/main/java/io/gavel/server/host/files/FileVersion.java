package io.gavel.server.host.files;

import com.google.protobuf.ByteString;
import io.gavel.internal.StoredFile;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.HexFormat;
import org.jspecify.annotations.Nullable;

/** Tells one content and mode of a file from another. */
record FileVersion(String text) {
  static final FileVersion ABSENT = new FileVersion("-");

  /** Something that cannot be replicated, such as a link or a file that is too large. */
  static final FileVersion FOREIGN = new FileVersion("?");

  /** Set-user-id and its like would give a file's author the rights of another node's user. */
  static final int MODE_BITS = 0777;

  static FileVersion of(@Nullable StoredFile file) {
    if (file == null) {
      return ABSENT;
    }
    ByteString digest = file.getSha256().isEmpty() ? digest(file.getContent()) : file.getSha256();
    return new FileVersion(
        HexFormat.of().formatHex(digest.toByteArray())
            + "/"
            + Integer.toOctalString(file.getMode() & MODE_BITS));
  }

  static ByteString digest(ByteString content) {
    try {
      MessageDigest sha256 = MessageDigest.getInstance("SHA-256");
      sha256.update(content.asReadOnlyByteBuffer());
      return ByteString.copyFrom(sha256.digest());
    } catch (NoSuchAlgorithmException e) {
      throw new IllegalStateException("every Java runtime has SHA-256", e);
    }
  }
}
