"""Default answers on real networks, judged by CyNetDiff."""

from collections.abc import Iterator
from pathlib import Path

from tests.support.engines import ask, engine_of

from .judge import Judge
from .networks import BEST_SPREADS, COVER_CASES, in_box, real_network
from .report import Table

_RUNS = 2_000


def run(data: Path) -> Iterator[Table]:
    columns = ["Network", "Sets a user", "Reported", "Judged", "Of the best known", "Guarantee"]
    top = Table("Top 50", columns)
    for name, best in BEST_SPREADS.items():
        dataset = real_network(data, name)
        engine = engine_of(dataset, threads=2)
        answer = ask(engine, k=50)
        judged = Judge(dataset).spread(answer.seeds, _RUNS * 10 if best < 1000 else _RUNS)
        per_user = engine.status().samples_per_user
        top.add(name, per_user, answer.spread, judged, f"{judged / best:.1%}", answer.guarantee)
    yield top

    dataset = real_network(data, "Brightkite")
    engine, judge = engine_of(dataset, threads=2), Judge(dataset)
    columns = ["Audience", "Target", "Seeds", "Batch run", "Fewest possible", "Reported", "Judged"]
    cover = Table("Cover on Brightkite", columns)
    for box, fraction, reference in COVER_CASES:
        answer = ask(engine, fraction=fraction, region={"bbox": box})
        judged = judge.spread(answer.seeds, _RUNS, in_box(dataset, box))
        sizes = len(answer.seeds), reference, answer.fewest_possible
        cover.add(answer.audience, answer.target, *sizes, answer.spread, judged)
    yield cover
