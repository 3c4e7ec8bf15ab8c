import numpy as np
import pytest

from seedstream.core.base.errors import InputError
from seedstream.core.model.events import Move
from tests.support.tiny import tiny
from tests.support.trees import ask, placed, start


@pytest.mark.parametrize("shards", [1, 3])
def test_moves_change_the_audience_and_regrow_nothing(shards):
    rng = np.random.default_rng(0)
    engine, _ = start(tiny(600, [(user // 2, user) for user in range(1, 600)]), shards, decay=0.3)
    engine.prepare(["rr"])
    for _ in range(3):
        lats, lons = rng.uniform(-90, 90, 600), rng.uniform(-180, 180, 600)
        moves = [Move(user, float(lats[user]), float(lons[user])) for user in range(600)]
        assert engine.apply(moves).repaired == 0
        answer = ask(engine, "partition", k=1, region={"bbox": [100, 0, -100, 90]})
        assert answer.audience == np.count_nonzero((lats >= 0) & (abs(lons) >= 100))


@pytest.mark.parametrize("method", ["rr", "partition"])
def test_a_query_with_swapped_coordinates_is_told_so(method):
    engine, _ = start(placed(tiny(3), [0, 1], [40.7, 40.8], [-74, -74]))
    with pytest.raises(InputError, match=r"none of the 2 users.*swapped it would hold 2"):
        ask(engine, method, fraction=0.5, region={"bbox": [40, -75, 41, -73]})
