import itertools
import re
import subprocess

import numpy as np
import polars as pl
import pytest

from seedstream.api.demo.city import City
from seedstream.core.model.events import Move
from tests.support.service import command


def test_the_city_is_a_repeatable_network():
    city = City(2000)
    dataset, again = city.dataset(), City(2000).dataset()
    sources, targets, _ = dataset.layers["default"]
    assert np.array_equal(sources, again.layers["default"].sources)
    assert len(set(zip(sources, targets, strict=True))) == len(sources) > 2000
    assert (sources != targets).all() and len(set(dataset.users)) == 2000
    city.gone |= set(city.users[::2])
    for event in itertools.islice(city.everyday(), 2000):
        if isinstance(event, Move) or hasattr(event, "weight"):
            named = [event.user] if isinstance(event, Move) else [event.source, event.target]
            assert city.gone.isdisjoint(named)


@pytest.mark.slow
def test_the_demo_shows_answers_move_and_ends():
    done = subprocess.run(
        command("demo", "--seconds", 1), capture_output=True, text=True, timeout=600, check=False
    )
    assert done.returncode == 0, done.stderr
    assert "generated" in done.stdout.splitlines()[0]
    assert re.search(r"console at http://127\.0\.0\.1:\d+/", done.stdout)
    tops = re.findall(r"ms +[\d,]+  (\S+)", done.stdout)
    assert tops[0] != "newcomer" and tops[-2] == "newcomer" and tops[-1] != "newcomer"
    assert "the target was no longer met; joined" in done.stdout


def test_the_city_is_written_with_prices_and_a_log_in_which_followers_follow(cli, tmp_path):
    assert "generated" in cli("demo --write city").out
    users, follows, log = (
        pl.read_csv(tmp_path / "city" / f"{name}.csv") for name in ("users", "follows", "purchases")
    )
    assert users["price"].min() > 0 and set(log["user"]) <= set(users["user"])
    assert log["time"].is_sorted() and not log.select("user", "item").is_duplicated().any()
    bought = log.rename({"user": "source", "time": "first"})
    both = follows.join(bought, on="source").join(
        log.rename({"user": "target"}), ["target", "item"]
    )
    assert (both["first"] < both["time"]).mean() > 0.9
    assert "not empty" in cli("demo --write city").refusal
    assert "--keep has no effect" in cli("demo --write other --keep").refusal
