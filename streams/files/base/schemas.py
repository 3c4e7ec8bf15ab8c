"""The kinds of table, and the names that their columns usually have."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from ....core.base.errors import InputError
from .inputs import ColumnChoice, Inputs, flag
from .reading import shown
from .titles import plain, spellings


@dataclass(frozen=True)
class Schema:
    option: str
    """The field of `Inputs` that names the columns, if there is one."""
    required: tuple[str, ...]
    names: dict[str, str]
    """Every role, with its other usual names, the likeliest first."""
    unordered: str = ""
    """Names that may stand for any required column, and so are taken in the file's order."""
    plurals: str = ""
    """Names of columns that hold a list in each cell."""
    chosen: dict[str, str] = field(default_factory=dict)
    """The user's own choice for a role: a name, a number from 1, or "none"."""

    @property
    def is_edges(self) -> bool:
        return self.option == "edge_columns"

    def with_time(self) -> "Schema":
        return replace(self, names={**self.names, "time": EDGES.names["time"]})

    def usual(self, role: str) -> list[str]:
        return [plain(role), *self.names[role].split()]

    def knows(self, name: str | None) -> bool:
        known = {word for role in self.names for word in self.usual(role)}
        known |= {plain(choice) for choice in self.chosen.values() if not choice.isdigit()}
        return not spellings(name).isdisjoint(
            known | {*self.unordered.split(), *self.plurals.split()}
        )

    def advice(self, *roles: str) -> str:
        if not self.option:
            return f"give it a header that names {' and '.join(roles or self.required)}"
        pairs = ",".join(f"{role}=COLUMN" for role in roles or self.required)
        return f"choose with {flag(self.option)} {pairs}"

    def given(self, inputs: Inputs) -> "Schema":
        """This schema with the columns that the user chose."""
        choice = getattr(inputs, self.option, None)
        if choice is None:
            return self
        chosen = {}
        for pair, role, column in self._pairs(choice):
            if role not in self.names or role in chosen or not column:
                raise InputError(
                    f"cannot use {shown(pair)}; give ROLE=COLUMN at most once for each of "
                    + ", ".join(self.names),
                    flag(self.option),
                )
            if column == "none" and role in self.required:
                raise InputError(f"there must be a column for {role}", flag(self.option))
            chosen[role] = column
        return replace(self, chosen=chosen)

    def _pairs(self, choice: ColumnChoice) -> Iterator[tuple[str, str, str]]:
        """Each part of a choice: as it was given, its role and its column."""
        if not isinstance(choice, str):
            for role, column in choice.items():
                yield f"{role}={column}", role, "none" if column is None else str(column)
            return
        for at, pair in enumerate(choice.split(",")):
            role, equals, column = (part.strip() for part in pair.partition("="))
            if not equals and at < len(self.names):
                role, column = list(self.names)[at], role
            yield pair, role, column


_USER = "uid member person customer account node vertex author seed id name label 用户"
_PLACE = {"lat": "latitude latdeg y 纬度", "lon": "lng long longitude londeg x 经度"}
# Those who are influenced, though files list them first.
FOLLOWERS = "truster trustor follower fan subscriber retweeter"

EDGES = Schema(
    "edge_columns",
    ("source", "target"),
    {
        "source": "src from sender start origin influencer 源 起点",
        "target": "dst to dest destination tgt trg receiver recipient end influenced 目标 终点",
        "weight": "probability prob strength count value wt w p 权重",
        "time": "timestamp ts datetime date createdat unixtime unixts epoch t 时间",
        "layer": "",
        "direction": "type",
    },
    f"{FOLLOWERS} trustee followee followed following leader user uid friend fid u v i j "
    "node1 node2 user1 user2 id1 id2 nodea nodeb usera userb vertex1 vertex2 author1 author2 "
    "person1 person2 actor addressee",
    "targets friends friendids neighbors neighbours followers following followees follows "
    "mentions contacts connections links adjacent",
)
ACTIVITIES = Schema(
    "activity_columns",
    ("user", "activity"),
    {
        "user": _USER,
        "activity": "item group venue product movie film event club community page 活动",
        "rating": "score stars rate 评分",
        "type": "activitytype",
    },
    plurals="activities items groups venues products movies clubs communities tags interests",
)
LOCATIONS = Schema("location_columns", ("user", "lat", "lon"), {"user": _USER, **_PLACE})
CHECKINS = Schema(
    "checkin_columns",
    ("user", "lat", "lon"),
    {"user": _USER, **_PLACE, "venue": "location place poi spot loc business 地点"},
)
USERS = Schema(
    "user_columns", ("user",), {"user": f"users seeds ids {_USER}", "activity_weights": ""}
)
IDS = replace(USERS, option="")
FACTORS = Schema(
    "",
    ("user", "influence", "susceptibility"),
    {"user": "", "influence": "", "susceptibility": ""},
)
EVENTS = Schema(
    "",
    ("op",),
    dict.fromkeys(
        ("op", "source", "target", "weight", "layer", "user", "activity", "type", "lat", "lon"), ""
    )
    | {"time": "", "attributes": "", "activity_weights": ""},
)
