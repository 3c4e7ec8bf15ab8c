"""The shards' copies of the prices follow the coordinator's, by changes alone where they can."""

import pickle

import numpy as np
import pytest

from seedstream.core.shards.prices import PriceList, kept_prices
from seedstream.core.shards.steps import LocalShards
from tests.support.engines import engine_of


class Metered(LocalShards):
    sent = 0

    def call(self, method, arguments):
        self.sent += sum(len(pickle.dumps(given)) for given in arguments)
        return super().call(method, arguments)


@pytest.fixture
def shards():
    return Metered(engine_of(shards=3).shards.shards)


def share(price_list, shards, prices):
    """Returns the bytes that it took."""
    shards.sent = 0
    price_list.share(shards, prices)
    for shard in shards.shards:
        np.testing.assert_array_equal(shard.prices, prices)
    return shards.sent


def test_only_changes_travel(shards):
    price_list, prices = PriceList(), np.where(np.arange(10_000) % 3, 2.5, np.nan)
    assert share(price_list, shards, prices) > 3 * prices.nbytes
    assert share(price_list, shards, prices) < 2000
    prices[[0, 1, 2]] = 7, np.nan, 0
    assert share(price_list, shards, prices) < 2000
    assert share(price_list, shards, np.append(prices, [np.nan, 4])) < 2000
    assert share(price_list, shards, prices[:9000]) < 2000
    assert 3 * prices.nbytes < share(price_list, shards, np.ones(10_000)) < 3.1 * prices.nbytes
    assert kept_prices(shards).tolist() == [1] * 10_000


def test_a_restored_shard_alone_is_sent_all(shards):
    price_list, prices, lost = PriceList(), np.arange(10_000.0), shards.shards[1]
    share(price_list, shards, prices)
    lost.reset(lost.settings, lost.graph.model)
    prices[5] = 1
    assert prices.nbytes < share(price_list, shards, prices) < 1.1 * prices.nbytes


def test_a_change_that_reached_only_some_shards_is_made_up_for(shards, monkeypatch):
    price_list, prices = PriceList(), np.arange(10_000.0)
    share(price_list, shards, prices)
    prices[5] = 1
    with monkeypatch.context() as patch, pytest.raises(TypeError):
        patch.setattr(shards.shards[1], "run", None)
        price_list.share(shards, prices)
    prices[6] = 1
    share(price_list, shards, prices)
