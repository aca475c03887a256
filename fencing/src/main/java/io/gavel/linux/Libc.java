package io.gavel.linux;

import com.sun.jna.Library;
import com.sun.jna.Native;
import com.sun.jna.Pointer;
import java.io.IOException;
import java.util.Map;
import java.util.function.ToLongFunction;
import org.jspecify.annotations.Nullable;

/** The C library of 64-bit Linux, through JNA. */
public interface Libc extends Library {
  int O_RDONLY = 0;
  int O_WRONLY = 01;
  int O_CREAT = 0100;
  int O_NOCTTY = 0400;
  int O_APPEND = 02000;
  int O_NONBLOCK = 04000;
  int O_CLOEXEC = 02000000;
  int MFD_CLOEXEC_SEALABLE = 3;
  int F_ADD_SEALS = 1033;
  int F_SEAL_GROW = 4;
  int SEEK_CUR = 1;
  int WNOHANG = 1;
  int EINTR = 4;
  int MAX_INTERRUPTIONS = 8;
  int RLIMIT_LOCKS = 10;
  int PRIO_PROCESS = 0;
  int CLOCK_PROCESS_CPUTIME_ID = 2;
  int MCL_CURRENT_FUTURE_ONFAULT = 7;
  long SYS_PIDFD_OPEN = 434;

  /** A struct pollfd that asks for input, packed into a little-endian long. */
  static long readable(int descriptor) {
    return 1L << 32 | Integer.toUnsignedLong(descriptor);
  }

  /** Whether poll reported anything for that struct. */
  static boolean ready(long pollfd) {
    return pollfd >>> 48 != 0;
  }

  /** The first call takes a tenth of a second, which a failover should not spend. */
  static Libc get() throws IOException {
    try {
      return Loaded.LIBC;
    } catch (LinkageError e) {
      throw new IOException(
          "cannot call the C library ("
              + e.getMessage()
              + "); set jna.tmpdir to a directory that allows execution",
          e);
    }
  }

  /** Makes a call that returns -1 if it fails, and is safe to repeat if a signal interrupts it. */
  static long call(ToLongFunction<Libc> call) throws IOException {
    Libc libc = get();
    for (int tries = 1; ; tries++) {
      long result = call.applyAsLong(libc);
      if (result >= 0) {
        return result;
      }
      if (Native.getLastError() != EINTR || tries == MAX_INTERRUPTIONS) {
        throw lastFailure();
      }
    }
  }

  /** Why this thread's latest call failed. */
  static SystemCallException lastFailure() throws IOException {
    int errno = Native.getLastError();
    return new SystemCallException(errno, get().strerror(errno));
  }

  /** Loads on first use. */
  final class Loaded {
    private static final int SIGCHLD = 17;
    private static final Libc LIBC = load();

    private Loaded() {}

    private static Libc load() {
      Libc libc = Native.load("c", Libc.class, Map.of(OPTION_STRING_ENCODING, "UTF-8"));
      // If whoever started the daemon ignored this signal, exit statuses would be thrown away.
      libc.signal(SIGCHLD, null);
      return libc;
    }
  }

  int posix_spawn(
      int[] pid, String path, Pointer actions, Pointer attributes, Pointer argv, Pointer envp);

  int posix_spawn_file_actions_init(Pointer actions);

  int posix_spawn_file_actions_destroy(Pointer actions);

  int posix_spawn_file_actions_adddup2(Pointer actions, int from, int to);

  int posix_spawn_file_actions_addopen(Pointer actions, int to, String path, int flags, int mode);

  int posix_spawn_file_actions_addchdir_np(Pointer actions, String path);

  int posix_spawn_file_actions_addclosefrom_np(Pointer actions, int first);

  int posix_spawnattr_init(Pointer attributes);

  int posix_spawnattr_setflags(Pointer attributes, short flags);

  int posix_spawnattr_setsigdefault(Pointer attributes, Pointer signals);

  int sigfillset(Pointer signals);

  @Nullable Pointer signal(int signal, @Nullable Pointer handler);

  int kill(int pid, int signal);

  int waitpid(int pid, int[] status, int options);

  int prlimit(int pid, int resource, long[] limit, @Nullable Pointer old);

  int getpriority(int which, int who);

  int setpriority(int which, int who, int nice);

  int getsid(int pid);

  int mlockall(int flags);

  int clock_gettime(int clock, long[] time);

  long getxattr(String path, String name, byte[] value, long size);

  long syscall(long number, long first, long second);

  int poll(long[] descriptors, long count, int timeoutMillis);

  int open(String path, int flags, int mode);

  int memfd_create(String name, int flags);

  int statvfs(String path, long[] fields);

  int ftruncate(int descriptor, long size);

  int fcntl(int descriptor, int command, int argument);

  long lseek(int descriptor, long offset, int whence);

  int ioctl(int descriptor, long request, Pointer argument);

  int socket(int domain, int type, int protocol);

  int connect(int socket, byte[] address, int length);

  long send(int socket, byte[] bytes, long length, int flags);

  int pipe2(int[] ends, int flags);

  long read(int descriptor, byte[] buffer, long count);

  long write(int descriptor, byte[] buffer, long count);

  int close(int descriptor);

  int geteuid();

  int getpwnam_r(String name, Pointer entry, Pointer buffer, long size, long[] found);

  int getpwuid_r(int uid, Pointer entry, Pointer buffer, long size, long[] found);

  String strerror(int error);
}
