"""Several methods on one network: spread against k, time, and their mean difference."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import accumulate
from types import MappingProxyType
from typing import Any, NamedTuple

import msgspec
import numpy as np

from ..core.base.errors import InputError
from ..core.base.parsing import parse
from ..core.base.progress import Progress, silent
from ..core.base.tabular import Tabular, html_table
from ..core.engine.engine import Engine
from ..core.methods.registry import lookup
from ..core.model.answers import Answer
from ..core.model.dataset import Dataset, Edges
from ..core.model.queries import SeedsQuery
from ..core.model.settings import Settings
from .verbs import Fields, Verbs, checked

CSV_COLUMNS = ("method", "k", "user", "gain", "spread", "took_ms", "mean_difference")


class Entrant(NamedTuple):
    """A method with its options."""

    method: str
    options: Fields = MappingProxyType({})

    @property
    def label(self) -> str:
        """As on the command line: "cca:distance=2"."""
        return ":".join([self.method, *(f"{name}={value}" for name, value in self.options.items())])


class Result(msgspec.Struct, frozen=True, kw_only=True):
    """What one entrant achieved."""

    label: str
    method: str
    options: dict[str, Any]
    seeds: list[Any]
    spreads: list[float]
    """The spread of the first seed, of the first two, and so on."""
    interval: tuple[float, float]
    """The 95% interval of the last of `spreads`."""
    took_ms: float
    mean_difference: float | None
    """By what share the first result leads this one, on average over k. Null if this reaches 0."""
    details: dict[str, float]

    @property
    def spread(self) -> float:
        """The spread of all the seeds."""
        return self.spreads[-1] if self.spreads else 0.0


class Comparison(msgspec.Struct, Tabular, frozen=True, kw_only=True):
    """Several methods on one network, with a row for each method and k.

    As JSON, this is the output of `seedstream compare`.
    """

    k: int
    audience: int
    version: int
    simulations: int | None
    """The cascades that scored each method; null if the independent RR sets did."""
    preparation_ms: float
    """The time to the first answer of rr, which builds the RR sets. No result includes it."""
    results: list[Result]
    refused: dict[str, str]
    """Why each entrant that gave no answer did not."""
    notes: list[str]

    def _rows(self) -> Iterator[tuple[Any, ...]]:
        """One row of `CSV_COLUMNS` for each method and k."""
        for result in self.results:
            gains = np.diff(result.spreads, prepend=0).tolist()
            for k, row in enumerate(zip(result.seeds, gains, result.spreads, strict=True), 1):
                yield result.label, k, *row, result.took_ms, result.mean_difference

    def _columns(self) -> dict[str, list[Any]]:
        return _by_heading(CSV_COLUMNS, list(self._rows()))

    def _repr_html_(self) -> str:
        left_out = [f"Left out {label}: {reason}" for label, reason in self.refused.items()]
        return html_table(_by_heading(*table(self)), left_out + self.notes)


def _by_heading(headings: Sequence[str], rows: Sequence[Sequence[Any]]) -> dict[str, list[Any]]:
    return {name: [row[place] for row in rows] for place, name in enumerate(headings)}


def entrants_of(methods: Iterable[str | tuple[str, Fields]]) -> list[Entrant]:
    """A caller's methods: each a name, or a name and its options."""
    if isinstance(methods, str) or not isinstance(methods, Iterable):
        raise InputError("must be a list of methods, such as ['rr', 'degree']", "methods")
    pairs = [(method, {}) if isinstance(method, str) else method for method in methods]
    named = checked({"methods": pairs}, _Methods).methods
    return [Entrant(*pair) for pair in named]


class _Methods(msgspec.Struct):
    methods: list[tuple[str, dict[str, Any]]]


def mean_difference(reference: Sequence[float], other: Sequence[float]) -> float | None:
    """The mean over k of (reference - other) / other: equation 2 of Cao et al. (2015)."""
    pairs = list(zip(reference, other, strict=False))
    if not pairs or min(other) <= 0:
        return None
    return sum(first / second - 1 for first, second in pairs) / len(pairs)


