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

  - name: a freeze is told even though it was mended
    interval: 1m
    input_series:
      - series: seedstream_freezes_total{instance="sick", actor="shard"}
        values: 0x5 1x10
      - series: seedstream_freezes_total{instance="well", actor="shard"}
        values: 1x15
    alert_rule_test:
      - {alertname: SeedstreamProcessFrozen, eval_time: 4m}
      - alertname: SeedstreamProcessFrozen
        eval_time: 8m
        exp_alerts:
          - exp_labels: {instance: sick, actor: shard, severity: warning}
            exp_annotations:
              summary: A frozen shard was ended.

  - name: a short silence is honest work
    interval: 1m
    input_series:
      - series: seedstream_actor_silence_seconds{instance="sick", actor="coordinator"}
        values: 0 0 30+60x10
      - series: seedstream_actor_silence_seconds{instance="well", actor="coordinator"}
        values: 0 0 50 0x10
    alert_rule_test:
      - {alertname: SeedstreamProcessSilent, eval_time: 3m}
      - alertname: SeedstreamProcessSilent
        eval_time: 5m
        exp_alerts:
          - exp_labels: {instance: sick, actor: coordinator, severity: critical}
            exp_annotations:
              summary: The coordinator has not answered a heartbeat for a minute.

  - name: a long batch that ends is no hang
    interval: 1m
    input_series:
      - series: seedstream_engine_held_seconds{instance="sick"}
        values: 0 0 30+60x10
      - series: seedstream_engine_held_seconds{instance="well"}
        values: 0 0 70 0x10
    alert_rule_test:
      - {alertname: SeedstreamEngineHeld, eval_time: 3m}
      - alertname: SeedstreamEngineHeld
        eval_time: 5m
        exp_alerts:
          - exp_labels: {instance: sick, severity: critical}
            exp_annotations:
              summary: One piece of work has held up all events and queries for a minute.

  - name: costly queries with pauses between them
    interval: 1m
    input_series:
      - series: seedstream_running_copies{instance="sick"}
        values: 0 2x30
      - series: seedstream_running_copies{instance="well"}
        values: 0 2x9 1 2x9 0 2x10
    alert_rule_test:
      - {alertname: SeedstreamCopiesBusy, eval_time: 18m}
      - alertname: SeedstreamCopiesBusy
        eval_time: 25m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning}
            exp_annotations:
              summary: Costly queries have left no room for another for 15 minutes.

  - name: the server is out of files
    interval: 1m
    input_series:
      - series: seedstream_http_connections_refused_total{instance="sick"}
        values: 0x5 40x10
      - series: seedstream_http_connections_refused_total{instance="well"}
        values: 7x15
    alert_rule_test:
      - {alertname: SeedstreamOutOfFiles, eval_time: 4m}
      - alertname: SeedstreamOutOfFiles
        eval_time: 8m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning}
            exp_annotations:
              summary: Connections are turned away for want of file descriptors.

  - name: an actor is out of files
    interval: 1m
    input_series:
      - series: seedstream_wire_accept_errors_total{instance="sick"}
        values: 0x5 3x10
      - series: seedstream_wire_accept_errors_total{instance="well"}
        values: 0x15
    alert_rule_test:
      - {alertname: SeedstreamOutOfFiles, eval_time: 4m}
      - alertname: SeedstreamOutOfFiles
        eval_time: 8m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning}
            exp_annotations:
              summary: Connections are turned away for want of file descriptors.

  - name: a helper of Ray stays down until a restart
    interval: 1m
    input_series:
      - series: seedstream_ray_helpers_down{instance="sick"}
        values: 0 1x10
      - series: seedstream_ray_helpers_down{instance="well"}
        values: 0 1 1 0x10
    alert_rule_test:
      - {alertname: SeedstreamRayDegraded, eval_time: 4m}
      - alertname: SeedstreamRayDegraded
        eval_time: 7m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning}
            exp_annotations:
              summary: A helper process of Ray has ended, so log lines may be lost.

  - name: a halt needs a person at once
    interval: 1m
    input_series:
      - series: seedstream_kafka_stopped{instance="sick"}
        values: 0 0 1x5
      - series: seedstream_kafka_stopped{instance="well"}
        values: 0x7
    alert_rule_test:
      - {alertname: SeedstreamIngestionHalted, eval_time: 1m}
      - alertname: SeedstreamIngestionHalted
        eval_time: 2m
        exp_alerts:
          - exp_labels: {instance: sick, severity: critical}
            exp_annotations:
              summary: Ingestion has stopped to avoid losing records, and waits for you.

  - name: a service without Kafka has no ingestor to miss
    interval: 1m
    input_series:
      - series: seedstream_kafka_report_timestamp_seconds{instance="sick"}
        values: 1 60x10
      - series: seedstream_ready{instance="sick"}
        values: 1x11
      - series: seedstream_kafka_report_timestamp_seconds{instance="well"}
        values: 0x11
      - series: seedstream_ready{instance="well"}
        values: 1x11
    alert_rule_test:
      - {alertname: SeedstreamIngestorSilent, eval_time: 3m}
      - alertname: SeedstreamIngestorSilent
        eval_time: 6m
        exp_alerts:
          - exp_labels: {instance: sick, severity: critical}
            exp_annotations:
              summary: The ingestor no longer reports, so the lag shown is out of date.

  - name: an election is no outage
    interval: 1m
    input_series:
      - series: seedstream_kafka_unreadable_partitions{instance="sick"}
        values: 0 1x10
      - series: seedstream_kafka_unreadable_partitions{instance="well"}
        values: 0 1 0x10
    alert_rule_test:
      - {alertname: SeedstreamPartitionUnreadable, eval_time: 2m}
      - alertname: SeedstreamPartitionUnreadable
        eval_time: 4m
        exp_alerts:
          - exp_labels: {instance: sick, severity: critical}
            exp_annotations:
              summary: A Kafka partition has no leader that answers.

  - name: transactions that end are no stall
    interval: 1m
    input_series:
      - series: seedstream_kafka_uncommitted_records{instance="sick"}
        values: 0 50x20
      - series: seedstream_kafka_error{instance="sick"}
        values: 0 0 1x20
      - series: seedstream_kafka_uncommitted_records{instance="well"}
        values: 50x21
      - series: seedstream_kafka_error{instance="well"}
        values: 0x22
    alert_rule_test:
      - {alertname: SeedstreamTransactionOpen, eval_time: 10m}
      - alertname: SeedstreamTransactionOpen
        eval_time: 18m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning}
            exp_annotations:
              summary: Records wait behind a producer's open transaction.

  - name: a gap is told for an hour, even one before the first scrape
    interval: 1m
    input_series:
      - series: seedstream_kafka_gaps_total{instance="sick"}
        values: _x5 1x10
      - series: seedstream_start_timestamp_seconds{instance="sick"}
        values: _x5 290x10
      - series: seedstream_kafka_gaps_total{instance="well"}
        values: 0x15
      - series: seedstream_start_timestamp_seconds{instance="well"}
        values: 0x15
    alert_rule_test:
      - {alertname: SeedstreamRecordsSkipped, eval_time: 3m}
      - alertname: SeedstreamRecordsSkipped
        eval_time: 8m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning}
            exp_annotations:
              summary: Lost Kafka records were passed over, so the network may be wrong.

  - name: batches that seldom wait
    interval: 1m
    input_series:
      - series: seedstream_batch_wait_seconds_bucket{instance="sick", le="5"}
        values: 0+50x20
      - series: seedstream_batch_wait_seconds_bucket{instance="sick", le="60"}
        values: 0+60x20
      - series: seedstream_batch_wait_seconds_bucket{instance="sick", le="+Inf"}
        values: 0+60x20
      - series: seedstream_batch_wait_seconds_bucket{instance="well", le="5"}
        values: 0+1000x20
      - series: seedstream_batch_wait_seconds_bucket{instance="well", le="60"}
        values: 0+1001x20
      - series: seedstream_batch_wait_seconds_bucket{instance="well", le="+Inf"}
        values: 0+1001x20
    alert_rule_test:
      - {alertname: SeedstreamEventsWaiting, eval_time: 8m}
      - alertname: SeedstreamEventsWaiting
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning}
            exp_annotations:
              summary: Batches wait over 5 s behind queries at the 99th percentile.

  - name: one wrong time is no fault of the stream
    interval: 1m
    input_series:
      - series: seedstream_late_events{instance="sick"}
        values: 0+50x20
      - series: seedstream_future_events{instance="sick"}
        values: 0x20
      - series: seedstream_version{instance="sick"}
        values: 0+1000x20
      - series: seedstream_late_events{instance="well"}
        values: 0x20
      - series: seedstream_future_events{instance="well"}
        values: 0 1x20
      - series: seedstream_version{instance="well"}
        values: 0+1000x20
    alert_rule_test:
      - {alertname: SeedstreamEventsOutOfWindow, eval_time: 8m}
      - alertname: SeedstreamEventsOutOfWindow
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning}
            exp_annotations:
              summary: Over 1% of events have times too old for the window, or too far ahead.

  - name: a restart of the leader is no fault of its follower
    interval: 1m
    input_series:
      - series: seedstream_follower_error{instance="sick"}
        values: 0 1x10
      - series: seedstream_follower_error{instance="well"}
        values: 0 1 1 1 0x10
    alert_rule_test:
      - {alertname: SeedstreamFollowerStopped, eval_time: 4m}
      - alertname: SeedstreamFollowerStopped
        eval_time: 7m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning}
            exp_annotations:
              summary: A follower cannot follow its leader, so its answers are going stale.

  - name: a leader is never stale
    interval: 1m
    input_series:
      - series: seedstream_follower_current_timestamp_seconds{instance="sick"}
        values: 0+10x15
      - series: seedstream_follower{instance="sick"}
        values: 1x15
      - series: seedstream_follower_current_timestamp_seconds{instance="well"}
        values: 0x15
      - series: seedstream_follower{instance="well"}
        values: 0x15
    alert_rule_test:
      - {alertname: SeedstreamFollowerStale, eval_time: 6m}
      - alertname: SeedstreamFollowerStale
        eval_time: 10m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning}
            exp_annotations:
              summary: A follower's answers are over 2 minutes behind its leader's.

  - name: a first copy is expected
    interval: 1m
    input_series:
      - series: seedstream_follower_copies_total{instance="sick", reason="diverged"}
        values: 0x5 1x10
      - series: seedstream_follower_copies_total{instance="sick", reason="first"}
        values: 1x15
      - series: seedstream_start_timestamp_seconds{instance="sick"}
        values: 0x15
      - series: seedstream_follower_copies_total{instance="well", reason="diverged"}
        values: 0x15
      - series: seedstream_follower_copies_total{instance="well", reason="first"}
        values: 0x5 1x10
      - series: seedstream_start_timestamp_seconds{instance="well"}
        values: 0x15
    alert_rule_test:
      - {alertname: SeedstreamFollowerCopied, eval_time: 4m}
      - alertname: SeedstreamFollowerCopied
        eval_time: 8m
        exp_alerts:
          - exp_labels: {instance: sick, reason: diverged, severity: warning}
            exp_annotations:
              summary: A follower had to copy its leader again, being diverged.
