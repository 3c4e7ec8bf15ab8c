"""Watches with prices, budgets, values and filters."""

import math

import pytest

from seedstream.actors.live.views import EngineView
from seedstream.core.base.errors import InputError
from seedstream.core.base.parsing import parse
from seedstream.core.model.events import SetUser
from seedstream.core.watches import policy
from seedstream.core.watches.model import Watch, WatchSpec
from seedstream.core.watches.spot_checks import spot_check, urgency
from tests.support.campaigns import with_attributes
from tests.support.engines import engine_of
from tests.support.tiny import tiny

# Users 0 to 3 reach 40, 30, 20 and 10 of the others, who have no price.
OWNERS = [0] * 40 + [1] * 30 + [2] * 20 + [3] * 10


class Watched:
    def __init__(self, **spec):
        dataset = with_attributes(
            tiny(104, [(owner, 4 + leaf) for leaf, owner in enumerate(OWNERS)]),
            price=[10, 10, 10, 10],
            partner=[True] * 4,
            worth=[0] * 4 + [1 + 9 * (owner == 3) for owner in OWNERS],
        )
        self.engine, self.spec = engine_of(dataset, samples_per_user=64), parse(spec, WatchSpec)
        self.answer = policy.choose(EngineView(self.engine, {}), self.spec).answer
        self.problem = None

    def change(self, user, **attributes):
        """The urgency that a spot check sees, and then the review's reason and seeds."""
        spec = self.spec
        watch = Watch(
            name="w",
            sequence=1,
            answer=self.answer,
            problem=self.problem,
            seeds=spec.seeds,
            cover=spec.cover,
        )
        (before,) = spot_check(self.engine, [watch])
        self.engine.apply([SetUser(user, attributes)])
        (now,) = spot_check(self.engine, [watch])
        verdict = policy.review(EngineView(self.engine, {}), spec, self.answer)
        self.answer, self.problem = verdict.answer, verdict.problem
        return urgency(watch, before, now), verdict.reason, "".join(sorted(self.answer.seeds))


def test_a_price_that_breaks_the_budget_reseeds():
    watch = Watched(seeds={"budget": 22, "cost": "price"})
    assert (watch.answer.seeds, watch.answer.cost) == (["0", "1"], 20)
    assert watch.change("1", price=12)[1:] == (None, "01")
    assert watch.answer.costs == [10, 12]
    assert watch.change("1", price=13) == (math.inf, "over_budget", "02")
    assert watch.change("0", price=50) == (math.inf, "over_budget", "23")
    assert watch.change("0", price=1)[1:] == ("better_set", "023")
    assert watch.answer.cost == 21


def test_a_budget_that_buys_nobody_blocks_the_watch_until_it_does():
    watch = Watched(seeds={"budget": 10, "cost": "price", "candidates": ["0"]})
    assert watch.change("0", price=11) == (math.inf, None, "0")
    assert "buys nobody" in watch.problem
    assert watch.change("5", price=1)[0] == 0
    assert watch.change("0", price=9)[0] > 0
    assert watch.problem is None


@pytest.mark.parametrize("change", [{"price": None}, {"partner": False}])
def test_a_seed_who_may_no_longer_be_one_is_replaced(change):
    fields = {"cost": "price", "candidates_where": {"partner": True}, "candidates": [0, 1, 2]}
    watch = Watched(seeds={"k": 2, **fields})
    assert watch.change("0", **change) == (math.inf, "seed_ineligible", "12")
    assert watch.problem is None


def test_a_cover_follows_values_and_prices():
    watch = Watched(cover={"target": 35, "cost": "price", "value": "worth", "candidates": [0, 3]})
    assert (watch.answer.seeds, watch.answer.met, watch.answer.audience_value) == (["3"], True, 190)
    assert watch.change("3", price=10.1)[1:] == (None, "3")
    assert watch.change("3", price=30)[1:] == ("better_set", "0")


def test_an_audience_follows_attributes():
    watch = Watched(seeds={"k": 1, "audience": {"where": {"worth": {"min": 10}}}})
    assert (watch.answer.seeds, watch.answer.audience) == (["3"], 10)
    assert watch.change("4", worth=10) == (pytest.approx(0.1), None, "3")
    assert watch.answer.audience == 11


def test_a_watch_refuses_min_version():
    with pytest.raises(InputError, match=r"seeds\.min_version"):
        parse({"seeds": {"k": 1, "min_version": 3}}, WatchSpec)
