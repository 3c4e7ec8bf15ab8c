"""The parcels that shards swap in each round of a step."""

import pickle
import threading
from collections.abc import Sequence
from typing import Any

from ..base.errors import ShardLost
from . import wire
from .links import DIED, Links


class Post:
    """One shard's, under one claim. After any error it only raises that.

    The first parcel over a wire is delivered like any call, and leaves the wire here. Later ones
    are read by the thread that waits for them, as waking another takes longer than most rounds.
    """

    def __init__(self, links: Links, number: int, count: int) -> None:
        self.links, self._number = links, number
        self._others = [other for other in range(count) if other != number]
        self._arrival = threading.Condition()
        self._delivered: dict[tuple[int, int], Any] = {}
        """By round and sender."""
        self._incoming: dict[int, wire.Wire] = {}
        self._round = 0
        self._error: Exception | None = None

    def swap(self, parcels: Sequence[Any]) -> list[Any]:
        """Send each shard its parcel, and return the one from each."""
        self._check()
        self._round += 1
        labelled = {id(parcel): (self._round, self._number, parcel) for parcel in parcels}
        messages = self.links.pack("post", {n: labelled[id(parcels[n])] for n in self._others})
        direct = self.links.post(messages)
        heard = {self._number: parcels[self._number]} | self._await_deliveries()
        awaited = [self._incoming[other] for other in self._others if other not in heard]
        try:
            for message in wire.cross(direct, awaited, self._check):
                _, sender, parcel = pickle.loads(message)[-1]
                heard[sender] = parcel
        except OSError:
            self.links.cut(DIED)
            raise ShardLost(self.links.lost) from None
        return [heard[number] for number in range(len(parcels))]

    def deliver(self, round_: int, sender: int, parcel: Any, over: wire.Wire | None) -> None:
        """Take a parcel that came as a call. Any thread may call this."""
        with self._arrival:
            self._delivered[round_, sender] = parcel
            if over is not None:
                self._incoming[sender] = over
            self._arrival.notify()

    def give_up(self, error: Exception) -> None:
        """Fail with this error, and have the others do so, who would wait for a parcel."""
        if error is not self._error:
            self.fail(error)
            self.links.tell("fail", dict.fromkeys(self._others, (error,)))

    def fail(self, error: Exception) -> None:
        """Make the swap under way raise this. Any thread may call this."""
        with self._arrival:
            self._error = self._error or error
            self._arrival.notify()

    def end(self, cause: str) -> None:
        self.links.cut(cause)
        self.fail(ShardLost(cause))
        for connection in list(self._incoming.values()):
            connection.cut()

    def _await_deliveries(self) -> dict[int, Any]:
        """This round's parcels from those whose wires are not here."""
        delivered, round_ = self._delivered, self._round
        with self._arrival:
            while not all(n in self._incoming or (round_, n) in delivered for n in self._others):
                self._check()
                self._arrival.wait()
            return {n: delivered.pop((round_, n)) for n in self._others if (round_, n) in delivered}

    def _check(self) -> None:
        if self._error is not None:
            raise self._error
