"""Kafka in and out."""

from ..positions import Positions, StalePositions
from .committer import Coordinator
from .errors import KafkaAccessError
from .ingestion import Ingestion
from .publisher import Publisher
from .settings import KafkaSettings

__all__ = [
    "Coordinator",
    "Ingestion",
    "KafkaAccessError",
    "KafkaSettings",
    "Positions",
    "Publisher",
    "StalePositions",
]
