"""A network in this process."""

from __future__ import annotations

import threading
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, Self

from msgspec.structs import replace

from ..core.base.errors import InputError, SeedstreamError
from ..core.engine.engine import Engine
from ..core.model.answers import Answer
from ..core.model.queries import Query
from ..core.model.settings import Settings
from ..core.model.status import Status
from ..streams import files
from .loading import Files, split_options
from .notes import report_load
from .verbs import Fields, Verbs, checked, checked_events, event_list

_USER_FIELDS = ("source", "target", "user")


class Network(Verbs):
    """A network in this process, without Ray. Threads may share one; its calls take turns.

    Make one with a `from_` method or `empty`. Their `options` are the settings (`model`,
    `probability`, ...) and the ways to read (`undirected`, `reverse`, ...), named as on the command
    line. What a load understood goes to standard error.

    >>> network = Network.empty(probability="given")
    >>> network.apply([{"op": "add_edge", "source": "ann", "target": "bo", "weight": 1}])
    1
    >>> network.seeds(k=1).seeds
    ['ann']
    """

    def __init__(self, _engine: Engine, _labels: Mapping[str, Hashable] | None = None) -> None:
        self._engine = _engine
        self._lock = threading.Lock()
        self._broken = False
        self._cache: dict[str, Any] = {}
        self._labels = None if _labels is None else dict(_labels)
        self._label_ids = {label: user for user, label in (_labels or {}).items()}

    @classmethod
    def empty(cls, **settings: Any) -> Self:
        """A network without users, to be filled by `apply`."""
        return cls(Engine.create(checked(settings, Settings)))

    @classmethod
    def from_files(
        cls, edges: Files | None = None, *, activities: Files | None = None, **options: Any
    ) -> Self:
        """Load files: `edges`, `activities`, `locations`, `checkins`, `users` or a `folder`.

        `edges` and `activities` each take a path, a list of them, or a dict by layer or type.
        """
        inputs, settings = split_options({"edges": edges, "activities": activities, **options})
        if not inputs.has_files:
            raise InputError("name at least one file, or use Network.empty()", "edges")
        return cls._of(files.load(inputs, settings), settings)

    @classmethod
    def from_networkx(cls, graph: Any, **options: Any) -> Self:
        """Copy a networkx graph. Queries, events and answers then use its own node labels.

        The edge attributes `weight` and `layer` and the node attributes `lat` and `lon` are read.
        """
        inputs, settings = split_options(options)
        loaded = files.from_networkx(graph, settings, inputs)
        return cls._of(loaded, settings, loaded.labels or {})

    @classmethod
    def from_frames(
        cls,
        edges: Any = None,
        *,
        activities: Any = None,
        locations: Any = None,
        checkins: Any = None,
        users: Any = None,
        **options: Any,
    ) -> Self:
        """Copy pandas or Polars frames, whose columns are found as in files.

        `edges` and `activities` may be dicts of frames, by layer or type.
        """
        inputs, settings = split_options(options)
        loaded = files.from_frames(
            settings,
            inputs,
            edges=edges,
            activities=activities,
            locations=locations,
            checkins=checkins,
            users=users,
        )
        return cls._of(loaded, settings)

    @classmethod
    def from_scipy(
        cls, matrix: Any, ids: Sequence[str | int] | None = None, **options: Any
    ) -> Self:
        """Copy a square matrix in which `matrix[i, j]` is the weight of i's influence on j.

        Users are "0", "1" and so on, unless `ids` names the rows.
        """
        inputs, settings = split_options(options)
        return cls._of(files.from_scipy(matrix, settings, inputs, ids), settings)

    def apply(self, events: Iterable[Fields]) -> int:
        """Apply all of `events` or none, and return the network's version after them."""
        given = event_list(events)
        with self._locked(changes=True) as engine:
            met: dict[str, Hashable] = {}
            if self._labels is not None:
                given = [self._with_ids(event, met) for event in given]
            version = engine.apply(checked_events(given)).version
            self._cache.clear()
            if self._labels is not None:
                new = {user: label for user, label in met.items() if user not in self._labels}
                self._labels |= new
                self._label_ids |= {label: user for user, label in new.items()}
            return version

    def status(self) -> Status:
        """The network's size and version."""
        with self._locked() as engine:
            return engine.status()

    def __repr__(self) -> str:
        status = self.status()
        return (
            f"<Network: {status.users:,} users, {status.edges:,} edges, version {status.version}>"
        )

    @classmethod
    def _of(
        cls, loaded: files.Loaded, settings: Settings, labels: Mapping[str, Hashable] | None = None
    ) -> Self:
        report_load(loaded.notes, loaded.warnings)
        return cls(Engine.create(settings, loaded.dataset), labels)

    def _ask(self, query: Query) -> Answer:
        with self._locked() as engine:
            answer = engine.query(query, cache=self._cache)
            if self._labels is None:
                return answer
            return replace(answer, seeds=[self._labels.get(user, user) for user in answer.seeds])

    def _id(self, user: Hashable) -> Hashable:
        if self._labels is None or user is None or not isinstance(user, Hashable):
            return user
        return self._label_ids.get(user) or str(user)

    def _with_ids(self, event: Fields, met: dict[str, Hashable]) -> Fields:
        if not isinstance(event, Mapping):
            return event
        ids = {name: self._id(event[name]) for name in _USER_FIELDS if name in event}
        met.update({user: event[name] for name, user in ids.items() if isinstance(user, str)})
        return {**event, **ids}

    @contextmanager
    def _locked(self, changes: bool = False) -> Iterator[Engine]:
        """The engine, to one caller at a time. An interrupted call must not leave wrong answers."""
        with self._lock:
            if self._broken:
                raise SeedstreamError(
                    "a batch of events was cut off half way; load the network again"
                )
            try:
                yield self._engine
            except InputError:
                raise
            except BaseException:
                self._broken = True
                self._cache.clear()
                if not changes:  # A query can only have spoilt indexes, and those are regrown.
                    self._engine = Engine.restore(self._engine.state())
                    self._broken = False
                raise
