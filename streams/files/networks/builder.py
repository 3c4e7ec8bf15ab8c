"""All of a network's tables, gathered into one dataset."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

import msgspec
import numpy as np

from ....core.base.arrays import Ints
from ....core.base.errors import InputError
from ....core.model.dataset import Dataset
from ....core.model.events import DEFAULT
from ....core.model.fit import Fit
from ....core.model.settings import Settings, check_declared, check_shares
from ..base.inputs import File, Inputs
from ..base.lazy import pl
from ..base.reading import Reading, counted, listed
from ..base.results import Loaded
from ..base.schemas import ACTIVITIES, CHECKINS, EDGES, FACTORS, LOCATIONS, USERS
from ..base.table import Table
from ..formats.detection import open_table
from ..tables.numbering import Numbering
from .edges import EdgeGatherer
from .lookalikes import warn_of_lookalikes
from .manifest import read_manifest
from .memberships import MembershipReader
from .places import PlaceReader
from .sinks import TieSink
from .users import UserReader

Source = File | Table
VENUE = "venue"
# Real files overlap far more: in Gowalla's New York, 65% of those who check in have a friend.
_FEW_SHARED = 0.25


@dataclass
class Sources:
    """In the order in which they are read, and so in which users get their numbers."""

    users: list[Source] = field(default_factory=list)
    edges: list[tuple[str | None, Source]] = field(default_factory=list)
    activities: list[tuple[str | None, Source]] = field(default_factory=list)
    checkins: list[Source] = field(default_factory=list)
    locations: list[Source] = field(default_factory=list)


class Builder:
    def __init__(self, settings: Settings, reading: Reading, spill: TieSink | None) -> None:
        self._settings = settings
        self._reading = reading
        self._users = Numbering()
        self._dataset = Dataset()
        self._edges = EdgeGatherer(self._dataset, self._users, settings, reading, spill)
        lapses = settings.window_seconds is not None
        self._memberships = MembershipReader(self._users, reading, lapses, spill)
        self._places = PlaceReader(self._users, reading)
        self._people = UserReader(self._users, reading)
        self._named: list[tuple[str, Ints]] = []

    def read_export(self, folder: File) -> None:
        path, reading, inputs = Path(folder).expanduser(), self._reading, self._reading.inputs
        manifest = read_manifest(path)

        def present(name: str) -> list[Source]:
            return [path / name] if name in manifest.files else []

        for layer in manifest.layers:
            self._edges.reader.layer(layer)
        for kind in manifest.activity_types:
            self._memberships.declare(kind)
        # The options describe the other files, and must not bend an export.
        reading.inputs = Inputs(skip_bad_rows=inputs.skip_bad_rows, layout="edges")
        reading.is_export = True
        for source in present("users.csv"):
            with open_table(source, USERS, reading) as table:
                self._people.read(table, manifest.attributes or None)
        self.read(
            Sources(
                edges=[(None, file) for file in present("edges.csv")],
                activities=[(None, file) for file in present("activities.csv")],
                locations=present("locations.csv"),
            )
        )
        if (fit := manifest.fit) is not None:
            self._dataset.fit = Fit(*msgspec.structs.astuple(fit))
            for source in present("factors.csv"):
                with open_table(source, FACTORS, reading) as table:
                    self._people.read_factors(table, self._dataset.fit)
        self._dataset.self_loops, self._dataset.clock = manifest.self_loops, manifest.clock
        self._named.clear()
        reading.inputs, reading.is_export = inputs, False

    def read(self, sources: Sources) -> None:
        reading = self._reading
        keep_zero = reading.is_export or reading.inputs.keep_zero_locations
        for source in sources.users:
            with open_table(source, USERS, reading) as table:
                if (described := self._people.read(table)) is not None:
                    self._named.append((table.name, described))
        for layer, source in sources.edges:
            with open_table(source, EDGES, reading) as table:
                self._edges.read(table, layer)
                if table.node_values:
                    nodes = self._users.numbers(pl.Series(table.users, dtype=pl.String))
                    self._people.attributes.add_nodes(table, nodes)
                if table.places is not None:
                    self._places.read_locations(table.places, LOCATIONS, keep_zero)
        for kind, source in sources.activities:
            with open_table(source, self._memberships.schema(ACTIVITIES), reading) as table:
                self._named.append((table.name, self._memberships.read(table, kind)))
        for source in sources.checkins:
            weights = self._settings.activity_weight
            is_apart = sources.activities or (isinstance(weights, dict) and VENUE in weights)
            with open_table(source, self._memberships.schema(CHECKINS), reading) as table:
                kind = VENUE if is_apart else DEFAULT
                users = self._places.read_checkins(table, self._memberships, kind)
                self._named.append((table.name, users))
        for source in sources.locations:
            with open_table(source, LOCATIONS, reading) as table:
                users = self._places.read_locations(
                    table, LOCATIONS.given(reading.inputs), keep_zero
                )
                self._named.append((table.name, users))

    def finish(self) -> Loaded:
        reading = self._reading
        if reading.inputs.min_rating is not None and not self._memberships.has_ratings:
            raise InputError(
                "no --activities file has ratings; if one does, " + ACTIVITIES.advice("rating"),
                "--min-rating",
            )
        if reading.inputs.node_ids is not None and not reading.saw_nodes:
            raise InputError("has no effect, since no edge file lists nodes", "--node-ids")
        self._check_settings()
        self._check_overlap()
        dataset, edges = self._dataset, self._edges.finish()
        dataset.users = self._users.texts()
        warn_of_lookalikes(dataset.users, reading)
        dataset.attributes = self._people.attributes.finish(len(dataset.users))
        dataset.activities, dataset.membership_times = self._memberships.finish()
        dataset.locations = self._places.finish()
        types = self._settings.type_weights(dataset.activities)
        for user, (place, weights) in self._people.own_weights.items():
            for kind in weights:
                check_declared(kind, types, place)
            check_shares(types | weights, place)
            dataset.activity_weights[user] = weights
        totals = [counted(len(dataset.users), "user"), counted(edges, "directed edge")]
        members = sum(len(each.users) for each in dataset.activities.values())
        if members := members + self._memberships.spilled.total():
            totals.append(counted(members, "membership"))
        if located := len(dataset.locations.users):
            totals.append(counted(located, "location"))
        reading.note("loaded", ", ".join(totals))
        return Loaded(dataset, *reading.told())

    def _check_settings(self) -> None:
        settings, reading = self._settings, self._reading
        if settings.model == "lt" and settings.threshold != Settings().threshold:
            reading.warn(
                "--threshold",
                "is not a threshold of the model lt, where each user draws a random one; it only "
                "tells the tree methods, such as pmia, which paths are too unlikely to keep",
            )
        if reading.inputs.date_order is not None and settings.window_seconds is None:
            reading.note("--date-order", "the network's own times count only under --window")

    def _check_overlap(self) -> None:
        """Files that number their users differently load without error, and mean nothing."""
        if not self._named:
            return
        linked = self._edges.linked()
        for name, named in self._named:
            users = np.flatnonzero(np.bincount(named))
            shared = np.count_nonzero(linked[users])
            if shared < _FEW_SHARED * min(len(users), int(linked.sum())):
                texts = self._users.texts()
                own, theirs = (
                    listed(texts[user] for user in each[:3])
                    for each in (users[~linked[users]], np.flatnonzero(linked))
                )
                self._reading.warn(
                    name,
                    f"only {shared:,} of its {counted(len(users), 'user')} appear in the edges; "
                    f"do the files use the same ids? It has {own}, and the edges have {theirs}",
                )
