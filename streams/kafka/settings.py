"""Where the brokers are, how to log in, and which topics to use."""

import re
import ssl
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ...core.base.errors import InputError

_PROTOCOLS = ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL")
_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")
_BROKER = re.compile(r"(?:[\w.-]+|\[[0-9A-Fa-f:.]+\])(?::(\d{1,5}))?")
_TOPIC = re.compile(r"(?!\.\.?$)[A-Za-z0-9._-]{1,249}")


@dataclass(frozen=True)
class KafkaSettings:
    """Checked when made: a setting that could not take effect raises InputError."""

    brokers: str
    """HOST:PORT, or several with commas between."""
    topics: Sequence[str] = ()
    """The topics of events. Publishing alone needs none."""
    group: str = "seedstream"
    """The consumer group to which the stored offsets are mirrored."""
    dead_letter_topic: str | None = None
    """By default the first topic's name with ".dead-letters" added."""
    skip_lost: bool = False
    """Go on from the earliest record where records were lost or a topic was made anew."""
    security_protocol: str = "PLAINTEXT"
    sasl_mechanism: str | None = None
    """PLAIN (the default under SASL), SCRAM-SHA-256 or SCRAM-SHA-512."""
    sasl_username: str | None = None
    sasl_password: str | None = field(default=None, repr=False)
    ssl_cafile: str | None = None
    """The authorities to trust, in PEM; by default the system's."""
    ssl_certfile: str | None = None
    ssl_keyfile: str | None = None
    ssl_password: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        topics = [self.topics] if isinstance(self.topics, str) else self.topics
        object.__setattr__(self, "topics", tuple(dict.fromkeys(topics)))
        object.__setattr__(self, "security_protocol", self.security_protocol.upper())
        for broker in self.brokers.split(","):
            address = _BROKER.fullmatch(broker.strip())
            # The text is not repeated, because a URL given by mistake may hold a password.
            if address is None or not 0 < int(address[1] or 1) < 2**16:
                raise InputError("must be HOST:PORT, or several with commas between", "brokers")
        for topic in self.topics:
            check_topic(topic, "topic")
        if self.topics or self.dead_letter_topic is not None:
            check_topic(self.dead_letters, "dead_letter_topic")
            if self.dead_letters in self.topics:
                raise InputError("must not be a topic of events", "dead_letter_topic")
        if not self.group:
            raise InputError("must not be empty", "group")
        self._check_security()

    @property
    def dead_letters(self) -> str:
        """The topic that takes bad records."""
        if self.dead_letter_topic is None:
            return f"{self.topics[0]}.dead-letters"
        return self.dead_letter_topic

    def client_options(self) -> dict[str, Any]:
        """What every kafka-python client is made with. It holds secrets: never log it."""
        options: dict[str, Any] = {
            "bootstrap_servers": [broker.strip() for broker in self.brokers.split(",")],
            "client_id": "seedstream",
            "security_protocol": self.security_protocol,
        }
        if self.security_protocol.startswith("SASL"):
            options["sasl_mechanism"] = (self.sasl_mechanism or "PLAIN").upper()
            options["sasl_plain_username"] = self.sasl_username
            options["sasl_plain_password"] = self.sasl_password
        if self.security_protocol.endswith("SSL"):
            options["ssl_context"] = self._ssl_context()
        return options

    def _check_security(self) -> None:
        protocol = self.security_protocol
        if protocol not in _PROTOCOLS:
            raise InputError(f"must be one of {', '.join(_PROTOCOLS)}", "security_protocol")
        for name, value in vars(self).items():
            layer = name.partition("_")[0].upper()
            if layer in ("SASL", "SSL") and value is not None and layer not in protocol:
                fitting = " or ".join(other for other in _PROTOCOLS if layer in other)
                raise InputError(f"needs the security protocol {fitting}, not {protocol}", name)
        if protocol.startswith("SASL"):
            if (self.sasl_mechanism or "PLAIN").upper() not in _MECHANISMS:
                raise InputError(f"must be one of {', '.join(_MECHANISMS)}", "sasl_mechanism")
            for name in "sasl_username", "sasl_password":
                if not getattr(self, name):
                    raise InputError(f"is required under {protocol}", name)
        if protocol.endswith("SSL"):
            if self.ssl_certfile is None and (self.ssl_keyfile or self.ssl_password):
                raise InputError("is required with a key or its password", "ssl_certfile")
            self._ssl_context()

    def _ssl_context(self) -> ssl.SSLContext:
        try:
            context = ssl.create_default_context(cafile=self.ssl_cafile)
        except OSError as error:
            raise InputError(f"cannot load {self.ssl_cafile}: {error}", "ssl_cafile") from None
        if self.ssl_certfile is not None:
            try:
                # Given no password at all, OpenSSL would prompt for one on the terminal.
                password = self.ssl_password or ""
                context.load_cert_chain(self.ssl_certfile, self.ssl_keyfile, password)
            except OSError as error:
                reason = f"cannot load {self.ssl_certfile} with its key and password: {error}"
                raise InputError(reason, "ssl_certfile") from None
        return context


def check_topic(topic: str, field: str) -> None:
    """Refuse a name that Kafka would."""
    if not _TOPIC.fullmatch(topic):
        raise InputError(
            f"{topic[:60]!r} is no topic name: use up to 249 letters, digits, '.', '_' or '-'",
            field,
        )
