"""Which column plays which role: by the user's choice, by name, or by position and content."""

import re

from ....core.base.errors import InputError
from ..base.inputs import flag
from ..base.reading import Reading, listed, shown
from ..base.schemas import USERS, Schema
from ..base.table import Cells, Table
from ..base.titles import are_default, names_index, names_weight, plain, spellings, words
from ..text.headers import NUMBER
from ..text.layouts import ADJACENCY, is_bare_matrix
from .contents import (
    holds_dates,
    holds_directions,
    holds_numbers,
    holds_times,
    may_hold_lists,
    share,
)
from .positions import MATRIX, by_position

_SIZE = re.compile(r"(?:\d+[.,]?\d*|\.\d+)(?:[eE][-+]?\d+)?%?")
_TIME_WORDS = {"time", "date", "timestamp", "datetime", "created", "since"}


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
    if table.header is not None and not are_default(table.header):
        _by_name(table.name, table.header, sample, schema, roles)
    else:
        by_position(table, sample, schema, roles, reading)
    roles = {role: roles[role] for role in schema.names if role in roles}
    header = [] if are_default(table.header or []) else table.header or []
    names = [shown(name) if name else f"column {at}" for at, name in enumerate(header, 1)]
    names += [f"column {at + 1}" for at in range(len(names), len(sample))]
    told = ", ".join(f"{role} = {names[at]}" for role, at in roles.items())
    unused = [name for at, name in enumerate(names) if at not in roles.values() and any(sample[at])]
    if table.is_graph:
        named = [
            f"{role} = {names[at]}" for role, at in roles.items() if at > 1 and role != "direction"
        ]
        reading.note(table.name, "; ".join([table.form, *named]))
    else:
        rest = (
            f"; not used: {', '.join(unused[:12])}"
            if unused and schema.option != USERS.option
            else ""
        )
        first = [cells[0] for cells in sample if cells[0]]
        is_wordy = table.header is None and not any(map(NUMBER.fullmatch, first))
        start = f"; no header, so the data start with {listed(first, 3)}" if is_wordy else ""
        reading.note(table.name, f"{table.form}; {told}{rest}{start}")
    return roles


def _chosen(table: Table, schema: Schema, role: str, width: int) -> int:
    choice, header = schema.chosen[role], table.header or []
    if choice in header and not (choice.isdecimal() and are_default(header)):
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
        return [
            at
            for at, title in enumerate(header)
            if not names_index(title) and at not in roles.values()
        ]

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
            if matches and (role != "direction" or holds_directions(sample[matches[0]])):
                roles[role] = matches[0]
                break
    missing = [role for role in schema.required if role not in roles]
    if missing:
        fillers = _fillers(header, sample, schema, free(), missing)
        if (
            schema.is_edges
            and len(missing) == 2
            and is_bare_matrix([*map(list, zip(*sample, strict=True))])
        ):
            raise InputError(f"{name}: {MATRIX}")
        if fillers is None or "op" in missing or {"lat", "lon"} <= {*missing}:
            are_numbered = len({re.sub(r"\d+$", "#", title) for title in header[1:]}) == 1
            is_grid = names_index(header[0]) and all(map(holds_numbers, sample[1:]))
            raise InputError(
                f"{name}: none of {listed(header)} is a usual name for {' or '.join(missing)}; "
                + schema.advice(*missing)
                + f"; {ADJACENCY}" * (schema.is_edges and are_numbered and len(header) > 2)
                + f"; it {MATRIX}" * (schema.is_edges and is_grid)
            )
        roles.update(zip(missing, fillers, strict=True))
    _by_words(header, sample, schema, roles)


def _fillers(
    header: list[str], sample: list[Cells], schema: Schema, free: list[int], missing: list[str]
) -> list[int] | None:
    """The columns for the roles that no title names, if there is just one such set."""
    likely = [at for at in free if spellings(header[at]) & {*schema.unordered.split()}]
    lists = [
        at
        for at in free
        if plain(header[at]) in schema.plurals.split() and may_hold_lists(sample[at])
    ]
    pools = [likely, [at for at in free if not holds_dates(sample[at])], sorted(likely + lists)]
    if schema.is_edges and len(missing) == 2:
        stems = [re.sub(r"(?:[ _.]?\d|[ _][ab])$", "", header[at].casefold()) for at in free]
        twins = [at for at, stem in zip(free, stems, strict=True) if stems.count(stem) > 1]
        pools.append(twins if twins == free[:2] or len({header[at] for at in twins}) == 1 else [])
    elif not schema.is_edges and missing[0] not in ("lat", "lon", "time"):
        ids = [at for at in free if words(header[at])[1:][-1:] == ["id"]]
        pools.append(ids if len(missing) == 1 < len(schema.required) else [])
    pools.append([at for at in pools[1] if any(sample[at])] if schema.is_edges else [])
    return next((pool for pool in pools if len(pool) == len(missing)), None)


def _by_words(
    header: list[str], sample: list[Cells], schema: Schema, roles: dict[str, int]
) -> None:
    """A weight or a time under a longer title, such as "Edge Weight" or "creationDate"."""
    free = [at for at in range(len(header)) if at not in roles.values() and any(sample[at])]
    found = {
        "weight": [at for at in free if names_weight(header[at]) and share(sample[at], _SIZE) == 1],
        "time": [
            at for at in free if _TIME_WORDS & {*words(header[at])} and holds_times(sample[at])
        ],
    }
    for role, columns in found.items():
        if len(columns) == 1 and role in schema.names and role not in {*roles, *schema.chosen}:
            roles[role] = columns[0]
