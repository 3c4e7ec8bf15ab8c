"""Kafka in and out."""

from ..positions import Positions, StalePositions
from .committer import Coordinator
from .errors import KafkaAccessError
from .ingestion import Ingestion
from .mapping.spec import parse_mapping
from .publisher import Publisher
from .settings import KafkaSettings
from .wire.topics import ensure_topic

__all__ = [
    "Coordinator",
    "Ingestion",
    "KafkaAccessError",
    "KafkaSettings",
    "Positions",
    "Publisher",
    "StalePositions",
    "ensure_topic",
    "parse_mapping",
]
