"""Which column plays which role: by the user's choice, by name, or by position and content."""

import re
from collections.abc import Callable

from ....core.base import limits
from ....core.base.errors import InputError
from ..base.inputs import flag
from ..base.reading import Reading, counted, listed, shown
from ..base.schemas import Schema, plain, spellings
from ..base.table import LINE, Cells, Table
from ..text.headers import NUMBER
from ..text.splitting import SPACE

_DATE = re.compile(
    r"\d{1,4}[-/.年]\d{1,2}[-/.月]\d{1,4}|\d:\d\d|\b[A-Za-z]{3,9}\b.*\b\d{4}\b|\d-\w{3}-\d"
)
# Seconds since 1970 from 1973 on, in any finer unit too; days as in 20240131; years.
_STAMP = re.compile(
    r"[1-9]\d{8,18}(?:[.,]\d+)?|(?:19|20)\d\d(?:[01]\d[0-3]\d)?|1\.\d+[eE]\+?(?:09|9|12)"
)
_ARROW = re.compile(r"<?[-=>→|]+")
_OPENED = re.compile(r"\([^)]*")
_MOMENT = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:.*")
_FRACTION = re.compile(r"\D{0,2}\d*[.,]\d+\D{0,2}")
_MOST_UNNAMED_COLUMNS = 5
DIRECTIONS = ("directed", "undirected", "mutual")


def find_columns(table: Table, schema: Schema, reading: Reading) -> dict[str, int]:
    """The position of each role that the table has. An empty table may have none."""
    sample = table.sample()
    if not sample:
        return {}
    if table.header is not None and "op" in table.header and "op" not in schema.names:
        raise InputError(f"{table.name}: holds events; pass it to `seedstream send`")
    roles = {
        role: _chosen(table, schema, role, len(sample))
        for role, choice in schema.chosen.items()
        if choice != "none"
    }
    if len({*roles.values()}) < len(roles):
        raise InputError("gives one column two roles", flag(schema.option))
    if table.header is not None:
        _by_name(table.name, table.header, sample, schema, roles)
    else:
        _by_position(table, sample, schema, roles, reading)
    roles = {role: roles[role] for role in schema.names if role in roles}
    names = [shown(name) for name in table.header or []]
    names += [f"column {at + 1}" for at in range(len(names), len(sample))]
    told = ", ".join(f"{role} = {names[at]}" for role, at in roles.items())
    unused = [name for at, name in enumerate(names) if at not in roles.values() and any(sample[at])]
    if table.is_graph:
        named = [
            f"{role} = {names[at]}" for role, at in roles.items() if at > 1 and role != "direction"
        ]
        reading.note(table.name, "; ".join([table.form, *named]))
    else:
        rest = f"; not used: {', '.join(unused[:12])}" if unused else ""
        first = [cells[0] for cells in sample if cells[0]]
        is_wordy = table.header is None and not any(map(NUMBER.fullmatch, first))
        start = f"; no header, so the data start with {listed(first, 3)}" if is_wordy else ""
        reading.note(table.name, f"{table.form}; {told}{rest}{start}")
    return roles


def _chosen(table: Table, schema: Schema, role: str, width: int) -> int:
    choice, header = schema.chosen[role], table.header or []
    if choice in header:
        return header.index(choice)
    if choice.isdecimal() and 1 <= int(choice) <= width:
        return int(choice) - 1
    if plain(choice) in (names := [plain(name) for name in header]) and plain(choice):
        return names.index(plain(choice))
    has = f"the columns {listed(header)}" if header else f"{width} columns and no header"
    raise InputError(
        f"{table.name} has no column {shown(choice)}; it has {has}", flag(schema.option)
    )


def _by_name(
    name: str, header: list[str], sample: list[Cells], schema: Schema, roles: dict[str, int]
) -> None:
    def free() -> list[int]:
        return [at for at, title in enumerate(header) if title and at not in roles.values()]

    for role in schema.names:
        if role in schema.chosen:
            continue
        for usual in schema.usual(role):
            matches = [at for at in free() if plain(header[at]) == usual]
            fitting = [at for at in free() if usual in spellings(header[at])]
            matches = (
                matches or [at for at in fitting if plain(header[at]).endswith("id")] or fitting
            )
            if len(matches) > 1:
                both = listed(header[at] for at in matches)
                raise InputError(f"{name}: any of {both} could be {role}; {schema.advice(role)}")
            if matches and (role != "direction" or _holds_directions(sample[matches[0]])):
                roles[role] = matches[0]
                break
    missing = [role for role in schema.required if role not in roles]
    likely = [at for at in free() if spellings(header[at]) & {*schema.unordered.split()}]
    timeless = [at for at in free() if not _holds_dates(sample[at])]
    fillers = next((each for each in (likely, timeless) if len(each) == len(missing)), None)
    if missing and (fillers is None or "op" in missing or {"lat", "lon"} <= {*missing}):
        raise InputError(
            f"{name}: none of {listed(header)} is a usual name for {' or '.join(missing)}; "
            + schema.advice(*missing)
        )
    roles.update(zip(missing, fillers or [], strict=False))


