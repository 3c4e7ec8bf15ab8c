"""Making kafka-python clients, and restating their failures."""

import contextlib
import logging
from collections.abc import Iterator
from typing import Any

from kafka import errors
from kafka.net.compat import KafkaNetClient

from ...core.base.errors import SeedstreamError, UnavailableError
from .errors import KafkaAccessError, RecordTooLargeError
from .logins import login_options
from .settings import KafkaSettings

CONNECT_MS = 5_000
REQUEST_MS = 15_000
_UNTRUSTED = "CERTIFICATE_VERIFY_FAILED"


class _Failures(logging.Handler):
    """Keeps the cause of a failed connection, which kafka-python logs and does not raise."""

    cause: BaseException | None = None

    def emit(self, record: logging.LogRecord) -> None:
        for cause in record.args or ():
            if isinstance(cause, BaseException) and (self.cause is None or _is_refusal(cause)):
                self.cause = cause


def _is_refusal(error: BaseException) -> bool:
    return isinstance(error, errors.SaslAuthenticationFailedError) or _UNTRUSTED in str(error)


def _connection_log() -> logging.Logger:
    library = logging.getLogger("kafka")
    # At DEBUG the library prints passwords, and above that it repeats what we say once.
    if library.level < logging.INFO:
        library.setLevel(logging.CRITICAL)
    connections = logging.getLogger("kafka.net.manager")
    connections.setLevel(logging.WARNING)
    connections.propagate = False
    if not connections.handlers:
        connections.addHandler(logging.NullHandler())
    return connections


def connect(kind: Any, settings: KafkaSettings, **options: Any) -> Any:
    """A connected consumer, producer or admin client, or an error that says why there is none."""
    options |= login_options(settings)
    library_log = _connection_log()
    failures = _Failures()
    networks = []

    def network(**config: Any) -> Any:
        networks.append(KafkaNetClient(**config))
        # The library drops this option, and a consumer would bring a deleted topic back.
        option = "allow_auto_create_topics"
        networks[-1].cluster.config[option] = config.get(option, False)
        return networks[-1]

    library_log.addHandler(failures)
    try:
        return kind(
            **settings.client_options(),
            **options,
            kafka_client=network,
            bootstrap_timeout_ms=CONNECT_MS,
            request_timeout_ms=REQUEST_MS,
            reconnect_backoff_max_ms=1_000,
        )
    except (errors.KafkaError, OSError) as error:
        for left_running in networks:  # A constructor that fails does not end its thread.
            left_running.close()
        if "socket disconnected" in str(failures.cause):
            # The library can lose the refusal that a broker sends just before it hangs up.
            raise UnavailableError(
                f"cannot use Kafka at {settings.brokers}: it closed the connection. Check the "
                f"security protocol ({settings.security_protocol}), the login and the certificate"
            ) from None
        raise restate(failures.cause or error, settings) from None
    finally:
        library_log.removeHandler(failures)


@contextlib.contextmanager
def restating(settings: KafkaSettings) -> Iterator[None]:
    """Turn the library's errors into ours."""
    try:
        yield
    except errors.KafkaError as error:
        raise restate(error, settings) from None


def restate(error: BaseException, settings: KafkaSettings) -> SeedstreamError:
    """UnavailableError if waiting may help, else KafkaAccessError."""
    if isinstance(error, SeedstreamError):
        return error
    where, cause = f"Kafka at {settings.brokers}", str(error)[:300] or type(error).__name__
    if isinstance(error, errors.SaslAuthenticationFailedError):
        who = repr(settings.sasl_username) if settings.sasl_username else settings.mechanism
        return KafkaAccessError(f"{where} refused the login of {who}")
    if isinstance(error, errors.MessageSizeTooLargeError | errors.RecordListTooLargeError):
        return RecordTooLargeError(f"{where} refused a record as too large")
    if _UNTRUSTED in cause:
        return KafkaAccessError(f"the certificate of {where} is not trusted: {cause}")
    if isinstance(error, errors.BrokerResponseError) and not isinstance(
        error, errors.RetriableError
    ):
        return KafkaAccessError(f"{where} refused: {cause}")
    return UnavailableError(f"cannot use {where}: {cause}")
