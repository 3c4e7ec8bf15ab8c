"""Kafka in and out."""

from ..positions import Positions, StalePositions
from .settings import KafkaSettings

__all__ = ["KafkaSettings", "Positions", "StalePositions"]
