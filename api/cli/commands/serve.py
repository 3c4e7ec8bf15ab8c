"""The command that runs the service."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from ..flags.files import FILE_FLAGS, given_inputs
from ..flags.groups import FILE, FOLDER, Group, Values, command, flag, pick, refuse, section
from ..flags.kafka import CONSUMING_FLAGS, KAFKA_CONSUMER
from ..flags.settings import SETTING_FLAGS, given_settings
from ..flags.values import items, secret
from ..terminal import progress

if TYPE_CHECKING:
    from ....core.model.dataset import Dataset
    from ....core.model.settings import Settings
    from ....streams.files import Inputs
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
)


(_WATCH_TOPIC,) = section(
    "Kafka", flag("--watch-topic", metavar="NAME", help="For changes of watches (TOPIC.watches).")
)


def _service(values: Values) -> Values:
    for name in ("read_token", "write_token"):
        values[name] = secret(values, f"{name}_file", f"SEEDSTREAM_{name.upper()}")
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
    """
    if kafka is not None and not kafka.topics:
        if watch_topic is None:
            raise click.UsageError("--kafka needs a --topic to read, or a --watch-topic to write")
        consuming = click.get_current_context().params
        refuse(pick(consuming, CONSUMING_FLAGS), "without a --topic to read")
    from ... import server

    def load(stored: Settings) -> Dataset:
        from ...loading import load_files

        assert inputs is not None
        with progress(kernels=False) as report:
            return load_files(inputs, stored, report)

    options = server.ServeOptions(kafka=kafka, watch_topic=watch_topic, **service)
    server.serve(options, settings, None if inputs is None else load, _announce)


def _announce(url: str) -> None:
    print(f"seedstream is ready at {url}", flush=True)
