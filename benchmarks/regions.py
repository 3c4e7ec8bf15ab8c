"""The fewest seeds for a region, by RR sets and by trees: the grid of Li, Zhang and Li (2017)."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path

from seedstream.core.engine.engine import Engine
from seedstream.core.engine.warm_up import warm_up
from seedstream.core.model.answers import Answer
from seedstream.core.model.dataset import Dataset
from seedstream.core.model.queries import CoverQuery, RegionSpec, SeedsQuery
from seedstream.core.model.settings import Settings

from . import brightkite
from .networks import real_network
from .report import Table

_FRACTIONS = (0.1, 0.25, 0.5, 1.0)
_THRESHOLDS = (0.01, 0.03, 0.05)
_LAZY = ("pmia", "bound", "partition")
_RUNS = 100
# RR sets only score the trees' seeds, which simulation judges here, so few will do.
_SCORING_MB = 128
# ms-greedy is left out where it would be too slow: where seeds times audience pass this.
_MOST_WORK = 3_500_000
_CASE = ["Audience", "J", "Seeds", "Simulated spread"]


def run(data: Path) -> Iterator[Table]:
    warm_up(indexes=("rr", "trees"))
    dataset = real_network(data, "Brightkite")
    regions = [brightkite.circle_of(dataset, users) for users in (1_000, 10_000)]
    regions.append(RegionSpec(bbox=(-180, -90, 180, 90)))
    for rule in ("wc", "trivalency"):
        judge = brightkite.Judge(dataset, Settings(probability=rule))
        yield _by_sets(dataset, rule, regions, judge)
        yield _by_trees(dataset, rule, regions, judge)


def _case(answer: Answer, query: CoverQuery, judge: brightkite.Judge) -> list[object]:
    assert query.region is not None
    spread, _ = judge.spread(answer.seeds, query.region, _RUNS)
    return [answer.audience, f"{query.fraction:.0%}", len(answer.seeds), spread]


def _by_sets(
    dataset: Dataset, rule: str, regions: list[RegionSpec], judge: brightkite.Judge
) -> Table:
    table = Table(f"Brightkite, {rule}: cover by rr", [*_CASE, "First, ms", "Again, ms"])
    engine = Engine.create(Settings(probability=rule), dataset)
    engine.prepare()
    for region, fraction in product(regions, _FRACTIONS):
        query = CoverQuery(region=region, fraction=fraction)
        first, again = engine.query(query), engine.query(query)
        table.add(*_case(first, query, judge), first.took_ms, again.took_ms)
    return table


def _by_trees(
    dataset: Dataset, rule: str, regions: list[RegionSpec], judge: brightkite.Judge
) -> Table:
    table = Table(
        f"Brightkite, {rule}: cover by trees; per method, ms with scoring (gains evaluated)",
        ["θ", *_CASE, "Tree estimate", *_LAZY, "ms-greedy"],
    )
    for threshold in _THRESHOLDS:
        settings = Settings(probability=rule, threshold=threshold, sample_memory_mb=_SCORING_MB)
        engine = Engine.create(settings, dataset)
        engine.prepare(["trees"])
        engine.query(SeedsQuery(k=1, method="ms-greedy", candidates=dataset.users[:1]))
        for region, fraction in product(regions, _FRACTIONS):
            queries = [CoverQuery(region=region, fraction=fraction, method=m) for m in _LAZY]
            # The RR sets that score the seeds are drawn once, by this query.
            lead = engine.query(queries[0])
            if len(lead.seeds) * lead.audience <= _MOST_WORK:
                queries.append(CoverQuery(region=region, fraction=fraction, method="ms-greedy"))
            answers = [engine.query(query) for query in queries]
            if any(answer.seeds != lead.seeds for answer in answers):
                raise AssertionError(f"the tree methods disagree on {queries[0]}")
            costs = [f"{a.took_ms:,.0f} ({a.details['evaluations']:,.0f})" for a in answers]
            case = _case(lead, queries[0], judge)
            table.add(threshold, *case, lead.details["tree_estimate"], *[*costs, "too slow"][:4])
    return table
