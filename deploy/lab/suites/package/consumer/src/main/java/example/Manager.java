package example;

import io.gavel.client.GavelClient;
import java.nio.file.Path;

/** Prints the manager of the cluster whose context folder is the argument. */
public final class Manager {
  public static void main(String[] arguments) {
    try (GavelClient client = GavelClient.open(Path.of(arguments[0]))) {
      System.out.println(client.status().getManager());
    }
  }
}
