"""Changing a data folder's settings."""

import click
import pytest
from msgspec.structs import asdict, replace

from seedstream.api.cli.commands.reconfigure import reconfigure as command
from seedstream.api.folders import read_folder
from seedstream.core.base.errors import InputError
from seedstream.core.base.progress import silent
from seedstream.core.model.events import AddEdge, AddUser, Join, SetFit, SetWeight
from seedstream.streams.codec import encode_events
from seedstream.streams.positions import Positions
from seedstream.streams.store import Store, StoreLockedError
from seedstream.streams.store.reconfiguring import reconfigure
from tests.support.engines import ask, engine_of, same_state
from tests.support.kills import killed_at_each_statement

POSITIONS = Positions({"events": {0: 9}}, {"events": "id"})
LEARNT = [SetFit(0.25), SetWeight("a", "b", weight=0.5), AddEdge("b", "c")]


def stored(folder, before, after=(), **settings):
    engine = engine_of(**{"samples_per_user": 20_000} | settings)
    engine.apply(before)
    with Store(folder) as store:
        store.checkpoint(engine.state())
        store.append(encode_events(after, "msgpack"), len(after), POSITIONS)
        store.write_records({("watch", "top"): b"watch", ("following", "epochs"): b"1"})
    return folder


def run(folder, flags):
    command.main(["--data-dir", str(folder), *flags.split()], standalone_mode=False)
    return read_folder(folder)


def test_a_fit_takes_effect_and_watches_and_offsets_stay(tmp_path, capsys):
    folder = stored(tmp_path, [AddEdge("a", "b")], LEARNT)
    assert ask(read_folder(folder), seeds=["a"]).spread == 3
    engine = run(folder, "--probability learned")
    assert "probability: wc -> learned" in capsys.readouterr().err
    assert ask(engine, seeds=["a"]).spread == pytest.approx(1 + 0.5 + 0.125, abs=0.03)
    assert (engine.version, engine.settings.samples_per_user) == (4, 20_000)
    with Store(folder) as store:
        assert (store.positions, store.records("watch")) == (POSITIONS, {"top": b"watch"})
    run(folder, "--probability learned")
    assert "has these settings already" in capsys.readouterr().err
    run(folder, "--decay 0.5")
    with Store(folder) as store:
        assert store.load().first_settings.probability == "wc"


def test_the_answers_are_those_of_a_network_that_had_the_settings_all_along(tmp_path):
    events = [AddEdge(n % 7, n % 5, weight=n) for n in range(30)] + [Join(n, "x") for n in range(4)]
    flags = "--model lt --probability weighted --activity-weight 0.2 --random-seed 3"
    engine = run(stored(tmp_path, events[:20], events[20:]), flags + " --samples-per-user 500")
    expected = engine_of(**asdict(engine.settings))
    expected.apply(events)
    assert (engine.settings.model, engine.sizing.per_user) == ("lt", 500)
    assert ask(engine, k=3).gains == ask(expected, k=3).gains


def test_a_window_is_shortened_removed_and_added(tmp_path):
    events = [AddEdge(day, "x", time=day * 86_400) for day in range(20)]
    folder = stored(tmp_path, events[:9], events[9:], window="10d", samples_per_user=1)
    assert run(folder, "--window 30d").status().edges == 10
    assert run(folder, "--window 3d").status().edges == 3
    assert run(folder, "--reset clock").status().clock.time is None
    assert run(folder, "--reset window").status().clock is None
    engine = run(folder, "--window 1h")
    engine.apply([AddEdge("y", "x", time=time) for time in (1e9, 1e9 + 1)])
    assert engine.status().edges == 4


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--probability learned", "needs a fitted model"),
        ("--probability given", "the edge 'a' -> 'b' in layer 'default' has 2"),
        ("--probability other=wc", "layer 'default' has no probability rule"),
        ("--activity-weight shop=0.5", "'club' is not declared"),
        ("--activity-weight shop=0.5 --activity-weight club=0.1", "own weights of user 'a'"),
        ("--sample-memory-mb 1 --samples-per-user 1000000", "fit in the sample_memory_mb"),
        ("--reset colour", "'colour' is none of"),
        ("--reset decay --decay 0.5", "also given"),
        ("", "name a setting"),
    ],
)
def test_settings_that_do_not_fit_are_refused_and_change_nothing(tmp_path, flags, words):
    events = [AddEdge("a", "b", weight=2), AddUser("a", {"club": 0.8})]
    folder = stored(tmp_path, [], events, activity_weight={"club": 0.1})
    before = read_folder(folder).state()
    with pytest.raises((InputError, click.UsageError), match=words):
        run(folder, flags)
    assert same_state(read_folder(folder).state(), before)


def test_a_folder_in_use_or_without_a_store_is_refused(tmp_path):
    with pytest.raises(InputError, match="no store"):
        run(tmp_path / "absent", "--decay 0.5")
    assert not (tmp_path / "absent").exists()
    with Store(stored(tmp_path, [])), pytest.raises(StoreLockedError):
        run(tmp_path, "--decay 0.5")


@pytest.mark.slow
def test_a_kill_at_any_point_leaves_the_old_settings_or_the_new(tmp_path):
    def work(folder):
        with Store(folder) as store:
            reconfigure(store, lambda old: replace(old, probability="learned"), False, silent)

    folder = stored(tmp_path / "data", [AddEdge("a", "b")], LEARNT, samples_per_user=4)
    states = {"wc": read_folder(folder).state()}
    work(done := stored(tmp_path / "done", [AddEdge("a", "b")], LEARNT, samples_per_user=4))
    states["learned"], seen = read_folder(done).state(), set()
    for killed in killed_at_each_statement(folder, work):
        engine = read_folder(killed)
        seen.add(engine.settings.probability)
        assert same_state(engine.state(), states[engine.settings.probability])
        with Store(killed) as store:
            assert (store.positions, store.records("watch")) == (POSITIONS, {"top": b"watch"})
            assert bool(store.records("following")) == (engine.settings.probability == "wc")
        work(killed)
        assert same_state(read_folder(killed).state(), states["learned"])
    assert seen == {"wc", "learned"}
