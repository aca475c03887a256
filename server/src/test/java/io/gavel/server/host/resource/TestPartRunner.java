package io.gavel.server.host.resource;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.awaitility.Awaitility.await;

import io.gavel.server.core.protocol.PartBriefing;
import io.gavel.server.core.protocol.PartResult;
import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.core.protocol.PartTask.Operation;
import io.gavel.server.host.resource.driver.PartCheck;
import io.gavel.server.host.resource.spawn.ProcessId;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.PartConfig;
import io.gavel.v1.ResourceConfig;
import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.Callable;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.TimeUnit;

/** A node's folder with its own OCF root and PATH, whose daemon can be replaced. */
public final class TestPartRunner implements AutoCloseable {
  static final long TOKEN = 7;

  public final Path dir;
  public final List<String> exited = new CopyOnWriteArrayList<>();
  private PartRunner parts;

  public TestPartRunner(Path dir) throws IOException {
    this.dir = Files.createDirectories(dir);
    parts = newDaemon();
  }

  private PartRunner newDaemon() {
    return new PartRunner(
        dir,
        "prod",
        "n1",
        Optional.empty(),
        exited::add,
        Map.of(
            "OCF_ROOT",
            dir.resolve("ocf").toString(),
            "PATH",
            dir.resolve("bin") + ":" + System.getenv("PATH"),
            "NOTIFY_SOCKET",
            "for the daemon alone"),
        dir);
  }

  public static ResourceConfig resource(String name, PartConfig.Builder part) {
    return ResourceConfig.newBuilder().setName(name).addParts(part).build();
  }

  public static void eventually(Callable<Boolean> condition) {
    await().pollInterval(Duration.ofMillis(5)).atMost(Duration.ofSeconds(60)).until(condition);
  }

  public static boolean running(int pid) throws IOException {
    var process = ProcessId.of(pid);
    return process.isPresent() && process.get().running();
  }

  public PartRunner parts() {
    return parts;
  }

  public void restartDaemon() {
    parts.close();
    parts = newDaemon();
  }

  public CompletableFuture<PartResult> begin(Operation operation, ResourceConfig resource) {
    return parts.run(new PartTask(operation, resource, 0, TOKEN)).orTimeout(90, TimeUnit.SECONDS);
  }

  public PartResult run(Operation operation, ResourceConfig resource) {
    return begin(operation, resource).join();
  }

  public PartResult run(Operation operation, ResourceConfig resource, PartBriefing briefing) {
    return parts
        .run(new PartTask(operation, resource, 0, TOKEN, briefing))
        .orTimeout(90, TimeUnit.SECONDS)
        .join();
  }

  /** The check of the resource's last part. */
  public PartCheck check(ResourceConfig resource) {
    List<PartCheck> checks = parts.check(resource, ClusterConfig.getDefaultInstance());
    return checks.get(checks.size() - 1);
  }

  public Path script(String path, String body) throws IOException {
    Path file = dir.resolve(path);
    Files.createDirectories(file.getParent());
    Files.writeString(file, "#!/bin/sh\n" + body);
    return Files.setPosixFilePermissions(file, PosixFilePermissions.fromString("rwxr-xr-x"));
  }

  /** The lines of a file in the folder, once it has that many. */
  public List<String> lines(String path, int count) throws IOException {
    Path file = dir.resolve(path);
    eventually(() -> Files.exists(file) && Files.readString(file).split("\n", -1).length > count);
    return Files.readAllLines(file);
  }

  /** The record whose name begins so, or where one of that name would be. */
  public Path record(String name) {
    File boot = dir.resolve("run/parts").toFile().listFiles()[0];
    File[] found = boot.listFiles((parent, each) -> each.startsWith(name));
    return (found.length == 0 ? new File(boot, name) : found[0]).toPath();
  }

  public int pid(String path) throws IOException {
    return Integer.parseInt(lines(path, 1).get(0));
  }

  /** Ends whatever a failed test left running in this folder. */
  @Override
  public void close() {
    parts.close();
    ProcessHandle.allProcesses().filter(this::startedHere).forEach(ProcessHandle::destroyForcibly);
  }

  private boolean startedHere(ProcessHandle process) {
    try {
      return Files.readString(Path.of("/proc/" + process.pid() + "/environ"), ISO_8859_1)
          .contains("GAVEL_NODE_DIR=" + dir + "\0");
    } catch (IOException goneOrAnothers) {
      return false;
    }
  }
}
