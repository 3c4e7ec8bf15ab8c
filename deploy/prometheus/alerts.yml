# docs/operations.md says what to do about each of these.
groups:
  - name: seedstream-service
    rules:
      - alert: SeedstreamDown
        expr: up{job="seedstream"} == 0 or absent(up{job="seedstream"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Prometheus cannot scrape the service.
      - alert: SeedstreamNotReady
        expr: seedstream_ready == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The service runs, but answers no queries.
      - alert: SeedstreamRestarting
        expr: increase(seedstream_restarts_total[30m]) > 2.5
        labels: {severity: warning}
        annotations:
          summary: The {{ $labels.actor }} actor keeps dying.
      - alert: SeedstreamRequestsFailing
        expr: |
          sum without (code) (rate(seedstream_http_responses_total{code=~"429|5.."}[5m]))
            / sum without (code) (rate(seedstream_http_responses_total[5m])) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Over 5% of requests fail or are turned away.
      - alert: SeedstreamQueriesSlow
        expr: |
          histogram_quantile(0.95, sum without (kind, method) (
            rate(seedstream_query_duration_seconds_bucket{method="rr", kind!="spread"}[5m])
          )) > 0.5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Default queries take over 500 ms at the 95th percentile.
      - alert: SeedstreamSamplesShrunk
        expr: increase(seedstream_sample_shrinks_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: The memory budget forced fewer samples, so answers are less precise.
      - alert: SeedstreamProcessFrozen
        expr: increase(seedstream_freezes_total[30m]) > 0
        labels: {severity: warning}
        annotations:
          summary: A frozen {{ $labels.actor }} was ended.
      - alert: SeedstreamProcessSilent
        expr: seedstream_actor_silence_seconds > 60
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The {{ $labels.actor }} has not answered a heartbeat for a minute.
      - alert: SeedstreamEngineHeld
        expr: seedstream_engine_held_seconds > 60
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: One piece of work has held up all events and queries for a minute.
      - alert: SeedstreamCopiesBusy
        expr: min_over_time(seedstream_running_copies[15m]) >= 2
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Costly queries have left no room for another for 15 minutes.
      - alert: SeedstreamOutOfFiles
        expr: |
          increase(seedstream_http_connections_refused_total[10m]) > 0
            or increase(seedstream_wire_accept_errors_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Connections are turned away for want of file descriptors.
      - alert: SeedstreamRayDegraded
        expr: seedstream_ray_helpers_down > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A helper process of Ray has ended, so log lines may be lost.

  - name: seedstream-events
    rules:
      - alert: SeedstreamIngestionStopped
        expr: seedstream_kafka_error == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Kafka cannot be read, so answers are going stale.
      - alert: SeedstreamFallingBehind
        expr: seedstream_kafka_lag_records > 10000 and deriv(seedstream_kafka_lag_records[5m]) >= 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The Kafka lag is large and is not shrinking.
      - alert: SeedstreamEventsRejected
        expr: |
          sum without (outcome) (rate(seedstream_events_total{outcome="rejected"}[10m]))
            / sum without (outcome) (rate(seedstream_events_total[10m])) > 0.01
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Over 1% of the events from {{ $labels.source }} are rejected.
      - alert: SeedstreamIngestionHalted
        expr: seedstream_kafka_stopped == 1
        labels: {severity: critical}
        annotations:
          summary: Ingestion has stopped to avoid losing records, and waits for you.
      - alert: SeedstreamIngestorSilent
        expr: |
          time() - seedstream_kafka_report_timestamp_seconds > 120
            and seedstream_kafka_report_timestamp_seconds > 0 and seedstream_ready == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The ingestor no longer reports, so the lag shown is out of date.
      - alert: SeedstreamPartitionUnreadable
        expr: seedstream_kafka_unreadable_partitions > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: A Kafka partition has no leader that answers.
      - alert: SeedstreamTransactionOpen
        expr: min_over_time(seedstream_kafka_uncommitted_records[15m]) > 0 and seedstream_kafka_error == 1
        labels: {severity: warning}
        annotations:
          summary: Records wait behind a producer's open transaction.
      - alert: SeedstreamRecordsSkipped
        expr: |
          increase(seedstream_kafka_gaps_total[1h]) > 0
            or (seedstream_kafka_gaps_total > 0 and time() - seedstream_start_timestamp_seconds < 3600)
        labels: {severity: warning}
        annotations:
          summary: Lost Kafka records were passed over, so the network may be wrong.
      - alert: SeedstreamEventsWaiting
        expr: histogram_quantile(0.99, rate(seedstream_batch_wait_seconds_bucket[5m])) > 5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Batches wait over 5 s behind queries at the 99th percentile.
      - alert: SeedstreamEventsOutOfWindow
        expr: |
          (delta(seedstream_late_events[10m]) + delta(seedstream_future_events[10m]))
            / delta(seedstream_version[10m]) > 0.01
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Over 1% of events have times too old for the window, or too far ahead.

  - name: seedstream-storage
    rules:
      - alert: SeedstreamStoreFailing
        expr: increase(seedstream_store_errors_total[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: The data folder refuses writes, so events are not being applied.
      - alert: SeedstreamDiskLow
        expr: seedstream_store_free_bytes < 2 * seedstream_store_bytes + 256 * 2^20
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The disk has little room for the next checkpoint.

  - name: seedstream-watches
    rules:
      - alert: SeedstreamWatchBlocked
        expr: seedstream_watches_blocked > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: A watch cannot be answered, so its seeds are going stale.
      - alert: SeedstreamChangesUnpublished
        expr: seedstream_watch_changes_unpublished > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Changes of watches are not reaching Kafka.

  - name: seedstream-followers
    rules:
      - alert: SeedstreamFollowerStopped
        expr: seedstream_follower_error == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A follower cannot follow its leader, so its answers are going stale.
      - alert: SeedstreamFollowerStale
        expr: time() - seedstream_follower_current_timestamp_seconds > 120 and seedstream_follower == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A follower's answers are over 2 minutes behind its leader's.
      - alert: SeedstreamFollowerCopied
        expr: |
          increase(seedstream_follower_copies_total{reason!="first"}[1h]) > 0
            or (seedstream_follower_copies_total{reason!="first"} > 0
              and ignoring (reason) time() - seedstream_start_timestamp_seconds < 3600)
        labels: {severity: warning}
        annotations:
          summary: A follower had to copy its leader again, being {{ $labels.reason }}.
