# Run with `promtool test rules rules-test.yaml`. In most cases the fault begins in minute 5.
rule_files: [rules.yaml]
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - series: gavel_cluster_state{job="gavel", instance="n1", state="disabled"}
        values: 0x4 1x2
    alert_rule_test:
      - {alertname: GavelClusterDisabled, eval_time: 4m, exp_alerts: []}
      - alertname: GavelClusterDisabled
        eval_time: 5m
        exp_alerts:
          - exp_labels: {job: gavel, severity: critical}
            exp_annotations:
              summary: 'A fence failed in gavel, so nothing fails over. Mend the device, or power the node off and run `gavel fence confirm`.'

  - interval: 1m
    input_series:
      - series: gavel_quorate{job="gavel", instance="n1"}
        values: 1x4 0x3
    alert_rule_test:
      - {alertname: GavelQuorumLost, eval_time: 5m, exp_alerts: []}
      - alertname: GavelQuorumLost
        eval_time: 6m
        exp_alerts:
          - exp_labels: {job: gavel, severity: critical}
            exp_annotations:
              summary: 'No node of gavel has quorum.'

  - interval: 1m
    input_series:
      - series: gavel_alarm{job="gavel", instance="n1", kind="quorum_at_risk"}
        values: _x5 1x7
    alert_rule_test:
      - {alertname: GavelQuorumAtRisk, eval_time: 9m, exp_alerts: []}
      - alertname: GavelQuorumAtRisk
        eval_time: 10m
        exp_alerts:
          - exp_labels: {job: gavel, severity: warning}
            exp_annotations:
              summary: 'One more failure costs gavel its quorum.'

  - interval: 1m
    input_series:
      - series: up{job="gavel", instance="n1"}
        values: 1x4 0x4
    alert_rule_test:
      - {alertname: GavelNodeUnreachable, eval_time: 6m, exp_alerts: []}
      - alertname: GavelNodeUnreachable
        eval_time: 7m
        exp_alerts:
          - exp_labels: {job: gavel, instance: n1, severity: warning}
            exp_annotations:
              summary: 'n1 does not answer Prometheus.'

  - interval: 1m
    input_series:
      - series: gavel_in_service{job="gavel", instance="n1"}
        values: 1x4 0x4
    alert_rule_test:
      - {alertname: GavelNodeOutOfService, eval_time: 6m, exp_alerts: []}
      - alertname: GavelNodeOutOfService
        eval_time: 7m
        exp_alerts:
          - exp_labels: {job: gavel, instance: n1, severity: warning}
            exp_annotations:
              summary: 'n1 runs gaveld, but is drained or not admitted.'

  - interval: 1m
    input_series:
      - series: gavel_alarm{job="gavel", instance="n1", kind="node_lost", subject="n2", severity="critical"}
        values: _x5 1x2
    alert_rule_test:
      - {alertname: GavelNodeLost, eval_time: 4m, exp_alerts: []}
      - alertname: GavelNodeLost
        eval_time: 5m
        exp_alerts:
          - exp_labels: {job: gavel, subject: n2, severity: critical}
            exp_annotations:
              summary: 'n2 has failed. See `gavel events`.'

  - interval: 1m
    input_series:
      - series: gavel_resource_state{job="gavel", instance="n1", resource="db", state="blocked"}
        values: _x5 1x3
    alert_rule_test:
      - {alertname: GavelResourceDown, eval_time: 5m, exp_alerts: []}
      - alertname: GavelResourceDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: {job: gavel, resource: db, severity: critical}
            exp_annotations:
              summary: 'db should run and does not. See `gavel why db`.'

  - interval: 1m
    input_series:
      - series: gavel_fence_device_healthy{job="gavel", instance="n1", device="bmc1"}
        values: 1x4 0x3
    alert_rule_test:
      - {alertname: GavelFenceDeviceUnhealthy, eval_time: 5m, exp_alerts: []}
      - alertname: GavelFenceDeviceUnhealthy
        eval_time: 6m
        exp_alerts:
          - exp_labels: {job: gavel, device: bmc1, severity: critical}
            exp_annotations:
              summary: 'bmc1 failed its check, so a fence would fail too. See `gavel fence test`.'

  - interval: 1m
    input_series:
      - series: gavel_alarm{job="gavel", instance="n1", kind="path_fault", subject="n2/line"}
        values: _x5 1x3
    alert_rule_test:
      - {alertname: GavelPathLost, eval_time: 5m, exp_alerts: []}
      - alertname: GavelPathLost
        eval_time: 6m
        exp_alerts:
          - exp_labels: {job: gavel, subject: n2/line, severity: warning}
            exp_annotations:
              summary: 'The heartbeat path n2/line does not work.'

  - interval: 1m
    input_series:
      - series: gavel_alarm{job="gavel", instance="n1", kind="files_stalled", subject="etc", severity="warning"}
        values: _x5 1x3
    alert_rule_test:
      - {alertname: GavelNodeAlarm, eval_time: 5m, exp_alerts: []}
      - alertname: GavelNodeAlarm
        eval_time: 6m
        exp_alerts:
          - exp_labels: {job: gavel, kind: files_stalled, subject: etc, severity: warning}
            exp_annotations:
              summary: 'files_stalled: etc. See `gavel status`.'

  - interval: 1m
    input_series:
      - series: gavel_cluster_state{job="gavel", instance="n1", state="maintenance"}
        values: 0x4 1x122
    alert_rule_test:
      - {alertname: GavelMaintenanceLeftOn, eval_time: 124m, exp_alerts: []}
      - alertname: GavelMaintenanceLeftOn
        eval_time: 125m
        exp_alerts:
          - exp_labels: {job: gavel, severity: warning}
            exp_annotations:
              summary: 'gavel has been in maintenance for two hours, and nothing fails over.'

  - interval: 1m
    input_series:
      - series: gavel_resource_unmanaged{job="gavel", instance="n1", resource="db"}
        values: 0x4 1x122
    alert_rule_test:
      - {alertname: GavelResourceLeftUnmanaged, eval_time: 124m, exp_alerts: []}
      - alertname: GavelResourceLeftUnmanaged
        eval_time: 125m
        exp_alerts:
          - exp_labels: {job: gavel, resource: db, severity: warning}
            exp_annotations:
              summary: 'db has been unmanaged for two hours, and does not fail over.'

  - interval: 1m
    input_series:
      - series: gavel_events_total{job="gavel", instance="n1", kind="manager_elected"}
        values: 1x4 9x2
    alert_rule_test:
      - {alertname: GavelManagerUnsteady, eval_time: 4m, exp_alerts: []}
      - alertname: GavelManagerUnsteady
        eval_time: 5m
        exp_alerts:
          - exp_labels: {job: gavel, severity: warning}
            exp_annotations:
              summary: 'The manager of gavel keeps changing. Look for a slow disk or a lossy network.'

  - interval: 1m
    input_series:
      - series: gavel_raft_lag_entries{job="gavel", instance="n1"}
        values: 0x4 500x7
    alert_rule_test:
      - {alertname: GavelReplicaBehind, eval_time: 9m, exp_alerts: []}
      - alertname: GavelReplicaBehind
        eval_time: 10m
        exp_alerts:
          - exp_labels: {job: gavel, instance: n1, severity: warning}
            exp_annotations:
              summary: 'n1 is slow to apply the log.'

  # One node that is cut off is not a cluster without quorum, and another job is not ours.
  - interval: 1m
    input_series:
      - {series: 'gavel_quorate{job="gavel", instance="n1"}', values: 0x10}
      - {series: 'gavel_quorate{job="gavel", instance="n2"}', values: 1x10}
      - {series: 'up{job="other", instance="n1"}', values: 0x10}
    alert_rule_test:
      - {alertname: GavelQuorumLost, eval_time: 10m, exp_alerts: []}
      - {alertname: GavelNodeUnreachable, eval_time: 10m, exp_alerts: []}

  # Two nodes that report the same failure make one alert.
  - interval: 1m
    input_series:
      - {series: 'gavel_alarm{job="gavel", instance="n1", kind="node_lost", subject="n3", severity="critical"}', values: 1x2}
      - {series: 'gavel_alarm{job="gavel", instance="n2", kind="node_lost", subject="n3", severity="critical"}', values: 1x2}
    alert_rule_test:
      - alertname: GavelNodeLost
        eval_time: 1m
        exp_alerts:
          - exp_labels: {job: gavel, subject: n3, severity: critical}
            exp_annotations:
              summary: 'n3 has failed. See `gavel events`.'
