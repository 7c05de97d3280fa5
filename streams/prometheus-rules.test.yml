# Run with `promtool test rules prometheus-rules.test.yml`. Each case lists every alert that fires.
# A series has a value for each minute: `0+60x30` rises by 60 for 30 minutes.
rule_files: [prometheus-rules.yml]
evaluation_interval: 1m
tests:
  - name: a sound service, with a burst of lag and a standby that once ran
    interval: 1m
    input_series:
      - series: 'trailwatch_regions{job="fleet", instance="a"}'
        values: 1x30
      - series: 'trailwatch_fixes_total{job="fleet", instance="a"}'
        values: 0+6000x30
      - series: 'trailwatch_rejects_total{job="fleet", instance="a", reason="late"}'
        values: 0+6x30
      - series: 'trailwatch_rejects_total{job="fleet", instance="a", reason="not_a_fix"}'
        values: 0+6000x30
      - series: 'trailwatch_stream_time_seconds{job="fleet", instance="a"}'
        values: 0+60x30
      - series: 'trailwatch_watermark_seconds{job="fleet", instance="a"}'
        values: -30+60x30
      - series: 'trailwatch_consumer_lag{job="fleet", instance="a"}'
        values: 200x16 90000 50000 9000 200x10
      - series: 'trailwatch_commit_age_seconds{job="fleet", instance="a"}'
        values: 0.1x30
      - series: 'trailwatch_broker_reachable{job="fleet", instance="a"}'
        values: 1x30
      - series: 'trailwatch_ready{job="fleet", instance="a"}'
        values: 1x30
      - series: 'trailwatch_record_delay_seconds_bucket{job="fleet", instance="a", query="q", le="180"}'
        values: 0+60x30
      - series: 'trailwatch_record_delay_seconds_bucket{job="fleet", instance="a", query="q", le="600"}'
        values: 0+60x30
      - series: 'trailwatch_record_delay_seconds_bucket{job="fleet", instance="a", query="q", le="+Inf"}'
        values: 0+60x30
      - series: 'trailwatch_regions{job="fleet", instance="b"}'
        values: 0x30
      - series: 'trailwatch_stream_time_seconds{job="fleet", instance="b"}'
        values: 0x30
      - series: 'trailwatch_feed_silent{job="fleet", instance="b"}'
        values: 1x30
      - series: 'trailwatch_devices_ahead{job="fleet", instance="b"}'
        values: 2x30
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples: []

  - name: an input that is idle from the start
    interval: 1m
    input_series:
      - series: 'trailwatch_regions{job="fleet", instance="a"}'
        values: 1x30
      - series: 'trailwatch_fixes_total{job="fleet", instance="a"}'
        values: 0x30
      - series: 'trailwatch_rejects_total{job="fleet", instance="a", reason="malformed"}'
        values: 0x30
      - series: 'trailwatch_commits_total{job="fleet", instance="a"}'
        values: 1x30
      - series: 'trailwatch_commit_age_seconds{job="fleet", instance="a"}'
        values: 0x30
      - series: 'trailwatch_consumer_lag{job="fleet", instance="a"}'
        values: 0x30
      - series: 'trailwatch_stream_time_seconds{job="fleet", instance="a"}'
        values: NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 10m
        exp_samples: []

  - name: every message is rejected from the start
    interval: 1m
    input_series:
      - series: 'trailwatch_regions{job="fleet", instance="a"}'
        values: 1x30
      - series: 'trailwatch_fixes_total{job="fleet", instance="a"}'
        values: 0x30
      - series: 'trailwatch_rejects_total{job="fleet", instance="a", reason="bad_time"}'
        values: 0+600x30
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 5m
        exp_samples:
          - { labels: '{alertname="TrailwatchRejectsEverything"}', value: 1 }

  - name: a tenth of the fixes are rejected
    interval: 1m
    input_series:
      - series: 'trailwatch_regions{job="fleet", instance="a"}'
        values: 1x30
      - series: 'trailwatch_fixes_total{job="fleet", instance="a"}'
        values: 0+6000x30
      - series: 'trailwatch_rejects_total{job="fleet", instance="a", reason="too_fast"}'
        values: 0+600x30
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - { labels: '{alertname="TrailwatchRejectsManyFixes"}', value: 1 }

  - name: a wrong watermark makes the fleet late
    interval: 1m
    input_series:
      - series: 'trailwatch_regions{job="fleet", instance="a"}'
        values: 1x30
      - series: 'trailwatch_fixes_total{job="fleet", instance="a"}'
        values: 0+6000x10 60006+6x20
      - series: 'trailwatch_rejects_total{job="fleet", instance="a", reason="late"}'
        values: 0x10 6000+6000x20
      - series: 'trailwatch_watermark_seconds{job="fleet", instance="a"}'
        values: 0+60x10 7800+60x20
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples:
          - { labels: '{alertname="TrailwatchRejectsFleetAsLate"}', value: 1 }
          - { labels: '{alertname="TrailwatchWatermarkIsAhead"}', value: 1 }

  - name: one device has a wrong clock
    interval: 1m
    input_series:
      - series: 'trailwatch_regions{job="fleet", instance="a"}'
        values: 1x30
      - series: 'trailwatch_fixes_total{job="fleet", instance="a"}'
        values: 0+6000x30
      - series: 'trailwatch_rejects_total{job="fleet", instance="a", reason="clock_ahead"}'
        values: 0+6x30
      - series: 'trailwatch_devices_ahead{job="fleet", instance="a"}'
        values: 0x5 1x25
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - { labels: '{alertname="TrailwatchIgnoresClocks"}', value: 1 }

  - name: the feed has an outage
    interval: 1m
    input_series:
      - series: 'trailwatch_regions{job="fleet", instance="a"}'
        values: 1x30
      - series: 'trailwatch_feed_silent{job="fleet", instance="a"}'
        values: 0x5 1x25
      - series: 'trailwatch_stream_time_seconds{job="fleet", instance="a"}'
        values: 0+60x4 240x25
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - { labels: '{alertname="TrailwatchFeedIsSilent"}', value: 1 }

  - name: the service falls behind its input
    interval: 1m
    input_series:
      - series: 'trailwatch_regions{job="fleet", instance="a"}'
        values: 1x30
      - series: 'trailwatch_fixes_total{job="fleet", instance="a"}'
        values: 0+6000x30
      - series: 'trailwatch_consumer_lag{job="fleet", instance="a"}'
        values: 0+3000x30
      - series: 'trailwatch_stream_time_seconds{job="fleet", instance="a"}'
        values: 0+20x30
      - series: 'trailwatch_record_delay_seconds_bucket{job="fleet", instance="a", query="q", le="180"}'
        values: 0x30
      - series: 'trailwatch_record_delay_seconds_bucket{job="fleet", instance="a", query="q", le="600"}'
        values: 0+60x30
      - series: 'trailwatch_record_delay_seconds_bucket{job="fleet", instance="a", query="q", le="+Inf"}'
        values: 0+60x30
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - { labels: '{alertname="TrailwatchLags"}', value: 1 }
          - { labels: '{alertname="TrailwatchIsBehind"}', value: 1 }
          - { labels: '{alertname="TrailwatchRecordsAreDelayed"}', value: 1 }

  - name: commits are slow
    interval: 1m
    input_series:
      - series: 'trailwatch_regions{job="fleet", instance="a"}'
        values: 1x30
      - series: 'trailwatch_commit_age_seconds{job="fleet", instance="a"}'
        values: 0x10 10 50 30 10 50 30 10 50 30 10 50
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - { labels: '{alertname="TrailwatchCommitsSlowly"}', value: 1 }

  - name: the broker is away
    interval: 1m
    input_series:
      - series: 'trailwatch_regions{job="fleet", instance="a"}'
        values: 1x30
      - series: 'trailwatch_broker_reachable{job="fleet", instance="a"}'
        values: 1x10 0x20
      - series: 'trailwatch_ready{job="fleet", instance="a"}'
        values: 1x10 0x20
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - { labels: '{alertname="TrailwatchCannotReachKafka"}', value: 1 }

  - name: the process is in a crash loop
    interval: 1m
    input_series:
      - series: 'trailwatch_regions{job="fleet", instance="a"}'
        values: 1x30
      - series: 'trailwatch_start_time_seconds{job="fleet", instance="a"}'
        values: 0+60x30
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - { labels: '{alertname="TrailwatchKeepsExiting"}', value: 1 }

  - name: the state is lost, so one deployment exits while another runs
    interval: 1m
    input_series:
      - series: 'trailwatch_regions{job="fleet", instance="a"}'
        values: 1x5 stale
      - series: 'trailwatch_regions{job="other", instance="b"}'
        values: 1x30
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 10m
        exp_samples:
          - { labels: '{alertname="TrailwatchIsNotRunning"}', value: 1 }

  - name: no instance has ever stayed up long enough to be scraped
    interval: 1m
    input_series:
      - series: 'up{job="fleet", instance="a"}'
        values: 0x30
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 5m
        exp_samples:
          - { labels: '{alertname="TrailwatchIsNotRunning"}', value: 1 }

  - name: every instance stands by
    interval: 1m
    input_series:
      - series: 'trailwatch_regions{job="fleet", instance="a"}'
        values: 0x30
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 5m
        exp_samples:
          - { labels: '{alertname="TrailwatchIsNotRunning"}', value: 1 }

  - name: notifications are dropped
    interval: 1m
    input_series:
      - series: 'trailwatch_regions{job="fleet", instance="a"}'
        values: 1x30
      - series: 'trailwatch_notifications_dropped_total{job="fleet", instance="a"}'
        values: 0x15 1x15
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - { labels: '{alertname="TrailwatchDropsNotifications"}', value: 1 }

  - name: the schema registry is away, or a proxy answers for it
    interval: 1m
    input_series:
      - series: 'trailwatch_regions{job="fleet", instance="a"}'
        values: 1x30
      - series: 'trailwatch_broker_reachable{job="fleet", instance="a"}'
        values: 1x30
      - series: 'trailwatch_worker_restarts_total{job="fleet", instance="a"}'
        values: 0x10 20+20x20
      - series: 'trailwatch_ready{job="fleet", instance="a"}'
        values: 1x10 0x20
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - { labels: '{alertname="TrailwatchKeepsRestarting"}', value: 1 }
          - { labels: '{alertname="TrailwatchIsNotReady"}', value: 1 }

  - name: the schema registry has lost the schema
    interval: 1m
    input_series:
      - series: 'trailwatch_regions{job="fleet", instance="a"}'
        values: 1x30
      - series: 'trailwatch_fixes_total{job="fleet", instance="a"}'
        values: 0+6000x10 60000x20
      - series: 'trailwatch_rejects_total{job="fleet", instance="a", reason="malformed"}'
        values: 0x10 6000+6000x20
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 18m
        exp_samples:
          - { labels: '{alertname="TrailwatchRejectsEverything"}', value: 1 }
