# Two machines mirror a disk with DRBD, and a third only votes. See docs/recipes/drbd.md.
name: files
nodes:
  - {name: n1, address: 10.0.0.1, fence: [[bmc1]]}
  - {name: n2, address: 10.0.0.2, fence: [[bmc2]]}
  - {name: n3, address: 10.0.0.3, role: witness}
fence-devices:
  bmc1: {type: ipmi, host: 10.1.0.1, user: admin, password-file: /etc/gavel/bmc.password}
  bmc2: {type: ipmi, host: 10.1.0.2, user: admin, password-file: /etc/gavel/bmc.password}
resources:
  mirror:
    promote: true
    only: [n1, n2]
    prefer: [n1]
    parts:
      - ocf: linbit:drbd
        params: {drbd_resource: r0, unfence_if_all_uptodate: true}
        monitor-interval: 30s
        monitor-timeout: 60s
  data:
    with: mirror
    after: mirror
    parts: # add your service after these
      - ocf: heartbeat:Filesystem
        params: {device: /dev/drbd0, directory: /srv/data, fstype: ext4}
        monitor-interval: 30s
      - ocf: heartbeat:IPaddr2
        params: {ip: 10.0.0.100}
