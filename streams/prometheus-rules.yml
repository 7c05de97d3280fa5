# Alerts on the health of the service. Alerts on its answers are [[alert]] tables in its config.
# Scrape each deployment as a job of its own. prometheus-rules.test.yml has a case for each rule.
groups:
  - name: trailwatch-service
    rules:
      # A job is remembered for a day, so this fires for it even when all its instances are down.
      - alert: TrailwatchIsNotRunning
        expr: |
          (count by (job) (count_over_time(trailwatch_regions[1d])) unless on (job) trailwatch_regions > 0)
          or absent_over_time(trailwatch_regions[1d])
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "No instance runs the queries. If they exit at the start, the log says why" }
      - alert: TrailwatchCannotReachKafka
        expr: trailwatch_broker_reachable == 0
        for: 2m
        labels: { severity: critical }
        annotations: { summary: "The brokers do not answer {{ $labels.instance }}" }
      - alert: TrailwatchIsNotReady
        expr: trailwatch_ready == 0 unless on (job, instance) trailwatch_broker_reachable == 0
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.instance }} has a fault, which its /readyz names" }
      - alert: TrailwatchKeepsExiting
        expr: changes(trailwatch_start_time_seconds[15m]) > 3
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.instance }} keeps exiting and being started again" }
      - alert: TrailwatchKeepsRestarting
        expr: increase(trailwatch_worker_restarts_total[15m]) > 3
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.instance }} keeps losing Kafka or the schema registry, or being fenced" }
      - alert: TrailwatchCommitsSlowly
        expr: avg_over_time(trailwatch_commit_age_seconds[5m]) > 20
        for: 2m
        labels: { severity: warning }
        annotations: { summary: "What {{ $labels.instance }} has read waits long for its commit" }
      # The lag must stay for the whole five minutes, so a burst does not count.
      - alert: TrailwatchLags
        expr: |
          min_over_time(trailwatch_consumer_lag[5m]) > 1000
          and min_over_time(trailwatch_consumer_lag[5m]) > 30 * rate(trailwatch_fixes_total[5m])
        for: 2m
        labels: { severity: warning }
        annotations: { summary: "Over 30 s of work for {{ $labels.instance }} waits in the input topic" }
      - alert: TrailwatchDropsNotifications
        expr: increase(trailwatch_notifications_dropped_total[15m]) > 0
        labels: { severity: warning }
        annotations: { summary: Alerts did not reach the webhook or Alertmanager }

  # An instance that stands by keeps the gauges of when it last ran, so the rules leave it out.
  - name: trailwatch-feed
    rules:
      - alert: TrailwatchFeedIsSilent
        expr: trailwatch_feed_silent == 1 unless on (job, instance) trailwatch_regions == 0
        labels: { severity: critical }
        annotations: { summary: Nothing arrives from the feed }
      - alert: TrailwatchIsBehind
        expr: |
          time() - trailwatch_stream_time_seconds > 300
          unless on (job, instance) trailwatch_regions == 0
          unless on (job, instance) trailwatch_feed_silent == 1
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "Answers on {{ $labels.instance }} are over five minutes old" }
      # With the default settings, a hotspot trails by 150 s.
      - alert: TrailwatchRecordsAreDelayed
        expr: |
          histogram_quantile(0.5, sum by (job, query, le) (rate(trailwatch_record_delay_seconds_bucket[10m]))) > 300
        for: 10m
        labels: { severity: warning }
        annotations: { summary: "Most records of {{ $labels.query }} come over five minutes after their time" }
      - alert: TrailwatchRejectsEverything
        expr: |
          sum by (job) (rate(trailwatch_rejects_total{reason!~"not_a_fix|bad_query"}[5m])) > 0
          and sum by (job) (rate(trailwatch_fixes_total[5m])) == 0
        for: 2m
        labels: { severity: critical }
        annotations: { summary: "Messages arrive, and none is used; see the rejects topic" }
      - alert: TrailwatchRejectsFleetAsLate
        expr: |
          sum by (job) (rate(trailwatch_rejects_total{reason="late"}[2m]))
          > sum by (job) (rate(trailwatch_fixes_total[2m]))
        for: 2m
        labels: { severity: critical }
        annotations: { summary: "Most fixes are late; the watermark is wrong, or input.lateness is too short" }
      - alert: TrailwatchRejectsManyFixes
        expr: |
          sum by (job) (rate(trailwatch_rejects_total{reason!~"not_a_fix|bad_query"}[10m]))
          > 0.05 * sum by (job) (rate(trailwatch_fixes_total[10m]))
        for: 10m
        labels: { severity: warning }
        annotations: { summary: Over one fix in twenty is rejected; see the rejects topic }
      - alert: TrailwatchIgnoresClocks
        expr: trailwatch_devices_ahead > 0 unless on (job, instance) trailwatch_regions == 0
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "Some devices have clocks that are ahead; the log names them" }
      - alert: TrailwatchWatermarkIsAhead
        expr: trailwatch_watermark_seconds - time() > 60 unless on (job, instance) trailwatch_regions == 0
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "The watermark is in the future, so fixes with the right time are late" }
