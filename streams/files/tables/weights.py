"""The weights and signs of an edge table: checked, and spoken of where they have no effect."""

from __future__ import annotations

import math
import shlex

from ....core.base import limits
from ....core.base.errors import InputError
from ....core.model.rules import Rule
from ....core.model.settings import Settings
from ..base.lazy import pl
from ..base.reading import counted, printable, shown
from ..base.schemas import EDGES
from ..base.titles import words
from .rows import Columns, Rows

_SIGN_WORDS = {"sign", "signs", "signed", "sentiment", "polarity", "rating", "vote", "trust"}
_NEGATIVE = r"(?i)^(?:[-−](?:$|[0.,]*[1-9])|neg(?:ative)?$)"


class WeightColumn:
    """Reads one table's weights, chunk by chunk."""

    def __init__(self, columns: Columns, settings: Settings) -> None:
        self._columns = columns
        self._settings = settings
        self._least = columns.reading.inputs.min_weight
        self._range = (math.inf, -math.inf)
        self._absent = self._zeros = self._light = self._negative = 0
        header = columns.table.header or []
        unused = [at for at in range(len(header)) if at not in columns.roles.values()]
        self._signs = next((at for at in unused if _SIGN_WORDS & {*words(header[at])}), None)

    def parse(self, rows: Rows, layers: pl.Series) -> tuple[pl.Series, pl.Series | None]:
        """The weights, and which rows `min_weight` leaves out."""
        # A layer without a rule is refused later, unless its rows turn out to be bad anyway.
        rules = {name: self._rule(name) for name in layers.unique()[: 4 * limits.LAYERS]}
        direct = {name: rule.name for name, rule in rules.items() if rule and rule.direct}
        is_direct, rule = layers.is_in([*direct]), next(iter(direct.values()), "")
        weights = rows.numbers("weight", small=is_direct.all())
        light = None
        if self._least is not None:
            rows.excuse(light := weights.fill_null(1.0) < self._least)
        rows.reject(
            is_direct & weights.is_null(), lambda _: f"has no weight, which the rule {rule!r} needs"
        )
        rows.reject(
            is_direct & ((weights < 0) | (weights > 1)),
            lambda row: f"weight {weights[row]:g} must be from 0 to 1 under the rule {rule!r}",
        )
        rows.reject(
            (weights < 0) | (weights > limits.WEIGHT),
            lambda row: (
                f"weight {weights[row]:g} must be from 0 to {limits.WEIGHT:g}; "
                + "to leave out the negative edges, use --min-weight 0; " * (weights[row] < 0)
                + "to ignore the column, use --edge-columns weight=none"
            ),
        )
        return weights, light

    def count(self, weights: pl.Series, light: int) -> None:
        """Take note of the weights of the rows that are edges."""
        self._light += light
        self._absent += weights.null_count()
        if len(values := weights.fill_null(1.0).to_numpy()):
            self._zeros += int((values == 0).sum())
            self._range = (min(self._range[0], values.min()), max(self._range[1], values.max()))

    def count_signs(self, chunk: pl.DataFrame) -> None:
        if self._signs is not None and not (cells := chunk[str(self._signs)]).dtype.is_nested():
            self._negative += int(cells.cast(pl.String).str.contains(_NEGATIVE).sum())

    def tell(self, rules: set[Rule]) -> None:
        """`rules` are those of the layers that the table's edges went to."""
        table, reading = self._columns.table, self._columns.reading
        if self._light:
            told = f"left out {counted(self._light, 'row')} with a weight below {self._least:g}"
            reading.note(table.name, told)
        if self._absent:
            tell = reading.note if table.is_graph else reading.warn
            tell(table.name, f"{counted(self._absent, 'row')} without a weight got 1")
        if self._negative and self._signs is not None and table.header:
            title = table.header[self._signs]
            choice = shlex.quote(f"weight={printable(title)}")
            reading.warn(
                table.name,
                f"{shown(title)} is negative in {counted(self._negative, 'row')}, and they count "
                f"as edges like the rest; to leave them out, use --edge-columns {choice} "
                "--min-weight 0",
            )
        is_blank = "weight" not in self._columns or (table.is_graph and self._range == (1, 1))
        if is_blank and not reading.is_export and any(rule.name == "given" for rule in rules):
            reading.warn(
                table.name,
                "has no weights, so under the rule 'given' every edge has probability 1; "
                "if a column holds them, " + EDGES.advice("weight"),
            )
        deaf = sorted(rule.name for rule in rules if rule.ignores_weights)
        if deaf and not reading.is_export and (self._range[0] < self._range[1] or self._zeros):
            self._tell_ignored(deaf[0])

    def _tell_ignored(self, rule: str) -> None:
        """Counts are common beside a rule that ignores them. Zeros and chances seldom are."""
        table, reading = self._columns.table, self._columns.reading
        told = f"the rule {rule!r} ignores the weights"
        if self._zeros:
            told += f", so {counted(self._zeros, 'edge')} of weight 0 count like the rest"
        told += "; --probability weighted shares influence by them"
        if are_chances := self._range[1] <= 1:
            told += ", and --probability given takes them for probabilities"
        (reading.warn if self._zeros or are_chances else reading.note)(table.name, told)

    def _rule(self, layer: str) -> Rule | None:
        try:
            return self._settings.rule(layer)
        except InputError:
            return None
