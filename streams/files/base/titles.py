"""What a column's title says, beyond the way in which it is spelt."""

import re
from collections.abc import Sequence

_SUFFIX = re.compile(r"(?<=.)(?:node|user|vertex|account)?(?:id|name)?$")
_END = re.compile(r"^(source|target|src|dst)_(?!.*(?:date|time|type|lat|lon))")
# As Neo4j, Neptune and RecBole write them: "weight:float", "age:Int(single)", "name:ID(Person)".
_TYPE = re.compile(
    r"(?i)(?<=\w):(?:int|long|float|double|bool|boolean|byte|short|char|string|token|"
    r"(?:local)?(?:date|time|datetime)|(?:token|float)_seq)(?:\[\])?(?:\(\w*\)|\{.*\})?$"
)
_KEY = re.compile(r".*:(ID|START_ID|END_ID)(?:\(.*\))?")
# Of pandas, R, Stata, Spark, Excel, Polars, MATLAB, SQL shells and Arrow.
_DEFAULT = re.compile(r"(|[VvX]|_c|_|Var|f|(?i:col|column|field)[ _]?)(\d{1,5})")
_INDEX = re.compile(r"|Unnamed: 0|\.\.\.1|__index_level_0__")
_WEIGHT_WORDS = {"weight", "weights", "prob", "probability"}
_END_WORDS = {"source", "target", "src", "dst", "node", "user", "from", "to"}


def untyped(title: str) -> str:
    """A title without the type that a graph database adds to it."""
    return _TYPE.sub("", title)


def plain(title: str | None) -> str:
    """A title without case, punctuation, unit or type."""
    text = title or ""
    if ":" in text:
        text = key[1] if (key := _KEY.fullmatch(text)) else untyped(text)
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", text.casefold())


def spellings(title: str | None) -> set[str]:
    """The known names that a title may stand for: "FromNodeId" stands for "from"."""
    whole = plain(title)
    ends = _END.findall((title or "").casefold())
    return {whole, whole.removesuffix("id"), _SUFFIX.sub("", whole, count=1), *ends} - {""}


def words(title: str | None) -> list[str]:
    """The words of "in_reply_to" or "creationDate", in lower case."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", untyped(title or ""))
    return re.findall(r"[^\W\d_]+", spaced.casefold())


def names_weight(title: str) -> bool:
    """Whether a title is like "Edge Weight" or "activation_prob", and not "source_weight"."""
    parts = {*words(title)}
    return bool(parts & _WEIGHT_WORDS) and not parts & _END_WORDS


def names_index(title: str | None) -> bool:
    """Whether this is what tools put above their own row numbers."""
    return _INDEX.fullmatch(title or "") is not None


def are_default(titles: Sequence[str | None]) -> bool:
    """Whether these are a tool's own, as in "V1,V2" or ",0,1", and so say nothing."""
    named = titles[1:] if titles and names_index(titles[0]) else titles
    found = [match for title in named if (match := _DEFAULT.fullmatch(title or ""))]
    if not found or len(found) < len(named) or len({match[1] for match in found}) > 1:
        return False
    first = int(found[0][2])
    is_start = first == 0 or (first == 1 and found[0][1] != "")
    return is_start and all(int(match[2]) == at for at, match in enumerate(found, first))
