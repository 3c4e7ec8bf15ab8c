from concurrent.futures import ThreadPoolExecutor
from threading import Event

import pytest

from seedstream.api import Client, InputError, Network, UnavailableError
from seedstream.api.folders import read_folder
from seedstream.api.learning import refitting
from seedstream.api.learning.fitting import learn
from seedstream.core.engine.engine import Engine
from seedstream.core.model.events import parse_events
from seedstream.core.model.settings import Settings
from seedstream.streams.files import Inputs, load
from tests.support.adoptions import dataset_of
from tests.support.service import Service


def edge(op, source, target, **more):
    return {"op": f"{op}_edge", "source": source, "target": target, **more}


def weights(dataset):
    rows = zip(*dataset.layers["default"], strict=True)
    return {(dataset.users[u], dataset.users[v]): weight for u, v, weight in rows}


class Busy:
    """Stands in for a service that takes other events just before a refit's first weights."""

    def __init__(self, engine, meanwhile=(), fails_at=None):
        self.engine, self._meanwhile, self._fails_at = engine, list(meanwhile), fails_at
        self.sizes = []

    def apply(self, events):
        if len(self.sizes) == self._fails_at:
            raise UnavailableError("the service is down")
        if events[0]["op"] == "set_weight":
            events, self._meanwhile = self._meanwhile + events, []
        self.sizes.append(len(events))
        return self.engine.apply(parse_events(events)).version

    def refit(self, before, fit):
        return refitting.refit(
            self, before, fit, lambda: (self.engine.dataset(), self.engine.settings)
        )


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    for name in ("_FIRST_BATCH", "_MOST_BATCH"):
        monkeypatch.setattr(refitting, name, 32)


@pytest.mark.parametrize("rule", ["wc", "given", "learned"])
def test_what_changes_during_a_refit_is_respected(truth, rows, rule):
    dataset = dataset_of(truth)
    if rule == "learned":
        dataset = learn(dataset, Settings(), rows[:500]).dataset
    engine = Engine.create(Settings(probability=rule), dataset)
    before = engine.dataset()
    fit = learn(before, engine.settings, rows).dataset
    first, second = list(weights(before))[-2:]
    gone, other = sorted({*before.users} - {*first, *second})[:2]
    while_fitting = [
        edge("remove", *first),
        {"op": "remove_user", "user": gone},
        edge("add", "new", other),
        edge("add", other, "new", weight=0.77),
    ]
    engine.apply(parse_events(while_fitting))
    service = Busy(engine, [edge("remove", *second)])
    count, version = service.refit(before, fit)

    stranger, number = len(before.users), before.users.index(other)
    expected = {e: p for e, p in weights(fit).items() if e not in (first, second) and gone not in e}
    expected["new", other] = fit.fit.probability(stranger, number)
    expected[other, "new"] = fit.fit.probability(number, stranger) if rule == "wc" else 0.77
    assert weights(engine.dataset()) == expected
    assert not engine.has_user(gone)
    assert version == engine.version and count >= len(expected) - 1 and max(service.sizes) <= 33


def test_a_refit_that_is_cut_off_can_be_run_again(truth, rows):
    engine = Engine.create(Settings(probability="given", samples_per_user=50), dataset_of(truth))
    engine.prepare()
    before = engine.dataset()
    fit = learn(before, engine.settings, rows).dataset
    with pytest.raises(UnavailableError, match="the same command completes it"):
        Busy(engine, fails_at=4).refit(before, fit)
    count, _ = Busy(engine).refit(engine.dataset(), fit)
    assert 0 < count < len(truth)
    repaired, rebuilt = (Network(e).seeds(5) for e in (engine, Engine.create(engine.settings, fit)))
    assert (repaired.seeds, repaired.spread) == (rebuilt.seeds, rebuilt.spread)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"probability": "weighted"}, "as counts"), ({"model": "lt"}, "use the model ic")],
)
def test_a_service_that_would_misread_probabilities_is_refused(truth, settings, cause):
    with pytest.raises(InputError, match=cause):
        refitting.check_service(dataset_of(truth), Settings(**settings))


@pytest.mark.slow
def test_a_real_service_goes_from_assumed_to_learned(cli, files, truth, tmp_path, monkeypatch):
    flags = "--actions purchases.csv --apply"
    state = ("--data-dir", tmp_path / "state")
    tokens = {"SEEDSTREAM_READ_TOKEN": "reader", "SEEDSTREAM_WRITE_TOKEN": "writer"}
    network = ("--edges", tmp_path / "follows.csv", "--reverse", "--samples-per-user", 200)
    with Service(*network, *state, env=tokens) as service:
        command = f"learn --url {service.url} {flags}"
        monkeypatch.setenv("SEEDSTREAM_TOKEN", "reader")
        ran = cli(command)
        assert ran.code and not ran.out and "token" in ran.err
        monkeypatch.setenv("SEEDSTREAM_TOKEN", "writer")
        with Client(service.url, token="writer") as client:
            client.set_watch("top", seeds={"k": 3})
            ran = cli(command)
            assert ran.code == 0 and "reconfigure --data-dir DIR --probability learned" in ran.err
            assert client.seeds(3).probabilities == "assumed"
            client.apply([edge("add", "new", "newer")])
        service.stop()
        assert cli("reconfigure --probability learned", *state).code == 0

        service.start(*state)
        with Client(service.url, token="writer") as client, ThreadPoolExecutor(1) as pool:
            assert [watch.name for watch in client.watches()] == ["top"]
            assert client.spread(["new"], simulations=9000).spread == pytest.approx(1.2, abs=0.05)
            done = Event()

            def remove_and_ask():
                removed = []
                for ends in list(truth)[:60]:
                    client.apply([edge("remove", *ends)])
                    assert client.seeds(3).probabilities == "learned"
                    removed.append(tuple(map(str, ends)))
                    if done.wait(0.02):
                        break
                return removed

            removing = pool.submit(remove_and_ask)
            ran = cli(f"learn --url {service.url} {flags} --estimator em --out fit")
            done.set()
            removed = removing.result()
            assert ran.code == 0 and "warning" not in ran.err, ran.err
        assert cli(f"backup copy --url {service.url}").code == 0
    fit = weights(load(Inputs(folder=tmp_path / "fit"), Settings(probability="learned")).dataset)
    stored = read_folder(tmp_path / "copy").dataset()
    assert weights(stored) == {ends: p for ends, p in fit.items() if ends not in removed}
    assert stored.fit is not None and len(weights(stored)) == len(truth) + 1 - len(removed)
