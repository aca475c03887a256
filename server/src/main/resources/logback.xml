<?xml version="1.0" encoding="UTF-8"?>
<!-- One line for each event. -Dgavel.log.libraries=INFO shows what Ratis, gRPC and Netty say. -->
<configuration>
  <statusListener class="ch.qos.logback.core.status.NopStatusListener"/>
  <!-- gRPC logs through java.util.logging. -->
  <contextListener class="ch.qos.logback.classic.jul.LevelChangePropagator"/>

  <appender name="out" class="ch.qos.logback.core.ConsoleAppender">
    <encoder>
      <!-- Users' text may hold control characters, and must not begin a line of its own. -->
      <pattern>%d{yyyy-MM-dd'T'HH:mm:ss.SSS'Z', UTC} %-5level %replace(%msg){'\p{Cntrl}', ' '}%n</pattern>
      <charset>UTF-8</charset>
    </encoder>
  </appender>

  <logger name="io.gavel" level="${gavel.log.level:-INFO}"/>
  <logger name="io.grpc" level="${gavel.log.libraries:-OFF}"/>
  <root level="${gavel.log.libraries:-OFF}">
    <appender-ref ref="out"/>
  </root>
</configuration>
