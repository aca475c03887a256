package io.gavel.server.host.files;

import static java.nio.file.LinkOption.NOFOLLOW_LINKS;
import static java.nio.file.StandardOpenOption.CREATE_NEW;
import static java.nio.file.StandardOpenOption.READ;
import static java.nio.file.StandardOpenOption.WRITE;

import com.google.protobuf.ByteString;
import io.gavel.internal.StoredFile;
import io.gavel.server.core.state.FileSet;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.channels.Channels;
import java.nio.channels.FileChannel;
import java.nio.file.DirectoryStream;
import java.nio.file.FileSystemException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.SecureDirectoryStream;
import java.nio.file.attribute.FileAttribute;
import java.nio.file.attribute.PosixFileAttributeView;
import java.nio.file.attribute.PosixFileAttributes;
import java.nio.file.attribute.PosixFilePermission;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.Arrays;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;

/**
 * Reads and writes files below one directory. Each step is relative to an open directory and
 * follows no link, so whoever can write there cannot lead the daemon outside, even by swapping a
 * directory for a link at the right moment.
 */
final class ConfinedTree {
  static final String TEMPORARY = ".gavel-new";
  private static final Path HERE = Path.of(".");
  private static final FileAttribute<?> PRIVATE =
      PosixFilePermissions.asFileAttribute(PosixFilePermissions.fromString("rw-------"));

  private final Path root;

  ConfinedTree(Path root) {
    this.root = root;
  }

  /** A regular file's content and mode. */
  StoredFile read(String path) throws IOException {
    Path file = relative(path);
    try (SecureDirectoryStream<Path> parent = parentOf(file, false)) {
      Path name = file.getFileName();
      PosixFileAttributes attributes = view(parent, name).readAttributes();
      if (!attributes.isRegularFile()) {
        throw new IOException("it is not a regular file");
      }
      try (InputStream in = open(parent, name)) {
        ByteString content = ByteString.copyFrom(in.readNBytes(FileSet.MAX_FILE_BYTES + 1));
        if (content.size() > FileSet.MAX_FILE_BYTES) {
          throw new IOException("it is larger than 1 MiB");
        }
        return StoredFile.newBuilder()
            .setContent(content)
            .setSha256(FileVersion.digest(content))
            .setMode(attributes.permissions().stream().mapToInt(ConfinedTree::bit).sum())
            .build();
      }
    }
  }

  /** Copies what is at the path to a file elsewhere. Returns false if it is no regular file. */
  boolean copy(String path, Path to) throws IOException {
    Path file = relative(path);
    try (SecureDirectoryStream<Path> parent = parentOf(file, false)) {
      if (regularFile(parent, file.getFileName()).isEmpty()) {
        return false;
      }
      Files.deleteIfExists(to);
      try (InputStream in = open(parent, file.getFileName());
          FileChannel out = FileChannel.open(to, Set.of(CREATE_NEW, WRITE), PRIVATE)) {
        in.transferTo(Channels.newOutputStream(out));
        out.force(true);
      }
      return true;
    }
  }

  /**
   * Replaces the file in one step, durably. It keeps the owner of the file that it replaces, or
   * takes its directory's.
   */
  void write(String path, StoredFile stored) throws IOException {
    Path file = relative(path);
    Path name = file.getFileName();
    Path temporary = Path.of(TEMPORARY);
    try (SecureDirectoryStream<Path> parent = parentOf(file, true)) {
      remove(parent, temporary);
      try {
        try (FileChannel out =
            (FileChannel) parent.newByteChannel(temporary, Set.of(CREATE_NEW, WRITE), PRIVATE)) {
          for (ByteBuffer rest = stored.getContent().asReadOnlyByteBuffer();
              rest.hasRemaining(); ) {
            out.write(rest);
          }
          Optional<PosixFileAttributes> old = regularFile(parent, name);
          adopt(
              view(parent, temporary),
              old.isPresent() ? old.get() : view(parent, HERE).readAttributes(),
              permissions(stored.getMode()));
          out.force(true);
        }
        if (attributes(parent, name).filter(PosixFileAttributes::isDirectory).isPresent()) {
          parent.deleteDirectory(name);
        }
        parent.move(temporary, parent, name);
      } finally {
        remove(parent, temporary);
      }
      sync(parent);
    }
  }

