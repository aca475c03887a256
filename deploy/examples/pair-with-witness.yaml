# Two machines that each serve and stand by for the other. A small third one only votes, so that
# the pair survives the loss of either. A second network and a serial line carry heartbeats too.
name: pair
nodes:
  - name: left
    address: 10.0.0.1
    networks: {crossover: 192.168.99.1}
    fence: [[bmc-left], [watchdog]] # the watchdog covers a BMC that lost power with its host
  - name: right
    address: 10.0.0.2
    networks: {crossover: 192.168.99.2}
    fence: [[bmc-right], [watchdog]]
  - name: witness
    address: 10.0.0.3
    role: witness
fence-devices:
  bmc-left: &bmc
    type: ipmi
    host: 10.1.0.1
    user: admin
    password-file: /etc/gavel/bmc.password
  bmc-right:
    <<: *bmc
    host: 10.1.0.2
  watchdog: {type: watchdog}
serial-lines:
  cable:
    ends: {left: /dev/ttyS0, right: /dev/ttyS0}
resources:
  web:
    prefer: [left, right]
    failback: true
    parts:
      - ocf: heartbeat:IPaddr2
        params: {ip: 10.0.0.100}
      - systemd: nginx.service
  mail:
    prefer: [right, left]
    failback: true
    parts:
      - ocf: heartbeat:IPaddr2
        params: {ip: 10.0.0.101}
      - systemd: postfix.service
files:
  sites: # edited on web's owner, copied to the others
    directory: /etc/nginx/conf.d
    resource: web
