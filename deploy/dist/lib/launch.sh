# shellcheck shell=sh
# Shared by the launchers, which set `lib` to this folder first.
: "${lib:?}"

# Sets `java` and `java_version`. The version is empty if the installation does not state it.
find_java() {
  if [ -n "${JAVA_HOME:-}" ]; then
    java=$JAVA_HOME/bin/java
    [ -x "$java" ] || refuse "JAVA_HOME is set, but there is no $java. Correct or unset it."
  else
    java=$(command -v java) || refuse "Java is not on the PATH. Install Java 17 or later."
  fi
  java_version=
  release=$(readlink -f "$java")
  release=${release%/bin/java}/release
  if [ -r "$release" ]; then
    while IFS='="' read -r key _ value _; do
      [ "$key" != JAVA_VERSION ] || java_version=$value
    done < "$release"
  fi
  case $java_version in
    [0-9].* | 1[0-6] | 1[0-6].*)
      refuse "$java is Java $java_version. Install Java 17 or later, or set JAVA_HOME to it."
      ;;
  esac
}

# Sets `class_path` and `archive` for the program $1.
find_classes() {
  class_path=
  read -r jars < "$lib/$1.jars" || [ -n "$jars" ] || refuse "$lib is incomplete. Install Gavel again."
  IFS=:
  for jar in $jars; do
    class_path=${class_path:+$class_path:}$lib/${jar#./}
  done
  unset IFS
  archive=$lib/archives/$1-$java_version.jsa
}

# launch PROGRAM MAIN_CLASS OPTIONS [ARGUMENT...]. OPTIONS is split at spaces; later ones win.
launch() {
  find_java
  find_classes "$1"
  main=$2
  options=$3
  shift 3
  set -f
  # shellcheck disable=SC2086
  set -- $options -cp "$class_path" "$main" "$@"
  # The JVM checks the archive against itself and the jars, and does without if it does not fit.
  [ ! -r "$archive" ] || set -- "-XX:SharedArchiveFile=$archive" "$@"
  # Java 17 takes the encoding of file names and arguments from the locale.
  export LC_ALL=C.UTF-8
  # UsePerfData keeps counters in a mapped file, where a busy disk can stall the whole JVM.
  # Netty and Protocol Buffers use Unsafe, about which Java 24 and later would warn.
  # Netty's machine id only seeds channel names. Without one it scans the interfaces, and may warn.
  exec "$java" -XX:+UseSerialGC -XX:TieredStopAtLevel=1 -XX:CICompilerCount=1 -XX:-UsePerfData \
    -XX:+ExitOnOutOfMemoryError -Xshare:auto \
    -Xlog:disable -Xlog:all=warning,cds*=off,pagesize=off:stderr \
    -Dsun.misc.unsafe.memory.access=allow \
    -Dio.grpc.netty.shaded.io.netty.machineId=00:00:00:00:00:01 \
    -Dio.grpc.netty.shaded.io.netty.jfr.enabled=false \
    -Dio.grpc.netty.shaded.io.netty.transport.noNative=true "$@"
}

refuse() {
  echo "${0##*/}: $1" >&2
  exit 1
}
