"""Which run of which leader made each version. By this a leader knows a copy of its own past.

A version alone does not tell: a leader that was restored from a backup counts the same versions
again, for other events. So every start of a leader begins an epoch, with a random id. Two stores
hold the same network at a version if the same epoch led to it in both.
"""

import secrets

import msgspec

from ...streams.store import Store
from .messages import Cursor, Epoch, Standing

# This kind of record, and its keys, are part of the store's format.
KIND = "following"
_NETWORK = "network"  # An id that the network keeps for life.
_EPOCHS = "epochs"  # Oldest first, in MessagePack. Whoever changes the network by hand drops it.
_KEPT_EPOCHS = 1_000


class History:
    """A store's epochs. A follower's may run ahead of its version."""

    def __init__(self, store: Store) -> None:
        self._store = store
        records = store.records(KIND)
        self._network = records[_NETWORK].decode() if _NETWORK in records else None
        self.epochs = msgspec.msgpack.decode(records.get(_EPOCHS, b"\x90"), type=list[Epoch])

    def begin_epoch(self, version: int) -> None:
        """Record that this store leads from `version` on."""
        network = self._network or secrets.token_hex(16)
        epochs = [*self._leading_to(version), Epoch(secrets.token_hex(16), version)]
        self._write(network, epochs[-_KEPT_EPOCHS:])

    def adopt(self, epochs: list[Epoch]) -> None:
        """Take the epochs of a leader that has found this store to be `following`."""
        if epochs != self.epochs and self._network is not None:
            self._write(self._network, epochs)

    def cursor(self) -> Cursor:
        """Where this store stands."""
        if self._store.empty:
            return Cursor()
        version = self._store.version
        past = self._leading_to(version)
        return Cursor(version, self._network, past[-1].id if past else None)

    def standing(self, cursor: Cursor) -> Standing:
        """How a follower's store relates to this one, if the events since are still there."""
        if cursor.version is None:
            return "behind"
        if cursor.network != self._network:
            return "unrelated"
        ends = [*(epoch.start for epoch in self.epochs[1:]), self._store.version]
        shared = any(
            epoch.id == cursor.epoch and epoch.start <= cursor.version <= end
            for epoch, end in zip(self.epochs, ends, strict=True)
        )
        return "following" if shared else "diverged"

    def _leading_to(self, version: int) -> list[Epoch]:
        """The epochs that made `version`. The first stands for the state that it began with too."""
        return self.epochs[:1] + [epoch for epoch in self.epochs[1:] if epoch.start < version]

    def _write(self, network: str, epochs: list[Epoch]) -> None:
        bodies = {_NETWORK: network.encode(), _EPOCHS: msgspec.msgpack.encode(epochs)}
        self._store.write_records({(KIND, key): body for key, body in bodies.items()})
        self._network, self.epochs = network, epochs
