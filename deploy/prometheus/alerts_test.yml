# promtool test rules deploy/prometheus/alerts_test.yml
# Each alert must wait, then fire for the instance "sick", and stay silent for "well".
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: one failed scrape is no outage
    interval: 1m
    input_series:
      - series: up{job="seedstream", instance="sick"}
        values: 1 1 0x10
      - series: up{job="seedstream", instance="well"}
        values: 1 1 0 1x10
      - series: up{job="other", instance="well"}
        values: 0x12
    alert_rule_test:
      - {alertname: SeedstreamDown, eval_time: 3m}
      - alertname: SeedstreamDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: {instance: sick, job: seedstream, severity: critical}
            exp_annotations:
              summary: Prometheus cannot scrape the service.

  - name: a short recovery is no outage
    interval: 1m
    input_series:
      - series: seedstream_ready{instance="sick"}
        values: 1 0x10
      - series: seedstream_ready{instance="well"}
        values: 1 0 0 0 1x10
    alert_rule_test:
      - {alertname: SeedstreamNotReady, eval_time: 4m}
      - alertname: SeedstreamNotReady
        eval_time: 7m
        exp_alerts:
          - exp_labels: {instance: sick, severity: critical}
            exp_annotations:
              summary: The service runs, but answers no queries.

  - name: a single restart is no loop
    interval: 1m
    input_series:
      - series: seedstream_restarts_total{instance="sick", actor="shard"}
        values: 0x5 1x5 2x5 3x10
      - series: seedstream_restarts_total{instance="well", actor="shard"}
        values: 0x5 1x22
    alert_rule_test:
      - {alertname: SeedstreamRestarting, eval_time: 14m}
      - alertname: SeedstreamRestarting
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: sick, actor: shard, severity: warning}
            exp_annotations:
              summary: The shard actor keeps dying.

  - name: callers' own mistakes do not count
    interval: 1m
    input_series:
      - series: seedstream_http_responses_total{instance="sick", code="200"}
        values: 0+90x20
      - series: seedstream_http_responses_total{instance="sick", code="503"}
        values: 0+10x20
      - series: seedstream_http_responses_total{instance="well", code="400"}
        values: 0+90x20
      - series: seedstream_http_responses_total{instance="well", code="503"}
        values: 0+1x20
    alert_rule_test:
      - {alertname: SeedstreamRequestsFailing, eval_time: 8m}
      - alertname: SeedstreamRequestsFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning}
            exp_annotations:
              summary: Over 5% of requests fail or are turned away.

  - name: methods that are slow by nature do not count
    interval: 1m
    input_series:
      - series: seedstream_query_duration_seconds_bucket{instance="sick", kind="seeds", method="rr", le="0.5"}
        values: 0+80x20
      - series: seedstream_query_duration_seconds_bucket{instance="sick", kind="seeds", method="rr", le="1.0"}
        values: 0+100x20
      - series: seedstream_query_duration_seconds_bucket{instance="sick", kind="seeds", method="rr", le="+Inf"}
        values: 0+100x20
      - series: seedstream_query_duration_seconds_bucket{instance="well", kind="seeds", method="celf", le="0.5"}
        values: 0+80x20
      - series: seedstream_query_duration_seconds_bucket{instance="well", kind="seeds", method="celf", le="1.0"}
        values: 0+100x20
      - series: seedstream_query_duration_seconds_bucket{instance="well", kind="seeds", method="celf", le="+Inf"}
        values: 0+100x20
    alert_rule_test:
      - {alertname: SeedstreamQueriesSlow, eval_time: 8m}
      - alertname: SeedstreamQueriesSlow
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning}
            exp_annotations:
              summary: Default queries take over 500 ms at the 95th percentile.

  - name: a counter that starts again is no shrink
    interval: 1m
    input_series:
      - series: seedstream_sample_shrinks_total{instance="sick"}
        values: 0x5 1x10
      - series: seedstream_sample_shrinks_total{instance="well"}
        values: 2x5 0x10
    alert_rule_test:
      - {alertname: SeedstreamSamplesShrunk, eval_time: 4m}
      - alertname: SeedstreamSamplesShrunk
        eval_time: 8m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning}
            exp_annotations:
              summary: The memory budget forced fewer samples, so answers are less precise.

  - name: a brief outage of the broker passes
    interval: 1m
    input_series:
      - series: seedstream_kafka_error{instance="sick"}
        values: 0 1x10
      - series: seedstream_kafka_error{instance="well"}
        values: 0 1 0x10
    alert_rule_test:
      - {alertname: SeedstreamIngestionStopped, eval_time: 2m}
      - alertname: SeedstreamIngestionStopped
        eval_time: 4m
        exp_alerts:
          - exp_labels: {instance: sick, severity: critical}
            exp_annotations:
              summary: Kafka cannot be read, so answers are going stale.

  - name: catching up is not falling behind
    interval: 1m
    input_series:
      - series: seedstream_kafka_lag_records{instance="sick"}
        values: 20000+1000x20
      - series: seedstream_kafka_lag_records{instance="well"}
        values: 900000-10000x20
    alert_rule_test:
      - {alertname: SeedstreamFallingBehind, eval_time: 8m}
      - alertname: SeedstreamFallingBehind
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning}
            exp_annotations:
              summary: The Kafka lag is large and is not shrinking.

  - name: a stray bad record passes
    interval: 1m
    input_series:
      - series: seedstream_events_total{instance="sick", source="kafka", outcome="applied"}
        values: 0+1000x20
      - series: seedstream_events_total{instance="sick", source="kafka", outcome="rejected"}
        values: 0+50x20
      - series: seedstream_events_total{instance="well", source="kafka", outcome="applied"}
        values: 0+1000x20
      - series: seedstream_events_total{instance="well", source="kafka", outcome="rejected"}
        values: 0+1x20
    alert_rule_test:
      - {alertname: SeedstreamEventsRejected, eval_time: 8m}
      - alertname: SeedstreamEventsRejected
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: sick, source: kafka, severity: warning}
            exp_annotations:
              summary: Over 1% of the events from kafka are rejected.

  - name: old failures do not count
    interval: 1m
    input_series:
      - series: seedstream_store_errors_total{instance="sick"}
        values: 0x5 1+1x5
      - series: seedstream_store_errors_total{instance="well"}
        values: 4x10
    alert_rule_test:
      - {alertname: SeedstreamStoreFailing, eval_time: 4m}
      - alertname: SeedstreamStoreFailing
        eval_time: 7m
        exp_alerts:
          - exp_labels: {instance: sick, severity: critical}
            exp_annotations:
              summary: The data folder refuses writes, so events are not being applied.

  - name: the room needed depends on the store
    interval: 1m
    input_series:
      - series: seedstream_store_free_bytes{instance="sick"}
        values: 2e9x10
      - series: seedstream_store_bytes{instance="sick"}
        values: 1e9x10
      - series: seedstream_store_free_bytes{instance="well"}
        values: 2e9x10
      - series: seedstream_store_bytes{instance="well"}
        values: 1e8x10
    alert_rule_test:
      - {alertname: SeedstreamDiskLow, eval_time: 3m}
      - alertname: SeedstreamDiskLow
        eval_time: 6m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning}
            exp_annotations:
              summary: The disk has little room for the next checkpoint.

  - name: a region may be empty for a while
    interval: 1m
    input_series:
      - series: seedstream_watches_blocked{instance="sick"}
        values: 1x20
      - series: seedstream_watches_blocked{instance="well"}
        values: 1x10 0x10
    alert_rule_test:
      - {alertname: SeedstreamWatchBlocked, eval_time: 10m}
      - alertname: SeedstreamWatchBlocked
        eval_time: 16m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning}
            exp_annotations:
              summary: A watch cannot be answered, so its seeds are going stale.

  - name: changes in flight do not count
    interval: 1m
    input_series:
      - series: seedstream_watch_changes_unpublished{instance="sick"}
        values: 1+1x10
      - series: seedstream_watch_changes_unpublished{instance="well"}
        values: 1 0 3 0 1 1 0 2
    alert_rule_test:
      - {alertname: SeedstreamChangesUnpublished, eval_time: 3m}
      - alertname: SeedstreamChangesUnpublished
        eval_time: 7m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning}
            exp_annotations:
              summary: Changes of watches are not reaching Kafka.

  - name: a service that Prometheus does not know of is down too
    interval: 1m
    alert_rule_test:
      - alertname: SeedstreamDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {job: seedstream, severity: critical}
            exp_annotations:
              summary: Prometheus cannot scrape the service.
