"""The actor that reads Kafka. All of its logic is in streams.kafka."""

import os
import threading
from typing import Any

import ray
from ray.exceptions import RayError, RayTaskError

from ...core.base.errors import InputError, SeedstreamError, UnavailableError
from ...core.model.kafka_status import KafkaStatus
from ...streams.kafka import Ingestion, Positions
from ..base.logs import start_logs
from ..base.plan import Plan

_STOP_SECONDS = 20


class IngestorActor:
    """Ingests from the moment it is made. It holds no state, so a restart only has to make it."""

    def __init__(self, plan: Plan) -> None:
        assert plan.kafka is not None
        start_logs("ingestor", plan.log_level)
        self._ingestion = Ingestion(plan.kafka, _RemoteCoordinator(ray.get_actor("coordinator")))
        self._thread = threading.Thread(target=self._ingestion.run, name="ingestion", daemon=True)
        self._thread.start()

    def pid(self) -> int:
        """The id of its process."""
        return os.getpid()

    def stop(self) -> None:
        """Finish the batch in hand and mirror the offsets, unless the broker keeps it waiting."""
        self._ingestion.stop()
        self._thread.join(_STOP_SECONDS)


class _RemoteCoordinator:
    """The coordinator actor as streams.kafka expects it: blocking calls and our own errors."""

    def __init__(self, handle: Any) -> None:
        self._handle = handle

    def positions(self) -> Positions:
        positions: Positions = self._call("positions")
        return positions

    def ingest(
        self,
        payload: bytes,
        expected: Positions,
        reached: Positions,
        oldest_timestamp: float | None,
    ) -> int:
        return int(self._call("ingest", payload, expected, reached, oldest_timestamp))

    def problems(self, payload: bytes) -> list[InputError]:
        return list(self._call("problems", payload))

    def report(self, status: KafkaStatus, counts: dict[str, int]) -> None:
        self._call("report", status, counts)

    def _call(self, method: str, *arguments: object) -> Any:
        try:
            result = ray.get(self._handle.call.remote(method, *arguments))
        except RayTaskError as error:
            raise UnavailableError(f"the coordinator failed: {error.cause!r}") from None
        except RayError:
            raise UnavailableError("the coordinator is restarting") from None
        if isinstance(result, SeedstreamError):
            raise result
        return result
