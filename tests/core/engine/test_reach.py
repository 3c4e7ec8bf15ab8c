"""Who is reached, against exact enumeration."""

import numpy as np
import pytest

from seedstream.core.model.events import RemoveUser
from seedstream.core.model.settings import Settings
from tests.core.engine.test_exact import random_network
from tests.support.campaigns import ask, exact_chances, with_attributes
from tests.support.engines import engine_of
from tests.support.tiny import tiny

VALUES = np.array([1, 2, 0.5, 10, 0, 3])


@pytest.mark.parametrize("hops", [None, 1, 2])
@pytest.mark.parametrize("activities", [False, True])
@pytest.mark.parametrize("model", ["ic", "lt"])
def test_chances_steps_gains_and_groups_are_exact(model, activities, hops):
    dataset = random_network(3, activities)
    with_attributes(dataset, worth=VALUES, side=["x", 7, "x", None, 7, True])
    settings = {"model": model, "probability": "given", "decay": 0.7}
    engine = engine_of(dataset, **settings)
    answer = ask(engine, seeds=[4, 1], by="side", value="worth", options={"hops": hops})

    def exact(seeds, rounds=hops):
        return exact_chances(dataset, Settings(**settings), seeds, rounds)

    truth, chances = exact([4, 1]), np.zeros(6)
    chances[[int(reached.user) for reached in answer.users]] = [r.chance for r in answer.users]
    assert chances == pytest.approx(truth, abs=0.007)
    assert [r.chance for r in answer.users] == sorted(chances[chances > 0], reverse=True)
    assert answer.spread == pytest.approx(chances @ VALUES) == answer.steps[-1]
    assert abs(answer.spread - truth @ VALUES) <= np.ptp(answer.interval)
    assert answer.gains[0] == pytest.approx(exact([4]) @ VALUES, abs=0.08)
    steps = [exact([4, 1], rounds) @ VALUES for rounds in range(len(answer.steps))]
    assert answer.steps == pytest.approx(steps, abs=0.08)
    assert len(answer.steps) <= (hops or 4) + 1
    members = {"x": [0, 2], 7: [1, 4], None: [3], True: [5]}
    assert len(answer.groups) == 4
    for group in answer.groups:
        own = members[group.value]
        assert (group.size, group.audience_value) == (len(own), VALUES[own].sum())
        assert group.spread == pytest.approx(chances[own] @ VALUES[own])


def test_only_the_audience_is_listed_and_seeds_come_first():
    engine = engine_of(tiny(6, [(4, 1), (1, 2), (2, 3)]))
    engine.apply([RemoveUser("0")])
    answer = ask(engine, seeds=[4], top=2)
    assert [(r.user, r.chance) for r in answer.users] == [("4", 1), ("1", 1)]
    assert (answer.steps, answer.groups) == ([1, 2, 3, 4], None)
    answer = ask(engine, seeds=[4], top=9, audience={"users": [2, 5]})
    assert ([r.user for r in answer.users], answer.steps) == (["2"], [0, 0, 1])
    assert ask(engine, seeds=[], top=9).steps == [0]