def check_entrants(entrants: Sequence[Entrant]) -> None:
    """Refuse unknown methods, bad options and repeats before any work is done."""
    if not entrants:
        raise InputError("name at least one method", "methods")
    seen = set()
    for entrant in entrants:
        try:
            parse(dict(entrant.options), lookup(entrant.method).options)
        except InputError as error:
            reason = error.reason if error.field == "method" else f"{entrant.label}: {error}"
            raise InputError(reason, "methods") from None
        if entrant.label in seen:
            raise InputError(f"{entrant.label} is named twice", "methods")
        seen.add(entrant.label)


def load_kernels(entrants: Sequence[Entrant]) -> None:
    """Run each entrant on four users, so that no time measured later includes compilation."""
    sources, targets = np.array([[0, 1, 2, 2], [1, 2, 0, 3]], np.int32)
    dataset = Dataset(list("abcd"), {"default": Edges(sources, targets, np.ones(4))})
    engine = Engine.create(Settings(), dataset)
    for method, options in [Entrant("rr"), *entrants]:
        # Sizes would only make this slow; the choices among algorithms are what needs compiling.
        choices = {name: value for name, value in options.items() if isinstance(value, str)}
        with suppress(InputError):
            engine.query(SeedsQuery(k=2, method=method, options=choices))


def compare(
    network: Verbs,
    entrants: Sequence[Entrant],
    k: int,
    *,
    region: Fields | None = None,
    simulations: int | None = None,
    progress: Progress = silent,
    **constraints: Any,
) -> Comparison:
    """Ask each entrant for `k` seeds, and score them all in the same way.

    `constraints` are the other keywords of `seeds`. An entrant that refuses the network or the
    query is listed with its reason; if all do, the first refusal is raised.
    """
    check_entrants(entrants)
    # This also raises whatever is wrong with the query itself, rather than with one method.
    first = network.seeds(k, region=region, **constraints)
    results: list[Result] = []
    refusals: dict[str, InputError] = {}
    notes = list(first.notes)
    for done, entrant in enumerate(entrants):
        progress(f"running {entrant.label}", done, len(entrants))
        try:
            chosen = network.seeds(
                k, region=region, method=entrant.method, options=entrant.options, **constraints
            )
        except InputError as error:
            refusals[entrant.label] = error
            continue
        scored = chosen
        if simulations is not None:
            scored = network.spread(chosen.seeds, region=region, simulations=simulations)
        results.append(_result(entrant, chosen, scored, results))
        notes += [f"{entrant.label}: {note}" for note in chosen.notes if note not in first.notes]
    if not results:
        raise next(iter(refusals.values()))
    if blind := [result.label for result in results if "memberships_ignored" in result.details]:
        notes.append(f"chosen from the edges alone, but scored with activities: {', '.join(blind)}")
    if "hops" in {name for result in results for name in result.options} and simulations is None:
        notes.append("a method with hops is scored by cascades of that length, unlike the others")
    return Comparison(
        k=k,
        audience=first.audience,
        version=first.version,
        simulations=simulations,
        preparation_ms=first.took_ms,
        results=results,
        refused={label: str(error).removeprefix("method: ") for label, error in refusals.items()},
        notes=notes,
    )


def _result(entrant: Entrant, chosen: Answer, scored: Answer, earlier: list[Result]) -> Result:
    spreads = list(accumulate(scored.gains))
    return Result(
        label=entrant.label,
        method=entrant.method,
        options=dict(entrant.options),
        seeds=chosen.seeds,
        spreads=spreads,
        interval=scored.interval,
        took_ms=chosen.took_ms,
        mean_difference=mean_difference(earlier[0].spreads if earlier else spreads, spreads),
        details=chosen.details,
    )


def table(comparison: Comparison) -> tuple[list[str], list[list[object]]]:
    """The columns and rows of a summary, best spread first, with the spread at a few k."""
    count = min(len(result.seeds) for result in comparison.results)
    marks = sorted({mark for mark in (1, count // 5, count // 2, count) if 0 < mark <= count})
    lead = f"lead of {comparison.results[0].label}, %"
    rows: list[list[object]] = [
        [
            result.label,
            *(result.spreads[mark - 1] for mark in marks),
            (result.interval[1] - result.interval[0]) / 2,
            None if result.mean_difference is None else 100 * result.mean_difference,
            result.took_ms,
        ]
        for result in sorted(comparison.results, key=lambda result: -result.spread)
    ]
    return ["method", *(f"k={mark}" for mark in marks), "+/-", lead, "ms"], rows
