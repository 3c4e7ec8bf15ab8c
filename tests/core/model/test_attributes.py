"""Users' attributes, against dictionaries."""

import random

import numpy as np
import pytest

from seedstream.core.base.errors import InputError
from seedstream.core.engine.engine import Engine
from seedstream.core.model.attributes import MOST_ATTRIBUTES, Attributes, Column
from seedstream.core.model.dataset import Dataset, fingerprint
from seedstream.core.model.events import AddEdge, RemoveUser, SetUser, parse_events
from seedstream.streams.store import decode_state, encode_state
from tests.support.engines import engine_of
from tests.support.tiny import tiny

VALUES = [None, None, 0, 1, 2.5, -7, True, False, "", "1", "DE", "AT"]


def by_id(dataset):
    return {user: dataset.attributes.of(number) for number, user in enumerate(dataset.users)}


def typed(users):
    return {
        user: {name: (type(value), value) for name, value in values.items()}
        for user, values in users.items()
    }


@pytest.mark.parametrize("seed", range(2))
def test_events_merge_and_null_removes_also_across_restarts(seed):
    rng, engine, expected = random.Random(seed), engine_of(), {}
    for _ in range(200):
        user = str(rng.randrange(6))
        if rng.random() < 0.15:
            engine.apply([RemoveUser(user)])
            expected.pop(user, None)
        else:
            values = {name: rng.choice(VALUES) for name in rng.sample("abc", rng.randrange(3))}
            engine.apply([SetUser(user, values)])
            merged = expected.get(user, {}) | values
            if user in expected or set(values.values()) != {None}:
                expected[user] = {name: each for name, each in merged.items() if each is not None}
        if rng.random() < 0.1:
            engine = Engine.restore(decode_state(encode_state(engine.state())))
        assert typed(by_id(engine.dataset())) == typed(expected)
        assert set(engine.status().attributes) == {n for each in expected.values() for n in each}
    assert engine_of(engine.dataset()).dataset().attributes == engine.dataset().attributes


def test_a_column_gives_numbers_codes_and_presence():
    column = Column.of_values([3, "DE", None, True, "DE"])
    np.testing.assert_array_equal(column.numbers(6), [3, *[np.nan] * 5])
    assert (column.codes(6) == column.code("DE")).tolist() == [0, 1, 0, 0, 1, 0]
    assert column.present(6).tolist() == [1, 1, 0, 1, 1, 0]
    assert (column.code("AT"), column.code(1), column.labels[column.code(True)]) == (-1, -1, True)
    assert column.take(np.array([4, 0])).values(2) == ["DE", 3]
    assert column != Column.of_values([3, "DE", None, True, "AT"])
    kinds = [Column.of_values(each).kind for each in ([1.5], ["a"], [True, False], [1, "a"])]
    assert kinds == ["number", "text", "boolean", "mixed"]


def test_a_change_of_attribute_regrows_no_sample():
    engine = engine_of(samples_per_user=64)
    engine.apply([AddEdge("a", "b")])
    engine.prepare()
    assert engine.apply([SetUser("b", {"price": 3})]).repaired == 0


def test_a_removed_users_text_leaves_the_state():
    engine = engine_of()
    engine.apply([SetUser("a", {"mail": "secret"}), SetUser("b", {"mail": "b"}), RemoveUser("a")])
    assert b"secret" not in encode_state(engine.state())


def test_the_limit_on_names_does_not_depend_on_batches():
    engine = engine_of()
    engine.apply([SetUser("a", {f"n{number}": 1 for number in range(MOST_ATTRIBUTES)})])
    events = [SetUser("b", {"x": 1}), SetUser("a", {"n0": None}), SetUser("b", {"y": 1})]
    events += [SetUser("b", {"z": 1}), RemoveUser("a"), SetUser("b", {"z": 1})]
    problems = engine.problems(events)
    assert [problem.index for problem in problems] == [0, 3]
    assert "'x' would pass the 64 attributes" in str(problems[0])


@pytest.mark.parametrize("value", ["x" * 513, float("nan"), 1e31, 10**400, [1], {"a": 1}, "\ud800"])
def test_a_bad_value_is_refused(value):
    with pytest.raises(InputError, match=r"event 0: attributes"):
        parse_events([{"op": "set_user", "user": "a", "attributes": {"name": value}}])


def test_a_dataset_past_the_limits_is_refused():
    attributes = Attributes({"price": Column.of_numbers(np.array([np.inf]))})
    with pytest.raises(InputError, match=r"attributes\.price: must be from"):
        engine_of(Dataset(["a"], attributes=attributes))


def test_an_unknown_name_is_told_the_known_ones():
    with pytest.raises(InputError, match=r"cost: no user has .*'prize'.*Did you mean 'price'"):
        Attributes({"price": Column.of_values([1])}).column("prize", "cost")


def test_the_digest_of_a_dataset_is_the_one_that_stores_hold():
    dataset = tiny(3, [(0, 1, 0.5)])
    dataset.attributes.update(0, {"price": 1})
    stored = "455d71548c2384b26400a1a79da88871ce3cda17eec638a87563c729d4e51024"
    assert fingerprint(dataset).hex() == stored
    dataset.activity_weights = {1: {"club": 0.2}}
    assert fingerprint(dataset).hex() != stored
