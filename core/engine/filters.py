"""From users' attributes to who counts, who may be a seed, and their values and prices."""

import numpy as np

from ..base.arrays import Array, Bools, Floats, Ints
from ..base.errors import InputError
from ..graph.directory import Directory
from ..model.attributes import Column
from ..model.queries import Condition, Range, Users, Where

_NAMED, _SHOWN_TEXT = 5, 60


def present(directory: Directory) -> Bools:
    """Which user numbers are in use."""
    mask = np.ones(len(directory.users), np.bool_)
    mask[directory.vacant] = False
    return mask


def mask_of(directory: Directory, numbers: Ints) -> Bools:
    mask = np.zeros(len(directory.users), np.bool_)
    mask[numbers] = True
    return mask


def numbered(directory: Directory, users: Users) -> tuple[Ints, str | None]:
    """The numbers of those who are in the network, and a sentence about any others."""
    numbers = np.array([directory.numbers.get(str(user), -1) for user in users], np.int32)
    absent = [users[index] for index in np.flatnonzero(numbers < 0).tolist()]
    said = f"{_named(absent[:_NAMED], len(absent), 'is', 'are')} not in the network"
    return numbers[numbers >= 0], said if absent else None


def matching(directory: Directory, where: Where, field: str) -> Bools:
    """Who meets all conditions. It is an error if nobody does."""
    everyone = present(directory)
    found = everyone.copy()
    for name, condition in where.items():
        column = directory.attributes.column(name, f"{field}.{name}")
        meeting = _meeting(column, condition, len(everyone)) & everyone
        if not meeting.any():
            held = _described(column, len(everyone))
            raise InputError(f"matches no user; {name!r} holds {held}", f"{field}.{name}")
        found &= meeting
    if where and not found.any():
        raise InputError("matches no user: each condition does, but not all together", field)
    return found


def priced(directory: Directory, users: Users, name: str | None) -> Users:
    """These users, less any in the network who lack the attribute of prices, if there is one."""
    if name is None:
        return users
    column, numbers = directory.attributes.columns.get(name, Column()), directory.numbers
    return [u for u in users if u not in numbers or column.get(numbers[str(u)]) is not None]


def meets(directory: Directory, user: str, where: Where) -> bool:
    """Whether one user meets all conditions."""
    own = directory.attributes.of(directory.numbers[user])
    return all(
        _meeting(Column.of_values([own.get(name)]), condition, 1)[0]
        for name, condition in where.items()
    )


def amounts(directory: Directory, name: str, users: Bools | Ints, field: str) -> Floats:
    """Everyone's number under an attribute, or NaN. Those of `users` must be 0 or more."""
    column, count = directory.attributes.column(name, field), len(directory.users)
    numbers, codes = column.parts(count)
    if not len(numbers):
        raise InputError(f"must be numbers, but {name!r} holds {_described(column, count)}", field)
    wrong: Array
    if users.dtype == np.bool_:
        suspects = (numbers < 0) | (codes >= 0) if len(codes) else numbers < 0
        wrong = np.flatnonzero(users & suspects)
    else:
        wrong = users[(numbers[users] < 0) | (codes[users] >= 0 if len(codes) else False)]
    if len(wrong):
        user, others = int(wrong[0]), len(wrong) - 1
        held = column.get(user)
        fault = "is not a number" if isinstance(held, str | bool) else "is negative"
        more = f" (and {others:,} more are negative or no numbers)" if others else ""
        reason = f"the {name!r} of user {directory.users[user]!r}, {_shown(held)}, {fault}{more}"
        raise InputError(reason, field)
    return numbers


def lacking(directory: Directory, users: Ints, name: str) -> str:
    """Says that these users have no such attribute."""
    ids = [str(directory.users[user]) for user in users[:_NAMED].tolist()]
    return f"{_named([*ids], len(users), 'has', 'have')} no {name!r}"


def groups(column: Column, users: Ints, count: int) -> tuple[Ints, Ints]:
    """For users who share a value, or have none: one of each group, and each user's group."""
    numbers, codes = column.numbers(count)[users], column.codes(count)[users]
    distinct, ranks = np.unique(numbers, return_inverse=True)
    keys = np.where(codes >= 0, len(distinct) + codes, ranks)
    _, first, places = np.unique(keys, return_index=True, return_inverse=True)
    return users[first], places.astype(np.int32)


def _meeting(column: Column, condition: Condition, count: int) -> Bools:
    if isinstance(condition, Range):
        numbers = column.numbers(count)
        low = -np.inf if condition.min is None else condition.min
        return (numbers >= low) & (numbers <= (np.inf if condition.max is None else condition.max))
    values = condition if isinstance(condition, list) else [condition]
    meeting = ~column.present(count) if None in values else np.zeros(count, np.bool_)
    codes = [column.code(value) for value in values if isinstance(value, str | bool)]
    if codes := [code for code in codes if code >= 0]:
        meeting |= np.isin(column.codes(count), codes)
    if wanted := [float(v) for v in values if v is not None and not isinstance(v, str | bool)]:
        meeting |= np.isin(column.numbers(count), wanted)
    return meeting


def _described(column: Column, count: int) -> str:
    numbers, parts = column.parts(count)[0], []
    if len(numbers):
        parts.append(f"numbers from {np.nanmin(numbers):,.10g} to {np.nanmax(numbers):,.10g}")
    if labels := [label for label in column.labels if label is not None]:
        first = ", ".join(map(_shown, sorted(labels, key=str)[:_NAMED]))
        more = f" and {len(labels) - _NAMED:,} more" if len(labels) > _NAMED else ""
        kind = "booleans" if all(isinstance(label, bool) for label in labels) else "text"
        parts.append(f"{kind}: {first}{more}")
    return ", and ".join(parts)


def _shown(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return repr(value[:_SHOWN_TEXT] if isinstance(value, str) else value)


def _named(first: Users, count: int, one: str, several: str) -> str:
    named = ", ".join(map(repr, first))
    if count == 1:
        return f"user {named} {one}"
    more = f" and {count - len(first):,} more" if count > len(first) else ""
    return f"users {named}{more} {several}"
