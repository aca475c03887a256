<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
         xsi:schemaLocation="http://maven.apache.org/POM/4.0.0 https://maven.apache.org/xsd/maven-4.0.0.xsd">
  <modelVersion>4.0.0</modelVersion>

  <parent>
    <groupId>io.gavel</groupId>
    <artifactId>gavel-parent</artifactId>
    <version>0.1.0</version>
  </parent>

  <artifactId>gavel-deploy</artifactId>
  <description>The distribution, and tests that run it as real processes</description>

  <dependencies>
    <dependency>
      <groupId>io.gavel</groupId>
      <artifactId>gavel-server</artifactId>
    </dependency>
    <dependency>
      <groupId>io.gavel</groupId>
      <artifactId>gavel-client</artifactId>
    </dependency>
    <dependency>
      <groupId>info.picocli</groupId>
      <artifactId>picocli</artifactId>
    </dependency>
    <dependency>
      <groupId>org.snakeyaml</groupId>
      <artifactId>snakeyaml-engine</artifactId>
    </dependency>
    <dependency>
      <groupId>org.bouncycastle</groupId>
      <artifactId>bcpkix-jdk18on</artifactId>
    </dependency>
  </dependencies>
</project>
