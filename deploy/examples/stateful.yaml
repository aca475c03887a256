# Promotion without a database, to try it out. See docs/recipes/stateful.md.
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
  state:
    promote: true
    prefer: [n1]
    parts:
      - ocf: pacemaker:Stateful
        params: {envfile: /run/stateful.log} # every call of the agent, with its variables
  address:
    with: state
    after: state
    parts:
      - ocf: heartbeat:IPaddr2
        params: {ip: 10.0.0.100, cidr_netmask: 24}
