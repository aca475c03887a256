# HAProxy runs on every node, and only the address moves. See docs/recipes/haproxy.md.
name: edge
nodes:
  - {name: n1, address: 10.0.0.1, fence: [[bmc1]]}
  - {name: n2, address: 10.0.0.2, fence: [[bmc2]]}
  - {name: n3, address: 10.0.0.3, fence: [[bmc3]]}
fence-devices:
  bmc1: {type: ipmi, host: 10.1.0.1, user: admin, password-file: /etc/gavel/bmc.password}
  bmc2: {type: ipmi, host: 10.1.0.2, user: admin, password-file: /etc/gavel/bmc.password}
  bmc3: {type: ipmi, host: 10.1.0.3, user: admin, password-file: /etc/gavel/bmc.password}
resources:
  proxy:
    instances: all
    parts:
      - process: [/usr/sbin/haproxy, -db, -f, /etc/haproxy/haproxy.cfg]
        health: {http: "http://127.0.0.1:8404/health"}
        monitor-interval: 2s
  uplink: # sets the attribute `uplink` to 1 while the gateway answers, and else to 0
    instances: all
    parts:
      - ocf: pacemaker:ping
        params: {name: uplink, host_list: 10.0.0.253, attempts: 2, timeout: 1, dampen: 6s}
        monitor-interval: 2s
  address:
    with: proxy
    after: proxy
    require: {uplink: "> 0"}
    parts:
      - ocf: heartbeat:IPaddr2
        params: {ip: 10.0.0.100}
