"""The quality of answers where cascades are large, with default settings. Nothing here is timed."""

import statistics
from collections.abc import Iterable, Iterator
from pathlib import Path

from seedstream.core.model.answers import Answer
from tests.support.engines import ask, engine_of

from .cascades_judge import CASES, Judged, judged
from .networks import real_network
from .report import Table

_RANDOM_SEEDS, _RUNS = 3, 600


def run(data: Path, names: Iterable[str] = CASES) -> Iterator[Table]:
    spreads = Table(
        f"The top 50, judged on {_RUNS:,} subgraphs; for `rr`, over {_RANDOM_SEEDS} random seeds",
        [
            "Network",
            "Method",
            "Spread",
            "Of the reference",
            "Beyond the largest",
            "Of the reference",
        ],
    )
    intervals = Table(
        f"What `rr` reports, over {_RANDOM_SEEDS} random seeds",
        ["Network", "Seeds", "Judged", "Reported", "Interval", "It held", "`guarantee`"],
    )
    for name in names:
        probability, reference, hist = CASES[name]
        dataset = real_network(data, name)
        answers: list[Answer] = []
        for seed in range(_RANDOM_SEEDS):
            engine = engine_of(
                dataset, 1, 2, probability=f"uniform:{probability}", random_seed=seed
            )
            answers += [ask(engine, k=50), ask(engine, k=1)]
        choices = [answer.seeds for answer in (*answers, ask(engine, k=50, method="cca"))]
        largest, (*ours, cca) = judged(dataset, probability, choices, _RUNS)
        # The recorded results come from other subgraphs, whose largest component differs a little.
        best = largest + reference.beyond
        rows = {
            "`rr`, mean": Judged(*map(statistics.mean, zip(*ours[::2], strict=True))),
            "`rr`, worst": min(ours[::2]),
            "HIST, recorded": Judged(largest + hist.beyond, hist.beyond),
            "`cca`": cca,
        }
        for method, (spread, beyond) in rows.items():
            shares = f"{spread / best:.2%}", f"{beyond / reference.beyond:.0%}"
            spreads.add(name, method, spread, shares[0], beyond, shares[1])
        for first in (0, 1):
            intervals.add(name, *_reported(answers[first::2], ours[first::2]))
    yield from (spreads, intervals)


def _reported(answers: list[Answer], truths: list[Judged]) -> tuple[object, ...]:
    low, high = (
        statistics.mean(a.interval[side] / a.spread - 1 for a in answers) for side in (0, 1)
    )
    pairs = zip(answers, truths, strict=True)
    held = sum(answer.interval[0] <= truth.spread <= answer.interval[1] for answer, truth in pairs)
    return (
        len(answers[0].seeds),
        statistics.mean(truth.spread for truth in truths),
        statistics.mean(answer.spread for answer in answers),
        f"{low:+.1%} to {high:+.1%}",
        f"{held} of {len(answers)}",
        statistics.mean(answer.guarantee or 0 for answer in answers),
    )
