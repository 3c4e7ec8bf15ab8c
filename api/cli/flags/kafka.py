"""How to reach Kafka, and how to read its records."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from ....core.base.errors import InputError
from .groups import FILE, Group, Values, flag, refuse, section
from .values import read_text, secret

if TYPE_CHECKING:
    from ....streams.kafka import KafkaSettings

_CONNECTION = section(
    "Kafka",
    flag("--kafka", "brokers", metavar="HOST:PORT", help="Brokers, with commas between."),
    flag("--topic", "topics", metavar="NAME", multiple=True, help="A topic of events."),
)
DECODING_FLAGS = section(
    "Kafka records",
    flag("--mapping", type=FILE, help="How each topic's records become events, in TOML."),
    flag("--ignore-unknown-fields", is_flag=True, help="Let plain events carry more fields."),
    flag("--schema-registry", metavar="URL", help="Where Avro's schemas are."),
    flag("--schema-registry-username", metavar="NAME", help="Who logs in there."),
    flag(
        "--schema-registry-password-file",
        type=FILE,
        help="Or set SEEDSTREAM_SCHEMA_REGISTRY_PASSWORD.",
    ),
    flag("--schema-registry-cafile", metavar="FILE", help="The authorities to trust there."),
)
_START, _DEAD_LETTERS = section(
    "Kafka",
    flag(
        "--start-from",
        metavar="WHERE",
        multiple=True,
        help="For a topic without stored offsets: earliest (default), latest, a time, or "
        "TOPIC:PARTITION:OFFSET.",
    ),
    flag("--dead-letter-topic", metavar="NAME", help="For bad records (TOPIC.dead-letters)."),
)
CONSUMING_FLAGS = (
    _START,
    _DEAD_LETTERS,
    *section(
        "Kafka",
        flag("--group", metavar="NAME", help="The consumer group that mirrors the offsets."),
        flag("--skip-lost", is_flag=True, help="Go on where records were lost."),
        flag(
            "--breaker",
            type=int,
            metavar="COUNT",
            help="Stop when refused records outnumber good ones by so many (default 50; 0: never).",
        ),
    ),
    *DECODING_FLAGS,
)
_SECURITY = section(
    "Kafka security",
    flag(
        "--security-protocol",
        metavar="NAME",
        help="PLAINTEXT (default), SSL, SASL_PLAINTEXT or SASL_SSL.",
    ),
    flag(
        "--sasl-mechanism",
        metavar="NAME",
        help="PLAIN (default), SCRAM-SHA-256 or -512, OAUTHBEARER, AWS_MSK_IAM or GSSAPI.",
    ),
    flag("--sasl-username", metavar="NAME", help="Who logs in; for OAuth, the client's id."),
    flag("--sasl-password-file", type=FILE, help="Or set SEEDSTREAM_SASL_PASSWORD."),
    flag("--ssl-cafile", metavar="FILE", help="The authorities to trust (default: the system's)."),
    flag("--ssl-certfile", metavar="FILE", help="The client's certificate."),
    flag("--ssl-keyfile", metavar="FILE", help="Its key, if that is a file of its own."),
    flag("--ssl-password-file", type=FILE, help="For the key. Or set SEEDSTREAM_SSL_PASSWORD."),
    flag("--oauth-token-url", metavar="URL", help="Where the client's credentials get a token."),
    flag(
        "--oauth-token-file", "oauth_token_path", metavar="FILE", help="Or a file that holds one."
    ),
    flag("--oauth-scope", metavar="TEXT", help="The scope to ask for."),
    flag("--oauth-extension", metavar="NAME=VALUE", multiple=True, help="Sent with the token."),
    flag("--oauth-cafile", metavar="FILE", help="The authorities to trust at the token's URL."),
    flag("--kerberos-service-name", metavar="NAME", help="The brokers' principal (default kafka)."),
)


def _kafka(values: Values) -> KafkaSettings | None:
    if "brokers" not in values:
        refuse(values, "without --kafka")
        return None
    from ....streams.kafka import KafkaSettings, parse_mapping

    if "mapping" in values:
        values["mapping"] = parse_mapping(read_text(values["mapping"], "mapping"))
        values.setdefault("topics", tuple(values["mapping"]))
    registry = values.keys() & {"schema_registry", "schema_registry_password_file"}
    for name in ("sasl_password", "ssl_password", *["schema_registry_password"] * bool(registry)):
        values[name] = secret(values, f"{name}_file", f"SEEDSTREAM_{name.upper()}")
    try:
        return KafkaSettings(**values)
    except InputError as error:
        if str(error.field).endswith("_password"):
            field = str(error.field)
            places = f"SEEDSTREAM_{field.upper()} or --{field.replace('_', '-')}-file"
            raise click.UsageError(f"{places}: {error.reason}") from None
        raise


def reading(kafka: KafkaSettings | None) -> KafkaSettings:
    """The settings of a command that cannot do without brokers and a topic."""
    if kafka is None or not kafka.topics:
        raise click.UsageError("give --kafka, and --topic or a --mapping that names topics")
    return kafka


KAFKA_PRODUCER = Group("kafka", (*_CONNECTION, *_SECURITY), _kafka)
KAFKA_CONSUMER = Group("kafka", (*_CONNECTION, *CONSUMING_FLAGS, *_SECURITY), _kafka)
KAFKA_PREVIEW = Group("kafka", (*_CONNECTION, _START, *DECODING_FLAGS, *_SECURITY), _kafka)
KAFKA_LETTERS = Group("kafka", (*_CONNECTION, _DEAD_LETTERS, *DECODING_FLAGS, *_SECURITY), _kafka)
