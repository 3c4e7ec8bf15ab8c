"""The command that runs the service."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from ..flags.files import FILE_FLAGS, given_inputs
from ..flags.groups import FILE, FOLDER, Group, Values, command, flag, pick, refuse, section
from ..flags.kafka import CONSUMING_FLAGS, KAFKA_CONSUMER
from ..flags.settings import SETTING_FLAGS, given_settings
from ..flags.values import items, secret

if TYPE_CHECKING:
    from ....core.base.progress import Progress
    from ....core.model.dataset import Dataset
    from ....core.model.settings import Settings
    from ....streams.files import Inputs, TieSink
    from ....streams.kafka import KafkaSettings

_SERVICE = (
    flag("--host", metavar="ADDRESS", help="Where to listen (default 127.0.0.1)."),
    flag("--port", type=int, help="Default 8642; 0 takes any free one."),
    flag("--data-dir", type=FOLDER, help="Keep the network here. Without it nothing is kept."),
    flag("--shards", type=int, help="How many actors share the network (default 1)."),
    flag("--threads", type=int, help="For each shard (default: its share of the cores)."),
    flag(
        "--ray-address", metavar="HOST:PORT", help="Join this Ray cluster instead of starting one."
    ),
    flag(
        "--indexes",
        metavar="NAME,NAME",
        multiple=True,
        help="Build walks or trees at the start rather than at first use.",
    ),
    flag("--query-timeout", type=float, help="Seconds until a query is given up (default 300)."),
    flag("--log-level", metavar="LEVEL", help="debug, info (default), warning or error."),
    *section(
        "Access (an address beyond loopback needs one of these)",
        flag("--read-token-file", type=FILE, help="Allows queries. Or set SEEDSTREAM_READ_TOKEN."),
        flag("--write-token-file", type=FILE, help="Allows all. Or set SEEDSTREAM_WRITE_TOKEN."),
        flag("--no-auth", is_flag=True, help="Let anyone read and change the network."),
    ),
    *section(
        "Following (answer from a copy of another service's network, and take no changes)",
        flag("--follow", metavar="URL", help="The leader's address."),
        flag("--follow-token-file", type=FILE, help="Its token. Or set SEEDSTREAM_FOLLOW_TOKEN."),
    ),
)


(_WATCH_TOPIC,) = section(
    "Kafka", flag("--watch-topic", metavar="NAME", help="For changes of watches (TOPIC.watches).")
)


def _service(values: Values) -> Values:
    for name in ("read_token", "write_token"):
        values[name] = secret(values, f"{name}_file", f"SEEDSTREAM_{name.upper()}")
    # The variable is ignored without a leader, so that dropping one flag promotes a follower.
    if "follow" in values:
        values["follow_token"] = secret(values, "follow_token_file", "SEEDSTREAM_FOLLOW_TOKEN")
    else:
        refuse({"follow_token_file": values.get("follow_token_file")}, "without --follow")
    if "indexes" in values:
        values["indexes"] = tuple(dict.fromkeys(["rr", *items(values["indexes"])]))
    return values


@command(
    Group("service", _SERVICE, _service),
    KAFKA_CONSUMER,
    _WATCH_TOPIC,
    Group("inputs", FILE_FLAGS, given_inputs),
    Group("settings", SETTING_FLAGS, given_settings),
)
def serve(
    service: Values,
    kafka: KafkaSettings | None,
    watch_topic: str | None,
    inputs: Inputs | None,
    settings: Values,
) -> None:
    """Run the service: events in, answers out.

    It starts empty, from files, or from what --data-dir holds. Once it is ready it prints its
    address on standard output; SIGTERM or Ctrl-C ends it cleanly.

    \b
    seedstream serve --edges e.tsv --data-dir state --kafka 127.0.0.1:9092 --topic events
    seedstream serve --follow http://127.0.0.1:8642 --data-dir copy --port 8643
    """
    if kafka is not None and not kafka.topics:
        if watch_topic is None:
            raise click.UsageError("--kafka needs a --topic to read, or a --watch-topic to write")
        consuming = click.get_current_context().params
        refuse(pick(consuming, CONSUMING_FLAGS), "without a --topic to read")
    from ... import server

    def load(stored: Settings, progress: Progress, spill: TieSink | None = None) -> Dataset:
        from ...loading import load_files

        assert inputs is not None
        return load_files(inputs, stored, progress, spill)

    options = server.ServeOptions(kafka=kafka, watch_topic=watch_topic, **service)
    server.serve(options, settings, None if inputs is None else load, _announce)


def _announce(url: str) -> None:
    print(f"seedstream is ready at {url}", flush=True)
