"""Users' attributes, kept in columns by user number.

A column takes 8 bytes a user if it holds any number, and 4 if it holds any text or boolean. Each
different text is kept once, and for only as long as somebody has it.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from difflib import get_close_matches

import numpy as np

from ..base.arrays import Array, Bools, Floats, Ints, padded, with_room
from ..base.errors import InputError
from ..base.parsing import identifier
from .events import LARGEST_NUMBER, MOST_ATTRIBUTES, TEXT_LENGTH, Value, check_value

__all__ = [
    "LARGEST_NUMBER",
    "MOST_ATTRIBUTES",
    "TEXT_LENGTH",
    "Attributes",
    "Column",
    "Label",
    "Value",
    "check_value",
]

Label = str | bool
_WHOLE_NUMBERS = 2**53


class Column:
    """One attribute. Each user has a number, a label (text or a boolean) or nothing.

    Codes stand for labels only until the next change or restart, so never order by them. The
    arrays that it hands out may be its own: do not write to them.
    """

    def __init__(
        self,
        numbers: Floats | None = None,
        codes: Ints | None = None,
        labels: Sequence[Label | None] = (),
    ) -> None:
        """`numbers` has NaN and `codes` -1 where a user has none. Labels that repeat are joined."""
        self._numbers = np.array(() if numbers is None else numbers, np.float64)
        self._number_count = int(np.count_nonzero(~np.isnan(self._numbers)))
        given = np.asarray(() if codes is None else codes, np.int32)
        self._code_of: dict[Label, int] = {}
        renamed = np.full(len(labels) + 1, -1, np.int32)
        for code in np.flatnonzero(np.bincount(given + 1)[1:]).tolist():
            if (label := labels[code]) is not None:
                renamed[code] = self._code_of.setdefault(label, len(self._code_of))
        self._codes: Ints = renamed[given]
        self.labels: list[Label | None] = list(self._code_of)
        """By code; None where the code is vacant."""
        self._holders: list[int] = np.bincount(self._codes + 1)[1:].tolist()
        self._vacant: list[int] = []
        self.count = self._number_count + sum(self._holders)
        """How many users have it."""

    @classmethod
    def of_numbers(cls, numbers: Floats) -> "Column":
        """From a number for each user; NaN for none."""
        return cls(numbers)

    @classmethod
    def of_codes(cls, codes: Ints, labels: Sequence[Label | None]) -> "Column":
        """From each user's position in `labels`; -1 for none."""
        return cls(None, codes, labels)

    @classmethod
    def of_values(cls, values: Sequence[Value | None]) -> "Column":
        """From a value for each user; None or NaN for none."""
        numbers, codes = np.full(len(values), np.nan), np.full(len(values), -1, np.int32)
        labels: dict[Label, int] = {}
        for user, value in enumerate(values):
            if isinstance(value, str | bool):
                codes[user] = labels.setdefault(value, len(labels))
            elif value is not None:
                numbers[user] = value
        return cls(numbers, codes, list(labels))

    @property
    def kind(self) -> str:
        """What its users have: "number", "text", "boolean", or "mixed" for several of those."""
        booleans = (True in self._code_of) + (False in self._code_of)
        had = {
            "number": self._number_count,
            "text": len(self._code_of) - booleans,
            "boolean": booleans,
        }
        kinds = [kind for kind, count in had.items() if count]
        return kinds[0] if len(kinds) == 1 else "mixed"

    def numbers(self, count: int) -> Floats:
        """The numbers of the first `count` users; NaN where there is none, or a label."""
        return padded(self._numbers, count, np.nan)

    def codes(self, count: int) -> Ints:
        """The positions in `labels` of the first `count` users; -1 for none, or a number."""
        return padded(self._codes, count, -1)

    def present(self, count: int) -> Bools:
        """Which of the first `count` users have a value."""
        return ~np.isnan(self.numbers(count)) | (self.codes(count) >= 0)

    def code(self, label: Label) -> int:
        """A label's code, or -1 if nobody has it."""
        return self._code_of.get(label, -1) if isinstance(label, str | bool) else -1

    def get(self, user: int) -> Value | None:
        """A user's value. Whole numbers come as integers."""
        if user < len(self._codes) and (code := self._codes.item(user)) >= 0:
            return self.labels[code]
        if user < len(self._numbers) and (number := self._numbers.item(user)) == number:
            whole = number.is_integer() and abs(number) <= _WHOLE_NUMBERS
            return int(number) if whole else float(number)
        return None

    def values(self, count: int) -> list[Value | None]:
        """The values of the first `count` users."""
        return [self.get(user) for user in range(count)]

    def set(self, user: int, value: Value | None) -> None:
        """Give a user a value, or none."""
        self._clear(user)
        if isinstance(value, str | bool):
            code = self._code_of.get(value)
            if code is None:
                if not self._vacant:
                    self._vacant.append(len(self.labels))
                    self.labels.append(None)
                    self._holders.append(0)
                code = self._code_of[value] = self._vacant.pop()
                self.labels[code] = value
            self._codes = with_room(self._codes, user + 1, -1)
            self._codes[user] = code
            self._holders[code] += 1
        elif value is not None:
            self._numbers = with_room(self._numbers, user + 1, np.nan)
            self._numbers[user] = value
            self._number_count += 1
        self.count += value is not None

    def take(self, users: Array) -> "Column":
        """The column of a network that numbers these users from 0."""
        count = int(users.max(initial=-1)) + 1
        numbers, codes = self.parts(count)
        return Column(
            numbers[users] if len(numbers) else None,
            codes[users] if len(codes) else None,
            self.labels,
        )

    def parts(self, count: int) -> tuple[Floats, Ints]:
        """`numbers` and `codes`, each empty if nobody has such a value."""
        numbers = self.numbers(count if self._number_count else 0)
        return numbers, self.codes(count if self._code_of else 0)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Column):
            return NotImplemented
        count = max(len(array) for each in (self, other) for array in (each._numbers, each._codes))
        theirs = [-2 if label is None else self._code_of.get(label, -2) for label in other.labels]
        return np.array_equal(
            self.numbers(count), other.numbers(count), equal_nan=True
        ) and np.array_equal(self.codes(count), np.array([*theirs, -1])[other.codes(count)])

    def _clear(self, user: int) -> None:
        if user < len(self._codes) and (code := self._codes.item(user)) >= 0:
            self._codes[user] = -1
            self._holders[code] -= 1
            self.count -= 1
            if not self._holders[code] and (label := self.labels[code]) is not None:
                del self._code_of[label]
                self.labels[code] = None
                self._vacant.append(code)
        elif user < len(self._numbers) and (number := self._numbers.item(user)) == number:
            self._numbers[user] = np.nan
            self._number_count -= 1
            self.count -= 1


