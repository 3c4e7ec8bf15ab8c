"""The rule `learned`, and the events that refit a network."""

import numpy as np
import pytest

from seedstream.core.base.errors import InputError
from seedstream.core.engine.engine import Engine
from seedstream.core.model.events import (
    AddEdge,
    Join,
    RemoveEdge,
    RemoveUser,
    SetFactors,
    SetFit,
    SetWeight,
)
from seedstream.core.model.fit import Fit
from seedstream.core.model.settings import Settings
from seedstream.streams.codec import encode_events, unpack_events
from seedstream.streams.store import decode_state, encode_state
from tests.support.engines import ask, engine_of
from tests.support.tiny import tiny


def fitted(rule="learned", shards=1):
    dataset = tiny(3, [(0, 1, 0.3)])
    dataset.fit = Fit(0.1, 0.5, 0.5, 0.25, np.array([2, np.nan, 9]), np.array([1.0, 3]))
    return engine_of(dataset, shards, probability=rule, samples_per_user=20_000)


def weights(engine):
    dataset = engine.dataset()
    return {
        dataset.users[source] + dataset.users[target]: pytest.approx(weight)
        for source, target, weight in zip(*dataset.layers["default"], strict=True)
    }


@pytest.mark.parametrize("rule", ["learned", "wc"])
@pytest.mark.parametrize("shards", [1, 2])
def test_an_edge_without_a_weight_gets_the_models_unless_it_exists(rule, shards):
    engine = Engine.restore(decode_state(encode_state(fitted(rule, shards).state())))
    events = [AddEdge(*pair) for pair in ("01", "02", "10", "21", "xy")]
    engine.apply(unpack_events(encode_events([*events, AddEdge(2, 0, weight=1)], "msgpack")))
    assert weights(engine) == {"01": 0.3, "02": 0.05, "10": 0.05, "21": 0.5, "xy": 0.0125, "20": 1}


@pytest.mark.parametrize("rule", ["given", "weighted"])
def test_rules_with_weights_of_their_own_keep_the_default_of_1(rule):
    engine = fitted(rule)
    engine.apply([AddEdge(0, 1), AddEdge(0, 2)])
    assert weights(engine) == {"01": 1, "02": 1}


def test_answers_follow_a_refit():
    engine = fitted()
    assert ask(engine, seeds=["0"]).spread == pytest.approx(1.3, abs=0.03)
    engine.apply([SetFit(0.2), SetFactors(2, None, 2), SetWeight(0, 1, weight=0.6), AddEdge(0, 2)])
    assert ask(engine, seeds=["0"]).spread == pytest.approx(1 + 0.6 + 0.8, abs=0.03)


def test_a_refit_brings_nothing_back():
    engine = fitted()
    engine.apply([RemoveEdge(0, 1), RemoveUser(2)])
    refit = [SetWeight(*pair, weight=0.5) for pair in ("01", "02", "xy")]
    engine.apply([*refit, SetWeight(0, 1, "other", weight=1), SetFactors(2, 1, 1)])
    status = engine.status()
    assert (status.users, status.edges, status.layers) == (2, 0, ["default"])


def test_a_new_user_does_not_inherit_the_factors_of_the_number():
    engine = fitted()
    engine.apply([RemoveUser(2), AddEdge("x", 0)])
    assert weights(engine)["x0"] == 0.05


def test_what_does_not_fit_is_refused():
    engine = engine_of(probability="learned")
    events = [AddEdge(0, 1), SetFactors(0), SetWeight(0, 1, weight=2), SetFit(0.1), AddEdge(0, 1)]
    problems = engine.problems(events)
    assert [(each.index, each.field) for each in problems] == [
        (0, "weight"),
        (1, "op"),
        (2, "weight"),
    ]
    with pytest.raises(InputError, match="fitted for the model ic"):
        Settings(model="lt", probability={"a": "learned"})


def test_the_status_says_where_probabilities_come_from():
    said = [fitted(rule).status().probabilities for rule in ("wc", "given", "learned")]
    assert said == ["assumed", "given", "learned"]
    assert engine_of(probability="learned").status().probabilities == "given"
    for event in AddEdge(0, 1, "other"), Join(0, "club"):
        engine = fitted({"default": "learned", "*": "wc"})
        engine.apply([event])
        assert engine.status().probabilities == "mixed"
