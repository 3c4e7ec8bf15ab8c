import pytest

from seedstream.actors.live.views import tidy_view
from seedstream.core.base.parsing import parse
from seedstream.core.engine.engine import Engine
from seedstream.core.indexes.samples import upkeep
from seedstream.core.model.events import parse_events
from seedstream.core.model.settings import Settings
from seedstream.core.watches import policy
from seedstream.core.watches.model import Watch, WatchSpec
from seedstream.core.watches.spot_checks import spot_check, urgency
from tests.support.coordinator import edge, moves, removal, star

HERE, AWAY = (1, 1), (50, 50)
REGION = {"bbox": [0, 0, 2, 2]}
COVER = {"cover": {"target": 99, "region": REGION}}
SEEDS = {"seeds": {"k": 1, "region": REGION}}


def cuts(count):
    return [edge("a", f"a{number}") | {"op": "remove_edge"} for number in range(count)]


@pytest.mark.parametrize(
    ("fields", "events", "expected"),
    [
        (COVER, star("far", 500, AWAY), False),
        (COVER, cuts(1), False),
        (COVER, cuts(2), True),
        (SEEDS, cuts(2), False),
        (SEEDS, cuts(10), True),
        (SEEDS, removal("b"), False),
        (SEEDS, removal("a"), True),
        (SEEDS, moves(range(50), HERE), True),
    ],
)
def test_a_spot_check_tells_what_matters_and_leaves_no_samples_behind(fields, events, expected):
    engine = Engine.create(Settings(samples_per_user=8))
    engine.apply(parse_events(star("a", 99, HERE) + star("b", 9, HERE)))
    engine.prepare()
    resident = set(upkeep.held(engine.shards))
    spec = parse(fields, WatchSpec)
    with tidy_view(engine) as view:
        answer = policy.choose(view, spec).answer
    watch = Watch(name="w", sequence=1, answer=answer, seeds=spec.seeds, cover=spec.cover)
    (before,) = spot_check(engine, [watch])
    assert before == (1, pytest.approx(100), 110, None)
    engine.apply(parse_events(events))
    assert (urgency(watch, before, *spot_check(engine, [watch])) > 0) == expected
    assert set(upkeep.held(engine.shards)) == resident
