# PostgreSQL with streaming replication, under PAF. See docs/recipes/postgresql-paf.md.
name: prod
nodes: # each is named after its host
  - {name: n1, address: 10.0.0.1, fence: [[bmc1]]}
  - {name: n2, address: 10.0.0.2, fence: [[bmc2]]}
  - {name: n3, address: 10.0.0.3, fence: [[bmc3]]}
fence-devices:
  bmc1: {type: ipmi, host: 10.1.0.1, user: admin, password-file: /etc/gavel/bmc.password}
  bmc2: {type: ipmi, host: 10.1.0.2, user: admin, password-file: /etc/gavel/bmc.password}
  bmc3: {type: ipmi, host: 10.1.0.3, user: admin, password-file: /etc/gavel/bmc.password}
resources:
  pg:
    promote: true
    parts:
      - ocf: heartbeat:pgsqlms
        params:
          bindir: /usr/lib/postgresql/15/bin
          pgdata: /etc/postgresql/15/main
          datadir: /var/lib/postgresql/15/main
        monitor-interval: 5s # the primary's monitor gives the standbys their scores
  address:
    with: pg
    after: pg
    stays-for-demote: true # the standbys get the primary's last log through it
    parts:
      - ocf: heartbeat:IPaddr2
        params: {ip: 10.0.0.100, cidr_netmask: 24}
