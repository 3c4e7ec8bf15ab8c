"""Where the brokers are, how to log in, which topics to use, and how to read them."""

import importlib.util
import ipaddress
import os
import re
import ssl
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import urlsplit

from ...core.base.errors import InputError
from .mapping.spec import Mapping
from .starts import Start, parse_start

_PROTOCOLS = ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL")
_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "AWS_MSK_IAM", "GSSAPI")
# The package that a mechanism needs, and the extra that installs it.
_EXTRAS = {"AWS_MSK_IAM": ("botocore", "aws"), "GSSAPI": ("gssapi", "kerberos")}
_EXTENSION = re.compile(r"(?!auth=)[A-Za-z]+=[ -~]+")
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
    """Go on with the records that exist, where others were lost or a topic was made anew."""
    security_protocol: str = "PLAINTEXT"
    sasl_mechanism: str | None = None
    """PLAIN (the default under SASL), or another of _MECHANISMS."""
    sasl_username: str | None = None
    """With `oauth_token_url`, the client's id; the password is its secret."""
    sasl_password: str | None = field(default=None, repr=False)
    ssl_cafile: str | None = None
    """The authorities to trust, in PEM; by default the system's."""
    ssl_certfile: str | None = None
    ssl_keyfile: str | None = None
    ssl_password: str | None = field(default=None, repr=False)
    oauth_token_url: str | None = None
    oauth_token_path: str | None = None
    """A file that is read at each login, in place of `oauth_token_url`."""
    oauth_scope: str | None = None
    oauth_extension: Sequence[str] = ()
    """Each as NAME=VALUE."""
    oauth_cafile: str | None = None
    kerberos_service_name: str | None = None
    mapping: Mapping | None = field(default=None, hash=False)
    """Topics that it does not name hold the service's own events."""
    ignore_unknown_fields: bool = False
    schema_registry: str | None = None
    schema_registry_username: str | None = None
    schema_registry_password: str | None = field(default=None, repr=False)
    schema_registry_cafile: str | None = None
    start_from: Sequence[str] = ()
    """Where a topic without stored offsets starts; see `parse_start`."""
    breaker: int = 50
    """Stop once a topic's refused records outnumber its applied ones by so many; 0 never stops."""

    def __post_init__(self) -> None:
        for name in "topics", "start_from", "oauth_extension":
            given = getattr(self, name)
            listed = [given] if isinstance(given, str) else given
            object.__setattr__(self, name, tuple(dict.fromkeys(listed)))
        for name, path in vars(self).items():  # Actors may have another working folder.
            if name.endswith(("file", "_path")) and path:
                object.__setattr__(self, name, os.path.abspath(path))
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
        if self.breaker < 0:
            raise InputError(f"must be 0 or more, not {self.breaker}", "breaker")
        parse_start(self.start_from, self.topics)
        self._check_security()
        self._check_mapping()

    @property
    def start(self) -> Start:
        """`start_from`, read."""
        return parse_start(self.start_from, self.topics)

    @property
    def mechanism(self) -> str | None:
        """The SASL mechanism in force."""
        sasl = self.security_protocol.startswith("SASL")
        return (self.sasl_mechanism or "PLAIN").upper() if sasl else None

    @property
    def dead_letters(self) -> str:
        """The topic that takes bad records."""
        if self.dead_letter_topic is None:
            return f"{self.topics[0]}.dead-letters"
        return self.dead_letter_topic

    def client_options(self) -> dict[str, Any]:
        """What every kafka-python client is made with, besides `logins.login_options`."""
        options: dict[str, Any] = {
            "bootstrap_servers": [broker.strip() for broker in self.brokers.split(",")],
            "client_id": "seedstream",
            "security_protocol": self.security_protocol,
        }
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
        self._check_login()
        if protocol.endswith("SSL"):
            if self.ssl_certfile is None and (self.ssl_keyfile or self.ssl_password):
                raise InputError("is required with a key or its password", "ssl_certfile")
            self._ssl_context()

    def _check_login(self) -> None:
        mechanism, url = self.mechanism, self.oauth_token_url
        if mechanism is not None and mechanism not in _MECHANISMS:
            raise InputError(f"must be one of {', '.join(_MECHANISMS)}", "sasl_mechanism")
        for prefix, needed in ("oauth_", "OAUTHBEARER"), ("kerberos_", "GSSAPI"):
            if mechanism != needed:
                self._refuse(prefix, f"needs the SASL mechanism {needed}")
        if mechanism == "OAUTHBEARER":
            if (url is None) == (self.oauth_token_path is None):
                raise InputError("give either this or a file with the token", "oauth_token_url")
            if url is None:
                self._refuse(("oauth_scope", "oauth_cafile"), "has no effect with a token's file")
            else:
                _check_url(url, "oauth_token_url", secret=True)
                trust(self.oauth_cafile, "oauth_cafile")
            if not all(map(_EXTENSION.fullmatch, self.oauth_extension)):
                raise InputError("must be NAME=VALUE, with a name of letters", "oauth_extension")
        if mechanism == "AWS_MSK_IAM" and self.security_protocol != "SASL_SSL":
            raise InputError("must be SASL_SSL for AWS_MSK_IAM", "security_protocol")
        if mechanism in _MECHANISMS[:3] or url is not None:
            for name in "sasl_username", "sasl_password":
                if not getattr(self, name):
                    raise InputError(f"is required under {self.security_protocol}", name)
        else:
            self._refuse(("sasl_username", "sasl_password"), f"has no effect with {mechanism}")
        if mechanism in _EXTRAS:
            _need(*_EXTRAS[mechanism], "sasl_mechanism")

    def _check_mapping(self) -> None:
        mapping = self.mapping or {}
        if mapping and not mapping.keys() & set(self.topics):
            raise InputError(f"names none of the topics, only {', '.join(mapping)}", "mapping")
        own = (any(t.kind == "event" for t in mapping[n]) for n in self.topics if n in mapping)
        if self.ignore_unknown_fields and mapping.keys() >= set(self.topics) and not any(own):
            raise InputError(
                "has no effect: mapped rows may have any fields", "ignore_unknown_fields"
            )
        if self.schema_registry is not None:
            _check_url(self.schema_registry, "schema_registry")
            if not any(tables[0].format == "avro" for tables in mapping.values()):
                why = 'has no effect without format = "avro" in a mapping; framed JSON needs none'
                raise InputError(why, "schema_registry")
            if self.schema_registry_password is not None and self.schema_registry_username is None:
                raise InputError("is required with a password", "schema_registry_username")
            _need("fastavro", "avro", "schema_registry")
            trust(self.schema_registry_cafile, "schema_registry_cafile")
            return
        self._refuse("schema_registry_", "has no effect without a schema registry")
        for topic in self.topics:
            if topic in mapping and mapping[topic][0].format == "avro":
                raise InputError(f"is required for the Avro of topic {topic!r}", "schema_registry")

    def _refuse(self, prefixes: str | tuple[str, ...], why: str) -> None:
        for name, value in vars(self).items():
            if name.startswith(prefixes) and value not in (None, ()):
                raise InputError(why, name)

    def _ssl_context(self) -> ssl.SSLContext:
        context = trust(self.ssl_cafile, "ssl_cafile")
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


def trust(cafile: str | None, field: str) -> ssl.SSLContext:
    """A context that trusts the authorities in a file, or else the system's."""
    try:
        return ssl.create_default_context(cafile=cafile)
    except OSError as error:
        raise InputError(f"cannot load {cafile}: {error}", field) from None


def _check_url(url: str, field: str, secret: bool = False) -> None:
    """The text is not repeated, because it may hold a password."""
    try:
        parts = urlsplit(url)
        sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        sound = False
    if not sound or "@" in parts.netloc or not url.isprintable() or " " in url:
        raise InputError("must be an http or https URL without a login in it", field)
    if secret and parts.scheme == "http" and not _is_loopback(parts.hostname or ""):
        raise InputError("must be https, because a secret is sent there", field)


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _need(package: str, extra: str, field: str) -> None:
    if importlib.util.find_spec(package) is None:
        raise InputError(f"needs the package {package}: pip install 'seedstream[{extra}]'", field)
