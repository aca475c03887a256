package io.gavel.server.sim;

import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import javax.tools.FileObject;
import javax.tools.ForwardingJavaFileManager;
import javax.tools.JavaCompiler;
import javax.tools.JavaFileManager;
import javax.tools.JavaFileObject;
import javax.tools.SimpleJavaFileObject;
import javax.tools.ToolProvider;

/** A copy of the core and the simulator, compiled without one guard. No source is changed. */
final class Mutant extends ClassLoader {
  private static final JavaCompiler COMPILER = ToolProvider.getSystemJavaCompiler();

  /** Never closed: indexing the class path's jars takes longer than compiling a file. */
  private static final JavaFileManager CLASS_PATH =
      COMPILER.getStandardFileManager(null, null, null);

  private final Map<String, ByteArrayOutputStream> patched = new HashMap<>();

  /** Runs inside the copy, so only the JDK's types pass in and out. */
  public static final class Trial {
    private Trial() {}

    /** The scenario's violation, or the empty string. */
    public static String play(String name) {
      RunOutcome outcome = Scenario.read(Scenario.FOLDER.resolve(name + ".txt")).run();
      return outcome.violation() == null ? "" : outcome.violation().getMessage();
    }

    /** The first seed below that one to fail, with its violation, or the empty string. */
    public static String search(String seeds) {
      for (long seed = 0; seed < Long.parseLong(seeds); seed++) {
        RunOutcome outcome = RandomRun.of(seed, false);
        if (outcome.violation() != null) {
          return "seed " + seed + ", " + outcome.violation().getMessage();
        }
      }
      return "";
    }
  }

  Mutant(Guard guard) throws IOException {
    super(Mutant.class.getClassLoader());
    List<JavaFileObject> sources = new ArrayList<>();
    guard.sources().forEach((file, text) -> sources.add(source(file, text)));
    JavaFileManager files = intoMemory(CLASS_PATH);
    if (!COMPILER.getTask(null, files, null, List.of("-proc:none"), null, sources).call()) {
      throw new IllegalStateException("the core does not compile without " + guard);
    }
  }

  String play(String scenario) {
    return call("play", scenario);
  }

  String search(long seeds) {
    return call("search", Long.toString(seeds));
  }

  @Override
  protected Class<?> loadClass(String name, boolean resolve) throws ClassNotFoundException {
    if (!name.startsWith("io.gavel.server.")) {
      return super.loadClass(name, resolve);
    }
    Class<?> loaded = findLoadedClass(name);
    if (loaded != null) {
      return loaded;
    }
    try (InputStream original = getResourceAsStream(name.replace('.', '/') + ".class")) {
      byte[] code =
          patched.containsKey(name) ? patched.get(name).toByteArray() : original.readAllBytes();
      return defineClass(name, code, 0, code.length);
    } catch (IOException e) {
      throw new ClassNotFoundException(name, e);
    }
  }

  private String call(String method, String argument) {
    try {
      return (String)
          loadClass(Trial.class.getName()).getMethod(method, String.class).invoke(null, argument);
    } catch (ReflectiveOperationException e) {
      throw new LinkageError("the copy does not run", e);
    }
  }

  private static JavaFileObject source(Path file, String text) {
    return new SimpleJavaFileObject(file.toUri(), JavaFileObject.Kind.SOURCE) {
      @Override
      public CharSequence getCharContent(boolean ignoreErrors) {
        return text;
      }
    };
  }

  private JavaFileManager intoMemory(JavaFileManager disk) {
    return new ForwardingJavaFileManager<>(disk) {
      @Override
      public JavaFileObject getJavaFileForOutput(
          Location location, String name, JavaFileObject.Kind kind, FileObject source) {
        return new SimpleJavaFileObject(source.toUri(), kind) {
          @Override
          public OutputStream openOutputStream() {
            return patched.computeIfAbsent(name, unused -> new ByteArrayOutputStream());
          }
        };
      }
    };
  }
}
