"""A network in this process."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from ..core.base.errors import InputError
from ..core.engine.engine import Engine
from ..core.graph.conversion import state_of
from ..core.learning.report import LearningReport
from ..core.model.answers import Answer
from ..core.model.queries import Query
from ..core.model.settings import Settings
from ..core.model.status import Status
from ..streams import files
from . import compare as comparing
from .compare import Comparison
from .guard import Guard
from .labels import Labels
from .loading import Files, split_options
from .notes import report_load
from .verbs import Fields, Verbs, checked, checked_events, event_list


class Network(Verbs):
    """A network in this process, without Ray.

    Make one with a `from_` method, `open` or `empty`. Their `options` are the settings (`model`,
    `probability`, ...) and the ways to read (`undirected`, `reverse`, ...), named as on the command
    line. What a load understood goes to standard error.

    Threads may share a network, and its calls then run one at a time. It can be pickled, copied and
    inherited by a forked process; each copy gives the same answers, and changes on its own.

    Example:
        >>> network = Network.empty(probability="given")
        >>> network.apply([{"op": "add_edge", "source": "ann", "target": "bo", "weight": 1}])
        1
        >>> network.seeds(k=1).seeds
        ['ann']
    """

    def __init__(self, _engine: Engine, _labels: Mapping[str, Hashable] | None = None) -> None:
        self._guard = Guard(_engine)
        self._labels = None if _labels is None else Labels(_labels)

    @classmethod
    def empty(cls, **settings: Any) -> Self:
        """A network without users, to be filled by `apply`.

        Args:
            **settings: `model`, `probability` and the other settings.

        Raises:
            InputError: A setting is unknown or out of range.

        Example:
            >>> Network.empty(model="lt")
            <Network: 0 users, 0 edges, version 0>
        """
        return cls(Engine.create(checked(settings, Settings)))

    @classmethod
    def from_files(
        cls, edges: Files | None = None, *, activities: Files | None = None, **options: Any
    ) -> Self:
        """Load files.

        Args:
            edges: A path, a list of paths, or a dict of them by layer.
            activities: Memberships, likewise; a dict is by activity type.
            **options: The other files (`locations`, `checkins`, `users`, or an exported `folder`),
                the ways to read them, and the settings.

        Raises:
            InputError: A file cannot be read, or could be read in two ways. The message names the
                place and the keyword that settles it.

        Example:
            >>> from pathlib import Path
            >>> _ = Path("friends.csv").write_text("source,target\\nann,bo\\nbo,cy\\n")
            >>> Network.from_files("friends.csv", undirected=True)
            <Network: 3 users, 4 edges, version 0>
        """
        inputs, settings = split_options({"edges": edges, "activities": activities, **options})
        if not inputs.has_files:
            raise InputError("name at least one file, or use Network.empty()", "edges")
        return cls._of(files.load(inputs, settings), settings)

    @classmethod
    def from_networkx(cls, graph: Any, **options: Any) -> Self:
        """Copy a networkx graph. Queries, events and answers then use its own node labels.

        Args:
            graph: Its edges' `weight` and `layer` are read, and its nodes' `lat` and `lon`. The
                nodes' other attributes become the users'.
            **options: The ways to read, and the settings.

        Raises:
            InputError: It is no graph, or an attribute or an option is bad.

        Example:
            >>> import networkx as nx
            >>> Network.from_networkx(nx.grid_2d_graph(3, 3)).seeds(1).seeds
            [(1, 1)]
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

        Args:
            edges: Source, target and any weight; or a dict of such frames by layer.
            activities: User and activity; or a dict of such frames by type.
            locations: User, latitude and longitude.
            checkins: User, time, latitude, longitude and venue.
            users: User, and any attributes.
            **options: The ways to read, and the settings.

        Raises:
            InputError: A column is missing or unclear, or a cell or an option is bad.

        Example:
            >>> import polars as pl
            >>> follows = pl.DataFrame({"source": ["ann", "ann"], "target": ["bo", "cy"]})
            >>> Network.from_frames(follows)
            <Network: 3 users, 2 edges, version 0>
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
        """Copy a square matrix.

        Args:
            matrix: `matrix[i, j]` is the weight of i's influence on j.
            ids: The names of the rows; by default "0", "1" and so on.
            **options: The ways to read, and the settings.

        Raises:
            InputError: The matrix is not square, `ids` does not fit it, or a weight is bad.

        Example:
            >>> from scipy.sparse import csr_array
            >>> Network.from_scipy(csr_array([[0, 0], [1, 0]]), ids=["ann", "bo"]).seeds(1).seeds
            ['bo']
        """
        inputs, settings = split_options(options)
        return cls._of(files.from_scipy(matrix, settings, inputs, ids), settings)

    @classmethod
    def open(cls, folder: files.File) -> Self:
        """Copy the network in a data folder, as of its last commit. The folder is only read.

        Args:
            folder: Written by `save`, `seedstream backup` or a service, which may be running.

        Raises:
            SeedstreamError: It holds no network, or is damaged.

        Example:
            >>> Network.empty().save("state")
            >>> Network.open("state")
            <Network: 0 users, 0 edges, version 0>
        """
        from .folders import read_folder

        return cls(read_folder(_path(folder)))

    def save(self, folder: files.File, *, overwrite: bool = False) -> None:
        """Write a data folder, which `open` reads and `seedstream serve --data-dir` serves.

        Both then give this network's answers. Node labels of networkx are stored as text.

        Args:
            folder: A new or empty folder.
            overwrite: Replace a network that the folder holds, unless a service has added watches
                or Kafka offsets to it.

        Raises:
            InputError: The folder holds something that may not be replaced.
            SeedstreamError: It cannot be written, or a service is using it.

        Example:
            >>> network = Network.empty()
            >>> network.save("state")
            >>> network.apply([{"op": "add_edge", "source": "ann", "target": "bo"}])
            1
            >>> network.save("state", overwrite=True)
        """
        from .folders import write_folder

        path = _path(folder)
        with self._guard.locked() as engine, engine.frozen() as state:
            write_folder(state, path, overwrite)

    def apply(self, events: Iterable[Fields]) -> int:
        """Apply all of `events` or none, and return the network's version after them.

        Args:
            events: Dicts such as `{"op": "add_edge", "source": ..., "target": ...}`.

        Raises:
            InputError: An event is bad. `index` is its place, and nothing has changed.

        Example:
            >>> Network.empty().apply([{"op": "move", "user": "ann", "lat": 52.5, "lon": 13.4}])
            1
        """
        given = event_list(events)
        with self._guard.locked(changes=True) as engine:
            if self._labels is None:
                return engine.apply(checked_events(given)).version
            with self._labels.as_ids(given) as renamed:
                return engine.apply(checked_events(renamed)).version

    def status(self) -> Status:
        """The network's size and version.

        Example:
            >>> Network.empty().status().users
            0
        """
        with self._guard.locked() as engine:
            return engine.status()

    def learn(self, actions: Any = None, **options: Any) -> LearningReport:
        """Fit every edge's probability to a log of who adopted what and when, and use it from now.

        The probabilities replace the weights, under the rule `learned`. Read the report's verdict
        before you trust them.

        Args:
            actions: A file, a frame or a list of rows, each with a user, an item and a time.
            **options: `estimator`, `window`, `holdout` and `split`; `checkins` in place of
                `actions`; and the ways to read the log, such as `action_columns`.

        Raises:
            InputError: The log or an option is bad, or the model is `lt`. Nothing has changed.

        Example:
            >>> network = Network.empty()
            >>> _ = network.apply([{"op": "add_edge", "source": "ann", "target": "bo"}])
            >>> report = network.learn([("ann", "hat", 1), ("bo", "hat", 2), ("ann", "cap", 3)])
            >>> network.seeds(1).probabilities, "thin" in report.warnings
            ('learned', True)
        """
        from .learning.fitting import learn

        with self._guard.locked() as engine:
            dataset, settings, report = learn(engine.dataset(), engine.settings, actions, **options)
            state = state_of(dataset, settings)
            state.header.version = engine.version + 1
            self._guard.replace(Engine.restore(state))
        return report

    def compare(
        self,
        methods: Iterable[str | tuple[str, Fields]],
        k: int = 50,
        *,
        simulations: int | None = None,
        **query: Any,
    ) -> Comparison:
        """Ask several methods for `k` seeds, and score them all in the same way.

        Args:
            methods: Names, or pairs of a name and its options. The first one's lead is reported.
            k: The spread is given for each number of seeds up to this.
            simulations: Score by this many cascades, rather than by independent RR sets.
            **query: Further keywords of `seeds`, such as `region` or `exclude`.

        Raises:
            InputError: A method, an option or the query is bad. A method that only refuses this
                network is listed in `refused` instead.

        Example:
            >>> import networkx as nx
            >>> network = Network.from_networkx(nx.star_graph(5))
            >>> comparison = network.compare(["rr", ("cca", {"distance": 2})], k=1)
            >>> [(result.label, result.seeds) for result in comparison.results]
            [('rr', [0]), ('cca:distance=2', [0])]
        """
        entrants = comparing.entrants_of(methods)
        comparing.check_entrants(entrants)
        comparing.load_kernels(entrants)
        return comparing.compare(self, entrants, k, simulations=simulations, **query)

    def __repr__(self) -> str:
        status = self.status()
        return (
            f"<Network: {status.users:,} users, {status.edges:,} edges, version {status.version}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        """Pickles outlive releases, so they hold the store's versioned encoding and plain data."""
        from ..streams.store import encode_state

        with self._guard.locked() as engine:
            labels = None if self._labels is None else dict(self._labels.by_id)
            return {"state": encode_state(engine.state()), "labels": labels}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        from ..streams.store import decode_state

        Network.__init__(self, Engine.restore(decode_state(stored["state"])), stored["labels"])

    @classmethod
    def _of(
        cls, loaded: files.Loaded, settings: Settings, labels: Mapping[str, Hashable] | None = None
    ) -> Self:
        report_load(loaded.notes, loaded.warnings)
        return cls(Engine.create(settings, loaded.dataset), labels)

    def _ask(self, query: Query) -> Answer:
        with self._guard.locked() as engine:
            answer = engine.query(query, cache=self._guard.cache)
            return answer if self._labels is None else self._labels.labelled(answer)

    def _id(self, user: Hashable) -> Hashable:
        return user if self._labels is None else self._labels.id_of(user)


def _path(folder: files.File) -> Path:
    if not isinstance(folder, str | os.PathLike):
        raise InputError(f"must be a path, not a {type(folder).__name__}", "folder")
    return Path(folder).expanduser()
