# Three machines with BMCs, and a database on a shared disk behind a floating address.
name: prod
nodes:
  - name: n1
    address: 10.0.0.1
    fence: [[bmc1, san], [pdu1]] # power off and remove its SCSI key; failing that, cut the outlet
  - name: n2
    address: 10.0.0.2
    fence: [[bmc2, san], [pdu2]]
  - name: n3
    address: 10.0.0.3
    fence: [[bmc3, san], [pdu3]]
fence-devices:
  bmc1: {type: ipmi, host: 10.1.0.1, user: admin, password-file: /etc/gavel/bmc.password}
  bmc2: {type: ipmi, host: 10.1.0.2, user: admin, password-file: /etc/gavel/bmc.password}
  bmc3: {type: ipmi, host: 10.1.0.3, user: admin, password-file: /etc/gavel/bmc.password}
  san: {type: scsi, devices: [/dev/disk/by-id/wwn-0x6001405a]}
  pdu1: {type: agent, agent: fence_apc_snmp, params: {ip: 10.1.0.9, plug: 1}}
  pdu2: {type: agent, agent: fence_apc_snmp, params: {ip: 10.1.0.9, plug: 2}}
  pdu3: {type: agent, agent: fence_apc_snmp, params: {ip: 10.1.0.9, plug: 3}}
resources:
  db:
    prefer: [n1, n2]
    parts: # started in order, stopped in reverse
      - ocf: heartbeat:Filesystem
        params: {device: /dev/disk/by-id/wwn-0x6001405a, directory: /srv/db, fstype: ext4}
      - ocf: heartbeat:IPaddr2
        params: {ip: 10.0.0.100}
      - process: [/usr/bin/mydb, --data, /srv/db]
        user: mydb
        health: {tcp: "10.0.0.100:5432"}
policy:
  failure-timeout: 3s
