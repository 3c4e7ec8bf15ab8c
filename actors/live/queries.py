"""Answering queries: from the cache, on the live engine, or on a copy."""

import hashlib
import threading
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import msgspec

from ...core.base.errors import CostlyQuery
from ...core.model.queries import Query
from ...streams.codec import decode_json
from ..base.metrics import CoordinatorMetrics
from .ledger import Ledger
from .views import Copies, EngineView, tidy_view

_Result = TypeVar("_Result")
_CACHED_ANSWERS = 4096
_CACHED_BYTES = 64 * 2**20


class Answers:
    """Any thread may ask. Each answer is that of one version, and is kept until the next."""

    def __init__(self, ledger: Ledger, copies: Copies, metrics: CoordinatorMetrics) -> None:
        self._ledger = ledger
        self._copies = copies
        self._metrics = metrics
        self._lock = threading.Lock()
        self._version = -1
        self._cached: dict[tuple[type[Query], bytes], tuple[str, bytes]] = {}
        self._bytes = 0

    def answer(self, kind: type[Query], body: bytes) -> tuple[str, bytes]:
        """The method that answered a query, and the answer. Both query and answer are JSON."""
        key = kind, hashlib.blake2b(body, digest_size=16).digest()
        with self._lock:
            if self._version == self._ledger.version and key in self._cached:
                self._metrics.cache_hits.inc()
                return self._cached[key]
        answer = self.run(partial(EngineView.query, query=decode_json(body, kind)))
        encoded = msgspec.json.encode(answer)
        with self._lock:
            full = len(self._cached) >= _CACHED_ANSWERS or self._bytes >= _CACHED_BYTES
            if answer.version > self._version or (full and answer.version == self._version):
                self._version, self._cached, self._bytes = answer.version, {}, 0
            if answer.version == self._version:
                self._cached[key] = answer.method, encoded
                self._bytes += len(encoded)
        return answer.method, encoded

    def run(self, job: Callable[[EngineView], _Result], *, tidy: bool = False) -> _Result:
        """`job` on the live engine or, if that turns out to be costly, on a copy."""
        try:
            with self._ledger.locked() as engine:
                if not tidy:
                    return job(EngineView(engine))
                with tidy_view(engine) as view:
                    return job(view)
        except CostlyQuery:
            pass
        return self._copies.run(job)
