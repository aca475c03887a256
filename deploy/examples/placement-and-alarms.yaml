# Machines without BMCs, fenced by their watchdogs: placement rules, a worker, and alarms.
name: farm
nodes:
  - {name: a, address: a.example.com, fence: watchdog, capacity: 4, labels: {disk: ssd}}
  - {name: b, address: b.example.com, fence: watchdog, capacity: 4, labels: {disk: ssd}}
  - {name: c, address: c.example.com, fence: watchdog, capacity: 4}
  - {name: d, address: d.example.com, fence: watchdog, capacity: 8, role: worker}
fence-devices:
  watchdog: {type: watchdog, reset-after: 10s}
resources:
  queue:
    only: disk=ssd
    load: 3
    priority: 10 # keeps its place when not everything fits
    parts:
      - process: [/opt/queue/bin/server, --port, 7000]
        environment: {QUEUE_LOG: info}
        grace-period: 30s
        health: {http: "http://127.0.0.1:7000/health"}
  exporter:
    with: queue
    after: queue
    parts:
      - process: [/opt/queue/bin/exporter]
  reports:
    apart-from: queue
    load: 2
    max-restarts: 1
    parts:
      - systemd: reports.service
sinks:
  noc:
    type: snmp
    host: noc.example.com
    user: gavel
    auth-password-file: /etc/gavel/snmp.auth
    privacy-password-file: /etc/gavel/snmp.privacy
  pager: {type: webhook, url-file: /etc/gavel/pager.url, min-severity: critical}
  log: {type: syslog}
pulses:
  monitor: {type: http, to: "https://monitor.example.com/alive/{node}", interval: 10s}
http:
  tls: true
policy:
  shutdown-policy: hold
  dynamic-quorum: true
