"""What one shard holds. The steps that work on it live with their subjects; see `steps.each`."""

import os
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Protocol, TypeVar

import numpy as np

from ..base.arrays import Floats, Ints
from ..geometry.quadtree import Quadtree
from ..geometry.regions import Region
from ..graph.part import Change, GraphPart, UserCopy
from ..graph.samplers import Model
from ..model.settings import Settings
from .transport import Shards

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class Resident(Protocol):
    """A shard's part of an index that follows the graph."""

    @property
    def nbytes(self) -> int: ...

    @staticmethod
    def repair(shards: Shards, change: Change) -> int:
        """Bring the index on all shards up to date, and return how many entries were regrown."""


class Shard:
    """One call at a time; a call may use `threads` threads."""

    def __init__(self, number: int, count: int, threads: int) -> None:
        self.number, self.count, self.threads = number, count, threads
        self._executor: ThreadPoolExecutor | None = None
        self._process: int | None = None
        self.version: int | None = None
        """That of the users' rows; None while it holds no whole part of a network."""
        self.activities_version = 0
        """Within a batch, the activities change first."""
        self.understudy: GraphPart | None = None
        """Its activities at an earlier version, while another shard catches up."""
        self.edited: tuple[UserCopy, UserCopy] | None = None
        """The rows that the latest batch touched, before and after it, until they are taken."""
        self.memo: dict[Any, Any] = {}
        """What a query keeps here between its steps. Any change of the graph drops it."""
        self.conversation: Generator[Any, Any, Any] | None = None
        """The step of `exchange.together` that is under way."""

    def reset(self, settings: Settings, model: Model) -> None:
        """Forget everything, and hold an empty network."""
        self.settings, self.version, self.understudy = settings, None, None
        self.edited = self.conversation = None
        self.memo = {}
        self.prices: Floats = np.empty(0)
        """By user number, as `prices.PriceList` last shared them."""
        self.price_edition = ""
        self.graph = GraphPart(self.number, self.count, model, settings.window_seconds)
        self.present = np.zeros(0, np.bool_)
        """By local number: whether it is a user's."""
        self.quadtree = Quadtree()
        self.residents: dict[str, Resident] = {}

    def run(self, step: Callable[..., Any], *arguments: Any) -> Any:
        return step(self, *arguments)

    def in_parallel(
        self, work: Callable[[_Item], _Result], items: Iterable[_Item], worthwhile: bool = True
    ) -> list[_Result]:
        items = list(items)
        if self.threads < 2 or len(items) < 2 or not worthwhile:
            return [work(item) for item in items]
        # A forked child inherits the pool but not its threads, and would wait on it for ever.
        if self._executor is None or self._process != os.getpid():
            self._executor, self._process = ThreadPoolExecutor(self.threads, "shard"), os.getpid()
        return list(self._executor.map(work, items))

    def users_in(self, region: Region | None) -> Ints:
        """This shard's users in a region, or all of them, by their global numbers."""
        local = np.flatnonzero(self.present) if region is None else self.quadtree.within(region)
        users: Ints = local.astype(np.int32)
        return users if self.count == 1 else users * self.count + self.number

    @property
    def nbytes(self) -> int:
        indexes = sum(resident.nbytes for resident in self.residents.values())
        per_user = self.present.nbytes + self.prices.nbytes + self.quadtree.nbytes
        return self.graph.nbytes + per_user + indexes