@dataclasses.dataclass
class Attributes:
    """The attributes that somebody has, by name."""

    columns: dict[str, Column] = dataclasses.field(default_factory=dict)
    revision: int = dataclasses.field(default=0, compare=False)
    """Rises with every change."""

    def __post_init__(self) -> None:
        self.columns = {name: column for name, column in self.columns.items() if column.count}

    def column(self, name: str, field: str) -> Column:
        """The attribute of this name, or an InputError about `field`."""
        if name in self.columns:
            return self.columns[name]
        known = ", ".join(map(repr, sorted(self.columns)))
        there = f"the attributes are {known}" if known else "no user has any"
        near = "".join(f". Did you mean {n!r}?" for n in get_close_matches(name, self.columns, 1))
        raise InputError(f"no user has the attribute {name!r}; {there}{near}", field)

    def kinds(self) -> dict[str, str]:
        """The `kind` of each column, in the order of their names."""
        return {name: self.columns[name].kind for name in sorted(self.columns)}

    def of(self, user: int) -> dict[str, Value]:
        """A user's attributes."""
        values = ((name, column.get(user)) for name, column in self.columns.items())
        return {name: value for name, value in values if value is not None}

    def update(self, user: int, values: Mapping[str, Value | None]) -> None:
        """Merge checked values into a user's. None removes."""
        self.revision += 1
        for name, value in values.items():
            if name not in self.columns:
                self.columns[name] = Column()
            self.columns[name].set(user, value)
            if not self.columns[name].count:
                del self.columns[name]

    def remove(self, user: int) -> None:
        """Forget all of a user's attributes."""
        if self.columns:
            self.update(user, dict.fromkeys(self.columns))

    def put(self, name: str, column: Column) -> None:
        """Add or replace a whole column. One that nobody has removes the attribute."""
        self.revision += 1
        self.columns[name] = column
        if not column.count:
            del self.columns[name]

    def take(self, users: Array) -> "Attributes":
        """The attributes of a network that numbers these users from 0."""
        return Attributes({name: column.take(users) for name, column in self.columns.items()})

    def check(self, count: int) -> None:
        """Refuse the attributes of `count` users if they pass the limits."""
        if len(self.columns) > MOST_ATTRIBUTES:
            reason = f"at most {MOST_ATTRIBUTES} are allowed, not {len(self.columns)}"
            raise InputError(reason, "attributes")
        for name, column in self.columns.items():
            field = f"attributes.{identifier(name, 'attributes')}"
            numbers = column.parts(count)[0]
            for value in (*column.labels, *numbers[np.abs(numbers) > LARGEST_NUMBER][:1].tolist()):
                check_value(value, field)

    def __bool__(self) -> bool:
        return bool(self.columns)

    def __repr__(self) -> str:
        return f"Attributes({self.kinds()})"