  /** Deletes the file, and the directories that this leaves empty. */
  void delete(String path) throws IOException {
    Path file = relative(path);
    try (SecureDirectoryStream<Path> parent = parentOf(file, false)) {
      parent.deleteFile(file.getFileName());
      sync(parent);
    }
    for (Path directory = file.getParent(); directory != null; directory = directory.getParent()) {
      try (SecureDirectoryStream<Path> parent = parentOf(directory, false)) {
        parent.deleteDirectory(directory.getFileName());
      } catch (FileSystemException inUse) {
        return;
      }
    }
  }

  private static Path relative(String path) throws IOException {
    if (!FileSet.validPath(path)) {
      throw new IOException("its path is too long, or does not stay inside the directory");
    }
    return Path.of(path);
  }

  private SecureDirectoryStream<Path> parentOf(Path file, boolean create) throws IOException {
    SecureDirectoryStream<Path> directory = openRoot();
    for (int i = 0; i < file.getNameCount() - 1; i++) {
      try (SecureDirectoryStream<Path> above = directory) {
        Path name = file.getName(i);
        Optional<PosixFileAttributes> found = attributes(above, name);
        if (found.isEmpty() && create) {
          createDirectory(above, name);
        } else if (found.isPresent() && !found.get().isDirectory()) {
          throw new IOException(file.subpath(0, i + 1) + " is a link or a file, not a directory");
        }
        directory = above.newDirectoryStream(name, NOFOLLOW_LINKS);
      }
    }
    return directory;
  }

  /** Java has no mkdirat, so the directory is made at the top and moved into place. */
  private void createDirectory(SecureDirectoryStream<Path> parent, Path name) throws IOException {
    Path temporary = Path.of(TEMPORARY);
    try (SecureDirectoryStream<Path> top = openRoot()) {
      remove(top, temporary);
      Files.createDirectory(root.resolve(temporary));
      PosixFileAttributes model = view(parent, HERE).readAttributes();
      adopt(view(top, temporary), model, model.permissions());
      top.move(temporary, parent, name);
      sync(parent);
    }
  }

  @SuppressWarnings("StreamResourceLeak") // The caller closes it.
  private SecureDirectoryStream<Path> openRoot() throws IOException {
    DirectoryStream<Path> stream = Files.newDirectoryStream(root);
    if (stream instanceof SecureDirectoryStream<Path> secure) {
      return secure;
    }
    stream.close();
    throw new IOException("this Java runtime cannot open files relative to a directory");
  }

  private static void adopt(
      PosixFileAttributeView file, PosixFileAttributes model, Set<PosixFilePermission> mode)
      throws IOException {
    try {
      file.setGroup(model.group());
      file.setOwner(model.owner());
    } catch (FileSystemException notRoot) {
      // Only root can give a file away; any other daemon keeps it.
    }
    file.setPermissions(mode);
  }

  private static void remove(SecureDirectoryStream<Path> parent, Path name) throws IOException {
    Optional<PosixFileAttributes> found = attributes(parent, name);
    if (found.isPresent() && found.get().isDirectory()) {
      parent.deleteDirectory(name);
    } else if (found.isPresent()) {
      parent.deleteFile(name);
    }
  }

  private static void sync(SecureDirectoryStream<Path> directory) throws IOException {
    try (FileChannel channel = (FileChannel) directory.newByteChannel(HERE, Set.of(READ))) {
      channel.force(true);
    }
  }

  private static InputStream open(SecureDirectoryStream<Path> parent, Path name)
      throws IOException {
    return Channels.newInputStream(parent.newByteChannel(name, Set.of(READ, NOFOLLOW_LINKS)));
  }

  private static Optional<PosixFileAttributes> regularFile(
      SecureDirectoryStream<Path> parent, Path name) throws IOException {
    return attributes(parent, name).filter(PosixFileAttributes::isRegularFile);
  }

  private static Optional<PosixFileAttributes> attributes(
      SecureDirectoryStream<Path> parent, Path name) throws IOException {
    try {
      return Optional.of(view(parent, name).readAttributes());
    } catch (NoSuchFileException e) {
      return Optional.empty();
    }
  }

  private static PosixFileAttributeView view(SecureDirectoryStream<Path> parent, Path name) {
    return parent.getFileAttributeView(name, PosixFileAttributeView.class, NOFOLLOW_LINKS);
  }

  private static Set<PosixFilePermission> permissions(int mode) {
    return Arrays.stream(PosixFilePermission.values())
        .filter(permission -> (mode & bit(permission)) != 0)
        .collect(Collectors.toSet());
  }

  @SuppressWarnings("EnumOrdinal") // The constants are declared in the order of the mode's bits.
  private static int bit(PosixFilePermission permission) {
    return 0400 >> permission.ordinal();
  }
}
