"""How to reach Kafka."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from ....core.base.errors import InputError
from .groups import FILE, Group, Values, flag, refuse, section
from .values import secret

if TYPE_CHECKING:
    from ....streams.kafka import KafkaSettings

_CONNECTION = section(
    "Kafka",
    flag("--kafka", "brokers", metavar="HOST:PORT", help="Brokers, with commas between."),
    flag("--topic", "topics", metavar="NAME", multiple=True, help="A topic of events."),
)
CONSUMING_FLAGS = section(
    "Kafka",
    flag("--group", metavar="NAME", help="The consumer group that mirrors the offsets."),
    flag("--dead-letter-topic", metavar="NAME", help="For bad records (TOPIC.dead-letters)."),
    flag("--skip-lost", is_flag=True, help="Go on where records were lost to retention."),
)
_SECURITY = section(
    "Kafka security",
    flag(
        "--security-protocol",
        metavar="NAME",
        help="PLAINTEXT (default), SSL, SASL_PLAINTEXT or SASL_SSL.",
    ),
    flag("--sasl-mechanism", metavar="NAME", help="PLAIN (default), SCRAM-SHA-256 or -512."),
    flag("--sasl-username", metavar="NAME", help="Who logs in."),
    flag("--sasl-password-file", type=FILE, help="Or set SEEDSTREAM_SASL_PASSWORD."),
    flag("--ssl-cafile", metavar="FILE", help="The authorities to trust (default: the system's)."),
    flag("--ssl-certfile", metavar="FILE", help="The client's certificate."),
    flag("--ssl-keyfile", metavar="FILE", help="Its key, if that is a file of its own."),
    flag("--ssl-password-file", type=FILE, help="For the key. Or set SEEDSTREAM_SSL_PASSWORD."),
)


def _kafka(values: Values) -> KafkaSettings | None:
    if "brokers" not in values:
        refuse(values, "without --kafka")
        return None
    from ....streams.kafka import KafkaSettings

    for name in ("sasl_password", "ssl_password"):
        values[name] = secret(values, f"{name}_file", f"SEEDSTREAM_{name.upper()}")
    try:
        return KafkaSettings(**values)
    except InputError as error:
        if str(error.field).endswith("_password"):
            field = str(error.field)
            places = f"SEEDSTREAM_{field.upper()} or --{field.replace('_', '-')}-file"
            raise click.UsageError(f"{places}: {error.reason}") from None
        raise


KAFKA_PRODUCER = Group("kafka", (*_CONNECTION, *_SECURITY), _kafka)
KAFKA_CONSUMER = Group("kafka", (*_CONNECTION, *CONSUMING_FLAGS, *_SECURITY), _kafka)
