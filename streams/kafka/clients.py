"""Making kafka-python clients, and restating their failures."""

import contextlib
import logging
from collections.abc import Iterator
from typing import Any

from kafka import errors
from kafka.net.compat import KafkaNetClient

from ...core.errors import SeedstreamError, UnavailableError
from .errors import KafkaAccessError, RecordTooLargeError
from .settings import KafkaSettings

CONNECT_MS = 5_000
REQUEST_MS = 15_000


class _Failures(logging.Handler):
    """Keeps the cause of a failed connection, which kafka-python logs and does not raise."""

    last: BaseException | None = None

    def emit(self, record: logging.LogRecord) -> None:
        if record.msg == "Connection failed: %s" and isinstance(record.args, tuple):
            cause = record.args[0]
            if isinstance(cause, BaseException):
                self.last = cause


def connect(kind: Any, settings: KafkaSettings, **options: Any) -> Any:
    """A connected consumer, producer or admin client, or an error that says why there is none."""
    library_log = logging.getLogger("kafka")
    # At DEBUG the library prints passwords. Its warnings repeat at each retry what we say once.
    library_log.setLevel(logging.WARNING)
    library_log.propagate = False
    failures = _Failures()
    networks = []

    def network(**config: Any) -> Any:
        networks.append(KafkaNetClient(**config))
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
        raise restate(failures.last or error, settings) from None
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
    where, cause = f"Kafka at {settings.brokers}", str(error)[:300] or type(error).__name__
    if isinstance(error, errors.SaslAuthenticationFailedError):
        return KafkaAccessError(f"{where} refused the login of {settings.sasl_username!r}")
    if isinstance(error, errors.MessageSizeTooLargeError | errors.RecordListTooLargeError):
        return RecordTooLargeError(f"{where} refused a record as too large")
    if "CERTIFICATE_VERIFY_FAILED" in cause:
        return KafkaAccessError(f"the certificate of {where} is not trusted: {cause}")
    if isinstance(error, errors.BrokerResponseError) and not isinstance(
        error, errors.RetriableError
    ):
        return KafkaAccessError(f"{where} refused: {cause}")
    return UnavailableError(f"cannot use {where}: {cause}")
