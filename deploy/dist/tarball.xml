<?xml version="1.0" encoding="UTF-8"?>
<!-- target/gavel without its class-data archives, which fit only the place where they were made. -->
<assembly xmlns="http://maven.apache.org/ASSEMBLY/2.2.0">
  <id>tarball</id>
  <formats>
    <format>tar.gz</format>
  </formats>
  <fileSets>
    <fileSet>
      <directory>${home}</directory>
      <outputDirectory>.</outputDirectory>
      <excludes>
        <exclude>bin/*</exclude>
        <exclude>lib/drbd-fence-peer</exclude>
        <exclude>lib/make-archives</exclude>
        <exclude>lib/release-cgroup</exclude>
        <exclude>lib/archives/**</exclude>
      </excludes>
      <fileMode>0644</fileMode>
      <directoryMode>0755</directoryMode>
    </fileSet>
    <fileSet>
      <directory>${home}</directory>
      <outputDirectory>.</outputDirectory>
      <includes>
        <include>bin/*</include>
        <include>lib/drbd-fence-peer</include>
        <include>lib/make-archives</include>
        <include>lib/release-cgroup</include>
      </includes>
      <fileMode>0755</fileMode>
      <directoryMode>0755</directoryMode>
    </fileSet>
  </fileSets>
</assembly>
