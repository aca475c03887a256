# MariaDB with semi-synchronous replication. See docs/recipes/mariadb.md.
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
  db:
    promote: true
    parts:
      - ocf: heartbeat:mariadb
        params:
          binary: /usr/sbin/mariadbd # mysqld_safe would restart a crashed server unseen
          node_list: n1 n2 n3
          replication_user: replicator
        param-files: {replication_passwd: /etc/mysql/replicator.password}
  address:
    with: db
    after: db
    parts:
      - ocf: heartbeat:IPaddr2
        params: {ip: 10.0.0.100, cidr_netmask: 24}