class _Unnamed:
    """Hands out the columns of a table without a header."""

    def __init__(self, sample: list[Cells], schema: Schema, roles: dict[str, int]) -> None:
        self._sample = sample
        self._open = {*schema.names} - {*schema.chosen}
        self._roles = roles

    def free(self, test: Callable[[Cells], bool] = any) -> list[int]:
        taken = self._roles.values()
        return [at for at, c in enumerate(self._sample) if at not in taken and any(c) and test(c)]

    def take(self, role: str, candidates: list[int]) -> None:
        candidates = [at for at in candidates if at not in self._roles.values()]
        if candidates and role in self._open:
            self._roles[role] = candidates[0]


def _by_position(
    table: Table, sample: list[Cells], schema: Schema, roles: dict[str, int], reading: Reading
) -> None:
    columns = _Unnamed(sample, schema, roles)
    has_places = "lat" in schema.required
    most = 1 if len(schema.required) == 1 else _MOST_UNNAMED_COLUMNS
    if "op" in schema.required or (len(columns.free()) > most and not has_places and not roles):
        raise InputError(
            f"{table.name}: has {counted(len(sample), 'column')} and no header, so it is not "
            f"clear what it holds; {schema.advice()}"
        )
    for role in schema.required[: 1 if has_places else None]:
        columns.take(role, columns.free(lambda cells: _share(cells, _MOMENT) < 1))
    if has_places:
        _place_columns(columns)
    else:
        _tie_columns(columns)
        if "target" in roles and not schema.chosen and (doubt := _doubt(table, sample, roles)):
            raise InputError(f"{table.name}: {doubt}. If it is an edge list, {schema.advice()}")
    if missing := [role for role in schema.required if role not in roles]:
        line = table.take_first_row()[LINE][0]
        raise InputError(
            f"{table.name}, {table.unit} {line}: has no {' or '.join(missing)}; expected the "
            f"columns {', '.join(schema.required)}. If they are there, name the --delimiter"
        )
    is_guess = "time" in roles and not {"weight", "time"} & {*schema.chosen}
    if is_guess and "weight" not in roles and _holds_stamps(sample[roles["time"]]):
        number = roles["time"] + 1
        reading.note(
            table.name,
            f"column {number} looks like timestamps; if it holds weights, say so with "
            f"--edge-columns weight={number}",
        )


def _tie_columns(columns: _Unnamed) -> None:
    numeric = columns.free(lambda cells: _holds_numbers(cells) and not holds_times(cells))
    columns.take("time", columns.free(holds_times))
    columns.take("weight", numeric)
    columns.take("rating", numeric)
    columns.take("direction", columns.free(_holds_directions))
    columns.take("layer", columns.free(_holds_labels))


def _doubt(table: Table, sample: list[Cells], roles: dict[str, int]) -> str | None:
    """Why columns without names may not be the edge list that they pass for."""
    sources, targets = sample[roles["source"]], sample[roles["target"]]
    if len(sample) == len(sources) > 2 and {cell for cells in sample for cell in cells} == {*"01"}:
        return "looks like an adjacency matrix, which must be in Matrix Market form"
    if _share(targets, _ARROW) == 1:
        return f"has {shown(targets[0])} where the target should be"
    if _share(sources, _OPENED) == 1:
        return f"has brackets around its rows, as in {shown(sources[0])}"
    words = [
        cells
        for at, cells in enumerate(sample)
        if at not in roles.values() and any(cells) and not _holds_numbers(cells)
    ]
    if words and table.delimiter == SPACE and not _holds_numbers(sources):
        return "has more words in a row than an edge needs; quote the ids that hold spaces"
    layers = sample[roles["layer"]] if "layer" in roles else []
    if both := {*layers} & {*sources, *targets} - {None}:
        return f"has the user {shown(min(map(str, both)))} in column {roles['layer'] + 1} too"
    return None


def _place_columns(columns: _Unnamed) -> None:
    timeless = columns.free(lambda cells: not holds_times(cells))
    fractions = columns.free(lambda cells: _share(cells, _FRACTION) > 0)
    numeric = columns.free(_holds_numbers)
    pools = [[at for at in pool if at in timeless] for pool in (fractions, numeric, timeless)]
    axes = next((pool for pool in pools if len(pool) > 1), timeless)
    columns.take("lat", axes)
    columns.take("lon", axes)
    # Venue ids may look like timestamps, but then the times come before them.
    stamps = columns.free(_holds_stamps)[0 if columns.free(_holds_dates) else 1 :]
    columns.take("venue", timeless + stamps)


def _share(cells: Cells, test: re.Pattern[str], whole: bool = True) -> float:
    found = [(test.fullmatch if whole else test.search)(cell) for cell in cells if cell]
    return sum(map(bool, found)) / max(len(found), 1)


def _holds_numbers(cells: Cells) -> bool:
    # Any number among words marks a column of numbers with bad rows, not one of layers.
    return _share(cells, NUMBER) > 0 or _share(cells, re.compile(r"(?i)nan|-?inf\w*")) > 0


def _holds_stamps(cells: Cells) -> bool:
    return _share(cells, _STAMP) > 0.9


def _holds_dates(cells: Cells) -> bool:
    return _share(cells, _DATE, whole=False) > 0.9


def holds_times(cells: Cells) -> bool:
    return _holds_dates(cells) or _holds_stamps(cells)


def _holds_directions(cells: Cells) -> bool:
    return all(cell.casefold() in DIRECTIONS for cell in cells if cell)


def _holds_labels(cells: Cells) -> bool:
    return not (_holds_numbers(cells) or holds_times(cells)) and len({*cells}) <= limits.LAYERS
