import io.gavel.linux.Libc;
import io.gavel.server.host.protection.DaemonProtection;
import java.util.Map;

/** Takes the daemon's protection and spins on every CPU. Prints each priority that it gets. */
public class Spinner {
  private static volatile boolean spinning = true;

  public static void main(String[] args) throws Exception {
    Libc libc = Libc.get();
    DaemonProtection.take(Map.of());
    System.out.println(libc.getpriority(Libc.PRIO_PROCESS, 0));
    for (int i = 0; i < 4 * Runtime.getRuntime().availableProcessors(); i++) {
      new Thread(
              () -> {
                while (spinning) {}
              })
          .start();
    }
    System.out.println(next(libc, -20));
    spinning = false;
    System.out.println(next(libc, 0));
  }

  private static int next(Libc libc, int nice) throws InterruptedException {
    for (int i = 0; i < 1000 && libc.getpriority(Libc.PRIO_PROCESS, 0) == nice; i++) {
      Thread.sleep(10);
    }
    return libc.getpriority(Libc.PRIO_PROCESS, 0);
  }
}
