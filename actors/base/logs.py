"""Logs as one JSON object a line on standard error, from every process of the service."""

import json
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

_STANDARD = {
    *vars(logging.makeLogRecord({})),
    "message",
    "asctime",
    "color_message",
    "_ray_timestamp_ns",
}
_PACKAGE = __name__.partition(".")[0]
# Libraries are heard only from these levels up.
_LIBRARIES = {"uvicorn": "WARNING", "asyncio": "WARNING", "kafka": "CRITICAL"}


class JsonFormatter(logging.Formatter):
    """Writes a record's `extra` as fields. The output is ASCII, so it holds no control codes."""

    def __init__(self, process: str) -> None:
        super().__init__()
        self._process = process

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "process": self._process,
            "pid": record.process,
            "message": record.getMessage(),
        }
        line |= {name: value for name, value in vars(record).items() if name not in _STANDARD}
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


def start_logs(process: str, level: str) -> logging.Handler:
    """Send this process's logs to standard error. Ray passes an actor's on to the service's."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(JsonFormatter(process))
    for name, threshold in {_PACKAGE: level.upper(), **_LIBRARIES}.items():
        logging.getLogger(name).setLevel(threshold)
        logging.getLogger(name).addHandler(handler)
    return handler


@contextmanager
def json_logs(process: str, level: str) -> Iterator[None]:
    """`start_logs`, for a process that goes on afterwards."""
    handler = start_logs(process, level)
    try:
        yield
    finally:
        for name in (_PACKAGE, *_LIBRARIES):
            logging.getLogger(name).removeHandler(handler)
