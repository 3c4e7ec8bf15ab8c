"""The durable store: a checkpoint, the log of batches since, Kafka positions and named records."""

from .errors import DamagedStoreError, StoreError, StoreLockedError, StoreWriteError
from .schema import FILE_NAME
from .states import decode_state, encode_state
from .store import Store, Stored

__all__ = [
    "FILE_NAME",
    "DamagedStoreError",
    "Store",
    "StoreError",
    "StoreLockedError",
    "StoreWriteError",
    "Stored",
    "decode_state",
    "encode_state",
]
