"""The durable store: a checkpoint, the log of batches since, Kafka positions and named records."""

from .copying import replace_store
from .errors import DamagedStoreError, StoreError, StoreLockedError, StoreWriteError
from .schema import FILE_NAME
from .spill import Spill
from .states import decode_state, encode_state, state_parts
from .store import Store
from .stored import LoggedBatch, Stored

__all__ = [
    "FILE_NAME",
    "DamagedStoreError",
    "LoggedBatch",
    "Spill",
    "Store",
    "StoreError",
    "StoreLockedError",
    "StoreWriteError",
    "Stored",
    "decode_state",
    "encode_state",
    "replace_store",
    "state_parts",
]
