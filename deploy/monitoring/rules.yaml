# Alert rules for Gavel. Scrape each cluster as one job, with a name that begins with "gavel".
# Every quorate node reports the whole cluster, so most rules merge the nodes' views.
groups:
  - name: gavel
    rules:
      - alert: GavelClusterDisabled
        expr: max by (job) (gavel_cluster_state{state="disabled"}) == 1
        labels: {severity: critical}
        annotations:
          summary: 'A fence failed in {{ $labels.job }}, so nothing fails over. Mend the device, or power the node off and run `gavel fence confirm`.'

      - alert: GavelQuorumLost
        expr: max by (job) (gavel_quorate) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: 'No node of {{ $labels.job }} has quorum.'

      - alert: GavelQuorumAtRisk
        expr: max by (job) (gavel_alarm{kind="quorum_at_risk"})
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: 'One more failure costs {{ $labels.job }} its quorum.'

      - alert: GavelNodeUnreachable
        expr: up{job=~"gavel.*"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} does not answer Prometheus.'

      - alert: GavelNodeOutOfService
        expr: gavel_in_service == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} runs gaveld, but is drained or not admitted.'

      - alert: GavelNodeLost
        expr: max by (job, subject, severity) (gavel_alarm{kind="node_lost"})
        annotations:
          summary: '{{ $labels.subject }} has failed. See `gavel events`.'

      - alert: GavelResourceDown
        expr: max by (job, resource) (gavel_resource_state{state=~"down|blocked"})
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.resource }} should run and does not. See `gavel why {{ $labels.resource }}`.'

      - alert: GavelFenceDeviceUnhealthy
        expr: min by (job, device) (gavel_fence_device_healthy) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.device }} failed its check, so a fence would fail too. See `gavel fence test`.'

      - alert: GavelPathLost
        expr: max by (job, subject) (gavel_alarm{kind=~"path_lost|path_fault"})
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: 'The heartbeat path {{ $labels.subject }} does not work.'

      - alert: GavelNodeAlarm
        expr: max by (job, kind, subject, severity) (gavel_alarm{kind=~"config_failed|files_stalled|stray_resource|resource_unknown|resource_degraded|certificate_expiring|node_stalled|disk_filling|descriptors_low|power_on_failed|instance_down"})
        for: 1m
        annotations:
          summary: '{{ $labels.kind }}: {{ $labels.subject }}. See `gavel status`.'

      - alert: GavelMaintenanceLeftOn
        expr: max by (job) (gavel_cluster_state{state="maintenance"}) == 1
        for: 120m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.job }} has been in maintenance for two hours, and nothing fails over.'

      - alert: GavelResourceLeftUnmanaged
        expr: max by (job, resource) (gavel_resource_unmanaged) == 1
        for: 120m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.resource }} has been unmanaged for two hours, and does not fail over.'

      - alert: GavelManagerUnsteady
        expr: max by (job) (increase(gavel_events_total{kind="manager_elected"}[15m])) > 3
        labels: {severity: warning}
        annotations:
          summary: 'The manager of {{ $labels.job }} keeps changing. Look for a slow disk or a lossy network.'

      - alert: GavelReplicaBehind
        expr: gavel_raft_lag_entries > 100
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} is slow to apply the log.'
