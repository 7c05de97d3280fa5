# Alerts on the health of the service. Alerts on its answers are [[alert]] tables in its config.
groups:
  - name: trailwatch
    rules:
      - alert: TrailwatchIsNotRunning
        expr: absent(trailwatch_regions > 0)
        for: 1m
        labels: { severity: critical }
        annotations: { summary: No instance runs the queries }
      - alert: TrailwatchIsBehind
        expr: time() - trailwatch_stream_time_seconds > 300 and on (instance) trailwatch_regions > 0
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "Answers on {{ $labels.instance }} are over five minutes old" }
      - alert: TrailwatchRejectsManyFixes
        expr: sum(rate(trailwatch_rejects_total[10m])) > 0.05 * sum(rate(trailwatch_fixes_total[10m]))
        for: 10m
        labels: { severity: warning }
        annotations: { summary: Over one fix in twenty is rejected; see the rejects topic }
      - alert: TrailwatchKeepsRestarting
        expr: increase(trailwatch_worker_restarts_total[15m]) > 3
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.instance }} keeps losing Kafka, or being fenced" }
      - alert: TrailwatchDropsNotifications
        expr: increase(trailwatch_notifications_dropped_total[15m]) > 0
        labels: { severity: warning }
        annotations: { summary: Alerts did not reach the webhook or Alertmanager }
