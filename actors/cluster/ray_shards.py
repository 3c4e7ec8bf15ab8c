"""The transport through which the coordinator's engine calls the shard actors."""

import uuid
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from ..base.errors import ShardLost
from ..base.metrics import CoordinatorMetrics
from .links import Links
from .shard_actor import Claim, Whereabouts


class RayShards:
    """The engine's Shards protocol over actors. Any method raises ShardLost if one has died.

    A call waits for as long as the shards work, and until `give_up_on` for one that has frozen.
    """

    connected = True
    """The shards hand one another their parcels."""

    def __init__(
        self, actors: Sequence[Any], threads: int | None, metrics: CoordinatorMetrics
    ) -> None:
        self.count = len(actors)
        self._actors = actors
        self._threads = threads
        self._metrics = metrics
        self._links = Links("", actors)
        self._places: list[Whereabouts] = []
        self._peer_bytes = 0

    def claim(self, keep: bool = False) -> list[int]:
        """Have the shards ignore whoever used them before. Returns those that are now empty.

        That is all of them or, with `keep`, those that were restarted.
        """
        self._links.cut("a shard was restarted")
        self._places, self._peer_bytes = [], 0
        self._links = links = Links(uuid.uuid4().hex, self._actors)
        self._places = places = self._locate()
        links.addresses = [place.wire for place in places]
        claim = Claim(links.claim, self._actors, links.addresses, keep)
        neighbours = Counter(place.node for place in places)
        calls = []
        for number, (actor, place) in enumerate(zip(self._actors, places, strict=True)):
            threads = self._threads or max(1, place.cores // neighbours[place.node])
            calls.append(actor.claim.remote(claim, number, threads))
        emptied = [number for number, call in enumerate(calls) if links.await_ray(call)]
        # One that was restarted just now has another address, and nobody would miss it.
        if [place.wire for place in self._locate()] != links.addresses:
            raise ShardLost("a shard was restarted")
        return emptied

    def check(self) -> None:
        """Make sure that every shard still holds its part. If not, a call under way ends too."""
        places = self._locate()
        for number, place in enumerate(places):
            self._metrics.shard_memory.labels(number).set(place.resident_bytes)
            if place.claim != self._links.claim:
                self._links.cut("a shard was restarted")
                raise ShardLost(self._links.lost)
        before, self._peer_bytes = self._peer_bytes, sum(place.peer_bytes for place in places)
        self._metrics.peer_traffic.inc(self._peer_bytes - before)

    def give_up_on(self, number: int, process: tuple[str, int] | None, cause: str) -> None:
        """Stop waiting for a shard, if it still is in this process. Any thread may call this."""
        places = self._places
        if process is None or not places or places[number][:2] == process:
            self._links.cut(cause)

    def call(self, method: str, arguments: Sequence[tuple[Any, ...] | None]) -> list[Any]:
        """Call all shards at once. None skips a shard, whose result is then None."""
        links = self._links
        messages, traffic = links.messages, links.bytes
        wanted = {number: given for number, given in enumerate(arguments) if given is not None}
        try:
            results = links.receive(links.send(method, wanted))
        finally:
            self._metrics.shard_messages.inc(links.messages - messages)
            self._metrics.shard_traffic.inc(links.bytes - traffic)
        return [results.get(number) for number in range(self.count)]

    def delegate(self, coordination: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        """Have the first shard run `coordination(shards, *arguments)`, and call the others."""
        return self.call("coordinate", [(coordination, arguments)])[0]

    def _locate(self) -> list[Whereabouts]:
        calls = [actor.whereabouts.remote() for actor in self._actors]
        return [self._links.await_ray(call) for call in calls]
