# PostgreSQL with streaming replication, under heartbeat:pgsql.
# See docs/recipes/postgresql-pgsql.md.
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
    prefer: [n1]
    parts:
      - ocf: heartbeat:pgsql
        params:
          pgctl: /usr/lib/postgresql/15/bin/pg_ctl
          psql: /usr/lib/postgresql/15/bin/psql
          pgdata: /var/lib/postgresql/15/main
          config: /etc/postgresql/15/main/postgresql.conf
          socketdir: /run/postgresql
          logfile: /var/log/postgresql/postgresql-15-main.log
          tmpdir: /var/lib/postgresql/tmp
          rep_mode: sync
          node_list: n1 n2 n3
          master_ip: 10.0.0.100
          repuser: replicator
          primary_conninfo_opt: passfile=/var/lib/postgresql/.pgpass
        monitor-interval: 5s # the primary's monitor chooses the synchronous standby
  address:
    with: pg
    after: pg
    stays-for-demote: true # the standbys get the primary's last log through it
    parts:
      - ocf: heartbeat:IPaddr2
        params: {ip: 10.0.0.100, cidr_netmask: 24}
