"""Exporting and reconfiguring a data folder from the command line."""

import random

import pytest

from seedstream.api import Network
from seedstream.api.folders import read_folder
from seedstream.core.engine import replay
from seedstream.streams.codec import encode_events
from seedstream.streams.store import Store
from tests.support.changes import SETTINGS, random_changes
from tests.support.engines import engine_of
from tests.support.traffic import described


@pytest.fixture
def folder(tmp_path):
    """A network with a fit, attributes and a window, half of it in the log."""
    events, engine = random_changes(random.Random(3), 400), engine_of(**SETTINGS)
    engine.apply(events[:200])
    with Store(tmp_path / "state") as store:
        store.checkpoint(engine.state())
        store.append(encode_events(events[200:], "msgpack"), 200)
    return store.folder


def test_an_export_in_pieces_loads_as_the_stored_network(cli, folder, tmp_path, monkeypatch):
    monkeypatch.setattr(replay, "BLOCK", 10)
    engine = read_folder(folder)
    ran = cli("export copy --data-dir state")
    status = engine.status()
    assert f"and {status.edges} edges, with {status.memberships} memberships" in ran.err
    Network.from_files(folder=tmp_path / "copy", **SETTINGS).save(tmp_path / "again")
    loaded, expected = read_folder(tmp_path / "again").dataset(), engine.dataset()
    assert described(loaded) == described(expected)
    assert (loaded.attributes, loaded.clock) == (expected.attributes, expected.clock)
    assert loaded.fit.event() == expected.fit.event()
    assert cli("stats --folder copy --config copy/settings.toml --json").json["clock"]["time"] > 0


def test_reconfigure_says_what_changed_or_why_not(cli, folder):
    assert "decay: 1.0 -> 0.5" in cli("reconfigure --data-dir state --decay 0.5").err
    assert read_folder(folder).settings.decay == 0.5
    assert cli("reconfigure --data-dir state --model lt").refusal.startswith("--probability: ")
    assert "such as 90s" in cli("reconfigure --data-dir state --window soon").refusal
