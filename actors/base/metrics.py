"""Every Prometheus metric. A scrape joins those of the serving process and of the coordinator."""

from typing import get_args

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    disable_created_metrics,
    generate_latest,
)

from ...core.watches.model import Reason

# In seconds, with an edge at each latency that the service aims for.
_LATENCIES = (0.001, 0.003, 0.005, 0.01, 0.015, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2, 5, 15, 60, 300)
_DELAYS = (*_LATENCIES[3:], 1800)

QUERY_KINDS = ("seeds", "cover", "spread", "reach")
ACTOR_KINDS = ("coordinator", "shard", "ingestor")


class _Metrics:
    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self._registry = CollectorRegistry()

    def exposition(self) -> bytes:
        """The figures in Prometheus's text format."""
        return generate_latest(self._registry)

    def _counter(self, name: str, text: str, *labels: str) -> Counter:
        return Counter(name, text, labels, registry=self._registry)

    def _gauge(self, name: str, text: str, *labels: str) -> Gauge:
        return Gauge(name, text, labels, registry=self._registry)

    def _histogram(
        self, name: str, text: str, *labels: str, buckets: tuple[float, ...] = _LATENCIES
    ) -> Histogram:
        return Histogram(name, text, labels, registry=self._registry, buckets=buckets)


class ServerMetrics(_Metrics):
    """Kept by the serving process, so they are there even while the coordinator is down."""

    def __init__(self) -> None:
        super().__init__()
        self.ready = self._gauge("seedstream_ready", "1 while queries are answered, else 0.")
        self.started = self._gauge(
            "seedstream_start_timestamp_seconds", "When the service started."
        )
        self.restarts = self._counter(
            "seedstream_restarts_total", "Actors that died and were started again.", "actor"
        )
        self.responses = self._counter(
            "seedstream_http_responses_total", "HTTP responses by status code.", "code"
        )
        self.query_seconds = self._histogram(
            "seedstream_query_duration_seconds",
            "Time to answer a query, waiting included.",
            "kind",
            "method",
        )
        self._define_connections()
        self._define_supervision()
        self._define_following()
        self.started.set_to_current_time()
        for actor in ACTOR_KINDS:
            self.restarts.labels(actor)
        for code in (200, 400, 401, 403, 429, 500, 503, 504, 507):
            self.responses.labels(code)
        for kind in QUERY_KINDS:
            self.query_seconds.labels(kind, "rr")

    def _define_connections(self) -> None:
        self.connections = self._gauge("seedstream_http_connections", "Open HTTP connections.")
        self.connection_limit = self._gauge(
            "seedstream_http_connection_limit", "The most HTTP connections that are taken."
        )
        self.turned_away = self._counter(
            "seedstream_http_connections_refused_total", "Connections beyond the limit."
        )
        self.abandoned = self._counter(
            "seedstream_abandoned_queries_total", "Queries whose client left before the answer."
        )

    def _define_supervision(self) -> None:
        self.freezes = self._counter(
            "seedstream_freezes_total", "Processes that were ended for being frozen.", "actor"
        )
        self.silence = self._gauge(
            "seedstream_actor_silence_seconds",
            "The longest that an actor of this kind, or Ray, has now left a heartbeat unanswered.",
            "actor",
        )
        self.ray_helpers_down = self._gauge(
            "seedstream_ray_helpers_down",
            "Processes of the private Ray that have ended, and that the service can go on without.",
        )
        self.accept_errors = self._counter(
            "seedstream_wire_accept_errors_total",
            "Failed attempts of actors to take a connection, as when out of file descriptors.",
        )
        for actor in (*ACTOR_KINDS, "ray"):
            self.silence.labels(actor)
        for actor in (*ACTOR_KINDS, "ray", "task"):
            self.freezes.labels(actor)

    def _define_following(self) -> None:
        self.following = self._gauge("seedstream_follower", "1 on a follower, else 0.")
        self.follower_lag = self._gauge(
            "seedstream_follower_lag_events", "Events that the leader has and the follower lacks."
        )
        self.follower_error = self._gauge(
            "seedstream_follower_error", "1 while the follower cannot follow, else 0."
        )
        self.follower_current = self._gauge(
            "seedstream_follower_current_timestamp_seconds",
            "When the follower last had all that the leader had.",
        )
        self.follower_copies = self._counter(
            "seedstream_follower_copies_total", "Copies taken of the leader's store.", "reason"
        )
        for reason in "first", "behind", "diverged":
            self.follower_copies.labels(reason)


