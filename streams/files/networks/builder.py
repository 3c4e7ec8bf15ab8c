"""All of a network's tables, gathered into one dataset."""

from __future__ import annotations

from dataclasses import dataclass, field

import msgspec
import numpy as np

from ....core.base.arrays import Ints
from ....core.base.errors import InputError
from ....core.base.parsing import parse
from ....core.model.dataset import Dataset, Edges
from ....core.model.events import DEFAULT, AddUser
from ....core.model.settings import Settings, check_declared, check_shares
from ..base.inputs import File
from ..base.lazy import pl
from ..base.reading import Reading, counted, listed, printable, shown
from ..base.results import Loaded
from ..base.schemas import ACTIVITIES, CHECKINS, EDGES, LOCATIONS, USERS
from ..base.table import Table
from ..formats.detection import open_table
from ..tables.edge_rows import EdgeReader, EdgeRows
from ..tables.lookalikes import warn_of_lookalikes
from ..tables.numbering import Numbering
from ..tables.rows import Columns, Rows
from .memberships import MembershipReader
from .merging import merge_layer
from .places import PlaceReader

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
    def __init__(self, settings: Settings, reading: Reading) -> None:
        self._settings = settings
        self._reading = reading
        self._users = Numbering()
        self.edges = EdgeReader(self._users, settings, reading, timed=False)
        self.memberships = MembershipReader(self._users, reading)
        self._places = PlaceReader(self._users, reading)
        self._rows: list[EdgeRows] = []
        self._own_weights: dict[int, tuple[str, dict[str, float]]] = {}
        self._named: list[tuple[str, Ints]] = []

    def read(self, sources: Sources, exported: bool = False) -> None:
        reading = self._reading
        keep_zero = exported or reading.inputs.keep_zero_locations
        for source in sources.users:
            with open_table(source, USERS, reading) as table:
                self._read_users(table)
        for layer, source in sources.edges:
            with open_table(source, EDGES, reading) as table:
                self._rows += self.edges.read(table, layer)
                if table.places is not None:
                    self._places.read_locations(table.places, LOCATIONS, keep_zero)
        for kind, source in sources.activities:
            with open_table(source, ACTIVITIES, reading) as table:
                self._named.append((table.name, self.memberships.read(table, kind)))
        for source in sources.checkins:
            weights = self._settings.activity_weight
            is_apart = sources.activities or (isinstance(weights, dict) and VENUE in weights)
            with open_table(source, CHECKINS, reading) as table:
                kind = VENUE if is_apart else DEFAULT
                users = self._places.read_checkins(table, self.memberships, kind)
                self._named.append((table.name, users))
        for source in sources.locations:
            with open_table(source, LOCATIONS, reading) as table:
                users = self._places.read_locations(
                    table, LOCATIONS.given(reading.inputs), keep_zero
                )
                self._named.append((table.name, users))
        if exported:
            self._named.clear()

    def finish(self) -> Loaded:
        reading = self._reading
        if reading.inputs.min_rating is not None and not self.memberships.has_ratings:
            raise InputError(
                "no --activities file has ratings; if one does, " + ACTIVITIES.advice("rating"),
                "--min-rating",
            )
        if reading.inputs.node_ids is not None and not reading.saw_nodes:
            raise InputError("has no effect, since no edge file lists nodes", "--node-ids")
        dataset = Dataset()
        self._check_overlap()
        for number, layer in enumerate(self.edges.layers):
            reading.progress("merging edges", number, len(self.edges.layers))
            dataset.layers[layer], self_loops = self._merge(number, layer)
            dataset.self_loops += self_loops
        self._rows.clear()
        dataset.users = self._users.texts()
        warn_of_lookalikes(dataset.users, reading)
        dataset.activities = self.memberships.finish()
        dataset.locations = self._places.finish()
        types = self._settings.type_weights(dataset.activities)
        for user, (place, weights) in self._own_weights.items():
            for kind in weights:
                check_declared(kind, types, place)
            check_shares(types | weights, place)
            dataset.activity_weights[user] = weights
        totals = [
            counted(len(dataset.users), "user"),
            counted(sum(len(edges.sources) for edges in dataset.layers.values()), "directed edge"),
        ]
        if members := sum(len(each.users) for each in dataset.activities.values()):
            totals.append(counted(members, "membership"))
        if located := len(dataset.locations.users):
            totals.append(counted(located, "location"))
        reading.note("loaded", ", ".join(totals))
        return Loaded(dataset, *reading.told())

    def _merge(self, number: int, layer: str) -> tuple[Edges, int]:
        adds_up = self.edges.adds_up(layer)
        edges, self_loops, repeats = merge_layer(
            self._rows, number, adds_up, self._users, self._reading
        )
        told = [counted(len(edges.sources), "directed edge")]
        if repeats:
            told.append(f"merged {counted(repeats, 'repeat')}" + ", adding weights" * adds_up)
        if self_loops:
            told.append(f"dropped {counted(self_loops, 'self-loop')}")
        is_doubled = self._reading.inputs.undirected and repeats == len(edges.sources) > 0
        if is_doubled and self._settings.rule(layer).name == "trials":
            self._reading.warn(
                f"layer {shown(layer)}",
                "each pair came twice on average; if the file lists both directions, "
                "--undirected doubles every weight",
            )
        self._reading.note(f"layer {shown(layer)}", "; ".join(told))
        return edges, self_loops

    def _read_users(self, table: Table) -> None:
        columns = Columns(table, USERS, self._reading)
        count = len(self._users.numbers(pl.Series(table.users, dtype=pl.String)))
        for chunk in filter(len, table.chunks):
            rows = Rows(columns, chunk)
            good = rows.good(*(rows.ids("user"), *map(rows.texts, {*columns.roles} - {"user"})))
            good = good.with_columns(number=self._users.numbers(good["user"]))
            count += len(good)
            if "activity_weights" in columns:
                for user, text, line, number in good.drop_nulls().iter_rows():
                    self._own_weight(table, f"{table.unit} {line}", user, number, text)
        self._reading.note(table.name, counted(count, "row"))

    def _own_weight(self, table: Table, place: str, user: str, number: int, text: str) -> None:
        try:
            event = {"user": user, "activity_weights": msgspec.json.decode(text)}
            weights = parse(event, AddUser).activity_weights
        except (msgspec.MsgspecError, RecursionError):
            reason = f'activity_weights {shown(text)} is not JSON such as {{"club": 0.3}}'
            self._reading.bad_rows(table.name, place, reason)
        except InputError as error:
            self._reading.bad_rows(table.name, place, printable(error))
        else:
            if weights:
                self._own_weights[number] = (f"{table.name}, {place}", weights)

    def _check_overlap(self) -> None:
        """Files that number their users differently load without error, and mean nothing."""
        if not self._named:
            return
        linked = np.zeros(self._users.count, bool)
        for part in self._rows:
            linked[part.ends] = True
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
