"""Stars under `wc`: a hub surely reaches its own leaves, so the best seeds are known."""

import pytest

from seedstream.actors.live.views import EngineView
from seedstream.core.base.errors import InputError
from seedstream.core.base.parsing import parse
from seedstream.core.engine.engine import Engine
from seedstream.core.model.events import parse_events
from seedstream.core.model.settings import Settings
from seedstream.core.watches import policy
from seedstream.core.watches.model import WatchSpec
from tests.support.coordinator import edge, moves, random_batches, removal, star

HERE, AWAY = (1, 1), (50, 50)
REGION = {"bbox": [0, 0, 2, 2]}


class Watched:
    def __init__(self, events, **spec):
        self.engine = Engine.create(Settings(samples_per_user=1024))
        self.engine.apply(parse_events(events))
        self.spec = parse(spec, WatchSpec)
        self.answer = policy.choose(EngineView(self.engine, {}), self.spec).answer

    def after(self, events):
        """(reason, joined, left). A second look at the same version must change nothing."""
        self.engine.apply(parse_events(events))
        view, before = EngineView(self.engine, {}), set(self.answer.seeds)
        self.verdict = policy.review(view, self.spec, self.answer)
        self.answer = self.verdict.answer
        assert policy.review(view, self.spec, self.answer).reason is None
        now = set(self.answer.seeds)
        return self.verdict.reason, now - before, before - now


def stars(at=None, **leaves):
    return [event for hub, count in leaves.items() for event in star(hub, count, at)]


UNCHANGED = None, set(), set()


def test_a_removed_seed_alone_is_replaced():
    watched = Watched(stars(a=30, b=20, c=10, d=9), seeds={"k": 3})
    assert watched.after(removal("b")) == ("seed_removed", {"d"}, {"b"})
    assert (watched.verdict.spread_before, watched.answer.spread) == pytest.approx((63, 52))


@pytest.mark.parametrize(("min_gain", "swapped"), [(0.2, False), (0.05, True)])
def test_a_better_set_must_win_by_min_gain(min_gain, swapped):
    watched = Watched(stars(a=49, b=49), seeds={"k": 2}, min_gain=min_gain)
    reason, joined, _ = watched.after(star("c", 59))
    assert (reason, joined) == (("better_set", {"c"}) if swapped else (None, set()))


def test_only_the_swaps_that_matter_are_made():
    watched = Watched(stars(a=43, b=42, c=41, d=20), seeds={"k": 4})
    # Choosing afresh would replace all four.
    assert watched.after(stars(big=400, x=44, y=44, z=44)) == ("better_set", {"big"}, {"d"})


def test_sampling_noise_alone_swaps_nobody():
    ring = [edge(user, (user + step) % 200) for user in range(200) for step in (1, 2, 3)]
    watched = Watched(ring, seeds={"k": 3}, min_gain=0)
    for user in range(0, 200, 20):
        # The same network, with its edges in other slots and therefore other samples.
        again = edge(user, user + 1)
        assert watched.after([again | {"op": "remove_edge"}, again]) == UNCHANGED


def test_constraints_hold_through_swaps():
    query = {"k": 2, "include": ["tiny"], "exclude": ["huge"]}
    watched = Watched(stars(tiny=1, a=10, huge=90), seeds=query)
    assert watched.after(star("b", 30)) == ("better_set", {"b"}, {"a"})
    assert watched.after(removal("tiny")) == ("seed_removed", {"a"}, {"tiny"})
    assert watched.after(star("tiny", 1))[1:] == ({"tiny"}, {"a"})


def test_a_watch_on_an_empty_network_fills_up():
    watched = Watched([], seeds={"k": 2})
    assert watched.after(stars(a=5, b=4)) == ("better_set", {"a", "b"}, set())


def test_a_missed_target_adds_seeds_and_far_changes_do_not():
    events = stars(HERE, a=30, b=20, c=15, d=3)
    watched = Watched(events, cover={"target": 45, "region": REGION})
    assert watched.answer.seeds == ["a", "b"]
    assert watched.after(stars(AWAY, far=500)) == UNCHANGED
    leavers = moves([f"a{number}" for number in range(12)], AWAY)
    assert watched.after(leavers) == ("target_missed", {"c"}, set())
    assert watched.answer.met
    assert watched.verdict.spread_before == pytest.approx(40)


def test_a_cover_sheds_seeds_before_it_signs_new_ones():
    watched = Watched(stars(a=20, b=20, c=20), cover={"target": 55})
    assert watched.after(stars(a=70, rival=75)) == ("better_set", set(), {"b", "c"})


def test_a_cover_takes_one_newcomer_for_several_seeds():
    watched = Watched(stars(a=20, b=20, c=20), cover={"target": 55})
    assert watched.after(star("big", 70)) == ("better_set", {"big"}, {"a", "b", "c"})


def test_an_unreachable_target_is_reported_without_churn():
    watched = Watched(stars(a=20, b=20), cover={"target": 15, "candidates": ["a"]})
    cuts = [edge("a", f"a{number}") | {"op": "remove_edge"} for number in range(10)]
    assert watched.after(cuts) == UNCHANGED
    assert watched.answer.met is False


def test_a_shrunken_or_emptied_region_is_a_state_and_the_seeds_stay():
    watched = Watched(stars(HERE, a=10), cover={"target": 8, "region": REGION})
    leaves = [f"a{number}" for number in range(10)]
    assert watched.after(moves(leaves, AWAY)) == UNCHANGED
    assert "audience has only 1" in watched.verdict.problem
    assert watched.after(moves(["a"], AWAY)) == UNCHANGED
    assert watched.verdict.problem.startswith("region")
    assert (watched.answer.spread, watched.answer.met) == (0, False)
    assert watched.after(moves(leaves, HERE)) == UNCHANGED
    assert (watched.verdict.problem, watched.answer.met) == (None, True)


def test_a_query_without_an_answer_cannot_become_a_watch():
    with pytest.raises(InputError, match="audience"):
        Watched(star("a", 3), cover={"target": 8})


@pytest.mark.parametrize(
    "spec",
    [
        {"seeds": {"k": 6}},
        {"seeds": {"k": 4, "method": "degree", "region": {"bbox": [-5, -5, 0, 5]}}},
        {"cover": {"fraction": 0.5}},
        {"cover": {"fraction": 1}},
        {"cover": {"target": 6, "region": {"bbox": [-5, -5, 0, 5]}, "options": {"hops": 2}}},
    ],
)
@pytest.mark.slow
def test_under_random_events_a_watch_stays_good_and_never_flaps(spec):
    first, *rest = random_batches(0, 8, size=60, users=50)
    watched = Watched(first + rest.pop(0) + rest.pop(0), **spec)
    for batch in rest:
        watched.after(batch)
        fresh = watched.engine.query(watched.spec.query)
        assert all(map(watched.engine.has_user, watched.answer.seeds))
        if "seeds" in spec:
            assert len(set(watched.answer.seeds)) == spec["seeds"]["k"]
            assert watched.answer.spread >= 0.92 * fresh.spread
        else:
            assert watched.answer.spread >= fresh.target
            assert len(watched.answer.seeds) <= 1.1 * len(fresh.seeds) + 1
