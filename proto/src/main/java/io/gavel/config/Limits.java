package io.gavel.config;

import java.time.Duration;

/** The largest configuration that Gavel supports. {@link ConfigRules} refuses what is past it. */
public final class Limits {
  public static final int NODES = 256;
  public static final int VOTING_NODES = 16;
  public static final int RESOURCES = 10_000;
  public static final int PARTS = 32;

  /** Of all resources that have instances, together. */
  public static final int INSTANCES = 10_000;

  public static final int FENCE_DEVICES = 1024;
  public static final int FENCE_LEVELS = 8;
  public static final int FENCE_RETRIES = 10;
  public static final int NETWORKS = 8;
  public static final int FILE_SETS = 64;
  public static final int SINKS = 16;
  public static final int PULSES = 16;

  /** Resources in one chain of {@code with}, {@code after} and {@code prefer-after} rules. */
  public static final int CHAIN = 100;

  /** Entries of any other list or map. */
  public static final int ENTRIES = 256;

  public static final int NAME_CHARS = 63;
  public static final int VALUE_CHARS = 16_384;

  /** Of the encoded {@code ClusterConfig}, so that it fits a stock gRPC client's 4 MiB. */
  public static final int CONFIG_BYTES = 4_000_000;

  /** Of a backup file. It is checked by a restore, not by {@link ConfigRules}. */
  public static final int BACKUP_BYTES = 48 << 20;

  public static final Duration DURATION = Duration.ofDays(365);

  private Limits() {}
}
