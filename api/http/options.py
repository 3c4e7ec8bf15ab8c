"""How a service is run. None of this changes its answers."""

from dataclasses import dataclass, field
from pathlib import Path

from ...core.base.errors import InputError
from ...core.base.parsing import check_range
from ...core.model.settings import INDEXES
from ...streams.kafka.settings import KafkaSettings, check_topic
from ..credentials import check_token, is_loopback
from ..transport import parse_url

LOG_LEVELS = ("debug", "info", "warning", "error")


@dataclass(frozen=True, kw_only=True)
class ServeOptions:
    """The options of `serve`. Bad ones are refused here, before anything starts."""

    host: str = "127.0.0.1"
    port: int = 8642
    """0 takes any free port."""
    shards: int = 1
    threads: int | None = None
    """For each shard. By default the shards on a machine share out its cores."""
    data_dir: Path | None = None
    """Without one, the network is kept in a temporary folder and goes with the service."""
    ray_address: str | None = None
    kafka: KafkaSettings | None = None
    watch_topic: str | None = None
    """Takes the changes of watches. By default the first topic's name with ".watches" added."""
    read_token: str | None = field(default=None, repr=False)
    write_token: str | None = field(default=None, repr=False)
    """Allows reading too. With a read token alone, nothing can be changed over HTTP."""
    no_auth: bool = False
    """Allows listening beyond loopback without a token."""
    indexes: tuple[str, ...] = ("rr",)
    """Built before the service is ready; others are built at first use. "rr" always is."""
    query_timeout: float = 300.0
    """Seconds after which a query is given up."""
    log_level: str = "info"
    follow: str | None = None
    """The address of a leader, whose network this service copies. It then takes no changes."""
    follow_token: str | None = field(default=None, repr=False)
    """The leader's read token."""

    def __post_init__(self) -> None:
        check_range(self.port, 0, 65535, "port")
        check_range(self.shards, 1, 1024, "shards")
        if self.threads is not None:
            check_range(self.threads, 1, 1024, "threads")
        check_range(self.query_timeout, 0.001, 86_400, "query_timeout")
        for index in self.indexes:
            _check_choice(index, INDEXES, "indexes")
        _check_choice(self.log_level, LOG_LEVELS, "log_level")
        if self.ray_address is not None and "://" in self.ray_address:
            raise InputError(
                "give HOST:PORT or 'auto', and run the service on a node of that cluster",
                "ray_address",
            )
        self._check_following()
        self._check_watch_topic()
        self._check_access()

    @property
    def changes_topic(self) -> str | None:
        """Where the changes of watches are published, if anywhere."""
        if self.watch_topic is None and self.kafka is not None and self.kafka.topics:
            return f"{self.kafka.topics[0]}.watches"
        return self.watch_topic

    @property
    def has_token(self) -> bool:
        """Whether requests must carry a token."""
        return self.read_token is not None or self.write_token is not None

    def _check_following(self) -> None:
        check_token(self.follow_token, "follow_token")
        if self.follow is None:
            if self.follow_token is not None:
                raise InputError("needs a leader to follow", "follow_token")
            return
        parse_url(self.follow, "follow")
        if self.kafka is not None:
            raise InputError(
                "cannot be combined with Kafka: a follower gets its events from its leader",
                "follow",
            )

    def _check_watch_topic(self) -> None:
        topic = self.changes_topic
        if self.kafka is None:
            if topic is not None:
                raise InputError("needs a Kafka broker", "watch_topic")
            return
        if topic is None:
            raise InputError("needs a topic of events, or one for the changes of watches", "kafka")
        check_topic(topic, "watch_topic")
        if topic in self.kafka.topics:
            raise InputError("must not be a topic of events", "watch_topic")

    def _check_access(self) -> None:
        check_token(self.read_token, "read_token")
        check_token(self.write_token, "write_token")
        if self.has_token and self.read_token == self.write_token:
            raise InputError("must differ from the write token", "read_token")
        if self.has_token and self.no_auth:
            raise InputError("cannot be combined with a token", "no_auth")
        if not (self.has_token or self.no_auth or is_loopback(self.host)):
            raise InputError(
                f"other machines could reach {self.host!r}. Set a write or read token, or pass "
                "--no-auth to let anyone read and change the network",
                "host",
            )


def _check_choice(value: str, choices: tuple[str, ...], name: str) -> None:
    if value not in choices:
        raise InputError(f"must be one of {', '.join(choices)}, not {value!r}", name)
