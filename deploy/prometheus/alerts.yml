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