class CoordinatorMetrics(_Metrics):
    """Kept by the coordinator. Its counters start again from zero when it does."""

    def __init__(self) -> None:
        super().__init__()
        self._define_events()
        self._define_sizes()
        self._define_storage()
        self._define_watches()
        self.cache_hits = self._counter(
            "seedstream_query_cache_hits_total", "Queries repeated at the same version."
        )
        self.costly_queries = self._counter(
            "seedstream_costly_queries_total", "Queries that ran on a copy of the network."
        )
        self.copies = self._gauge("seedstream_running_copies", "Costly queries that are running.")
        self.engine_held = self._gauge(
            "seedstream_engine_held_seconds", "How long the work in hand has had the engine."
        )
        self.batch_wait = self._histogram(
            "seedstream_batch_wait_seconds", "Time that a batch waited for its turn."
        )
        self.shard_messages = self._counter(
            "seedstream_shard_messages_total", "Calls from the coordinator to shards."
        )
        self.shard_traffic = self._counter(
            "seedstream_shard_traffic_bytes_total", "Bytes between the coordinator and the shards."
        )
        self.peer_traffic = self._counter(
            "seedstream_peer_traffic_bytes_total", "Bytes between shards."
        )
        self.recoveries = self._counter(
            "seedstream_recoveries_total",
            "Times that the whole network, as at the start, or only lost shards were restored.",
            "scope",
        )
        for scope in "whole", "shards":
            self.recoveries.labels(scope)

    def _define_events(self) -> None:
        self.events = self._counter(
            "seedstream_events_total",
            "Events applied, rejected or skipped. An unreadable record or body counts as one.",
            "source",
            "outcome",
        )
        self.batch_seconds = self._histogram(
            "seedstream_batch_duration_seconds", "Time to check, log and apply a batch.", "source"
        )
        self.visible_seconds = self._histogram(
            "seedstream_event_visible_delay_seconds",
            "From a batch's oldest Kafka timestamp, or its arrival by HTTP, until queries see it.",
            "source",
            buckets=_DELAYS,
        )
        self.last_batch = self._gauge(
            "seedstream_last_batch_timestamp_seconds", "When a batch was last applied."
        )
        self.repaired = self._counter(
            "seedstream_entries_repaired_total", "Index entries regrown because of events."
        )
        self.kafka_lag = self._gauge(
            "seedstream_kafka_lag_records", "Kafka records not yet applied; NaN while unknown."
        )
        self.kafka_error = self._gauge(
            "seedstream_kafka_error", "1 while ingestion reports an error in the status, else 0."
        )
        self.kafka_stopped = self._gauge(
            "seedstream_kafka_stopped",
            "1 while ingestion has stopped until someone acts: lost records, or the breaker.",
        )
        self.kafka_unreadable = self._gauge(
            "seedstream_kafka_unreadable_partitions", "Partitions that cannot be read now."
        )
        self.kafka_uncommitted = self._gauge(
            "seedstream_kafka_uncommitted_records", "Records in or behind an open transaction."
        )
        self.kafka_gaps = self._counter(
            "seedstream_kafka_gaps_total",
            "Times that lost records were passed over under --skip-lost.",
        )
        self.kafka_reported = self._gauge(
            "seedstream_kafka_report_timestamp_seconds",
            "When the ingestor last reported, or else the coordinator started; 0 without Kafka.",
        )
        for source in ("http", "kafka"):
            self.batch_seconds.labels(source)
            self.visible_seconds.labels(source)
            for outcome in ("applied", "rejected"):
                self.events.labels(source, outcome)
        self.events.labels("kafka", "skipped")

    def _define_sizes(self) -> None:
        self.version = self._gauge("seedstream_version", "Events applied since the creation.")
        self.users = self._gauge("seedstream_users", "Users in the network.")
        self.edges = self._gauge("seedstream_edges", "Edges in the network.")
        self.memberships = self._gauge("seedstream_memberships", "Memberships of activities.")
        self.samples_per_user = self._gauge("seedstream_samples_per_user", "RR sets per user.")
        self.late_events = self._gauge(
            "seedstream_late_events", "Events so far whose tie had lapsed when they came."
        )
        self.future_events = self._gauge(
            "seedstream_future_events", "Events so far that were too far ahead to move the clock."
        )
        self.shard_users = self._gauge("seedstream_shard_users", "Users of a shard.", "shard")
        self.shard_edges = self._gauge("seedstream_shard_edges", "Edges of a shard.", "shard")
        self.shard_bytes = self._gauge(
            "seedstream_shard_data_bytes", "Size of a shard's graph and indexes.", "shard"
        )
        self.shard_memory = self._gauge(
            "seedstream_shard_resident_bytes", "Resident memory of a shard's process.", "shard"
        )
        self.memory = self._gauge(
            "seedstream_coordinator_resident_bytes", "Resident memory of the coordinator."
        )
        self.shrinks = self._counter(
            "seedstream_sample_shrinks_total", "Times that the memory budget forced fewer samples."
        )

    def _define_storage(self) -> None:
        self.checkpoint_seconds = self._histogram(
            "seedstream_checkpoint_duration_seconds", "Time to write a checkpoint."
        )
        self.last_checkpoint = self._gauge(
            "seedstream_last_checkpoint_timestamp_seconds",
            "When this coordinator last wrote a checkpoint; 0 before its first.",
        )
        self.store_errors = self._counter(
            "seedstream_store_errors_total", "Writes that the data folder refused."
        )
        self.store_bytes = self._gauge("seedstream_store_bytes", "Size of the data folder.")
        self.disk_free = self._gauge(
            "seedstream_store_free_bytes", "Free space on the data folder's disk."
        )

    def _define_watches(self) -> None:
        self.watches = self._gauge("seedstream_watches", "Standing queries.")
        self.blocked_watches = self._gauge(
            "seedstream_watches_blocked", "Watches whose query cannot be answered now."
        )
        self.reseeds = self._counter(
            "seedstream_reseeds_total", "Changes of watches, by reason.", "reason"
        )
        self.swaps = self._counter("seedstream_seed_swaps_total", "Seeds who joined a watch.")
        self.review_seconds = self._histogram(
            "seedstream_watch_review_duration_seconds", "Time to review one watch."
        )
        self.unpublished = self._gauge(
            "seedstream_watch_changes_unpublished", "Changes that Kafka has not yet acknowledged."
        )
        for reason in get_args(Reason):
            self.reseeds.labels(reason)
