"""Following, with both coordinators in this process and HTTP between them."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from operator import attrgetter

import pytest

from seedstream.actors.base.metrics import ServerMetrics
from seedstream.actors.following import copying, feed
from seedstream.actors.following.follower import Follower, UnrelatedError
from seedstream.api.cli import run
from seedstream.api.http import network
from seedstream.api.http.following import RemoteLeader
from seedstream.core.base.errors import SeedstreamError
from seedstream.core.base.progress import silent
from seedstream.core.model.queries import SeedsQuery
from seedstream.streams.positions import Positions
from seedstream.streams.store import Store
from tests.support.broker import free_ports
from tests.support.coordinator import Local, edge, packed, random_batches, served, star, timeless
from tests.support.service import until


class Scene:
    """A leader and a follower that can each be stopped, and started again on their folders."""

    def __init__(self, root):
        self.root, self.port = root, free_ports(1)[0]
        self.url = f"http://127.0.0.1:{self.port}"
        self._leading, self._following = ExitStack(), ExitStack()

    def lead(self, folder="leader", **options):
        self._leading.close()
        self.leader = self._leading.enter_context(Local(self.root / folder))
        self.http = self._leading.enter_context(served(self.leader, port=self.port, **options))

    def follow(self, token=None):
        self.stop_follower()
        folder, self.metrics = self.root / "follower", ServerMetrics()
        remote = RemoteLeader(self.url, token)
        self._following.callback(remote.close)
        self.loop = Follower(remote, folder, self.metrics)
        copying.install(folder)
        self.loop.prepare(silent)
        self._restart()
        self._following.callback(lambda: self.copy.close())
        self.loop.start(lambda name, *given: attrgetter(name)(self.copy)(*given), self._restart)
        self._following.callback(self.loop.stop)

    def _restart(self):
        self.copy = Local(self.root / "follower", following=True)

    def stop_follower(self):
        self._following.close()

    def stop_leader(self):
        self._leading.close()

    def send(self, seed, batches):
        for batch in random_batches(seed, batches):
            self.leader.send(batch)

    def checkpoint(self):
        with self.leader._ledger.locked() as engine:
            self.leader.store.checkpoint(engine.state())

    @property
    def status(self):
        return self.loop.status(self.copy.store.version)

    def figure(self, name):
        lines = self.metrics.exposition().decode().splitlines()
        (value,) = (line.split()[-1] for line in lines if line.startswith(f"seedstream_{name} "))
        return float(value)

    def copies(self):
        reasons = "first", "behind", "diverged"
        counts = {r: self.figure(f'follower_copies_total{{reason="{r}"}}') for r in reasons}
        return {reason: count for reason, count in counts.items() if count}

    def check_equal(self):
        def current():
            version = self.copy.feed.reached(0, 0)
            return version == self.leader.store.version and self.status.error is None

        until(current, what="the follower to catch up")
        answers = [timeless(each.ask(SeedsQuery, k=4)) for each in (self.leader, self.copy)]
        assert answers[0] == answers[1]


@pytest.fixture
def scene(tmp_path, monkeypatch):
    monkeypatch.setattr(feed, "_WAIT_SECONDS", 0.05)
    made = Scene(tmp_path)
    made.lead()
    made.send(0, 3)
    yield made
    made.stop_follower()
    made.stop_leader()


def test_it_gives_the_leaders_answer_at_every_version_without_copying_again(scene):
    scene.follow()
    for number, event in enumerate(random_batches(1, 1)[0]):
        scene.leader.send([event])
        if number % 10 == 0:
            scene.checkpoint()
        scene.check_equal()
    assert scene.copies() == {"first": 1}
    until(lambda: scene.status.lag == scene.figure("follower_lag_events") == 0)


@pytest.mark.slow
def test_it_catches_up_from_memory_then_from_the_store_then_by_a_copy(scene, monkeypatch):
    monkeypatch.setattr(feed, "_UPDATE_BYTES", 3000)
    scene.follow()
    for step, copies in enumerate([{}, {}, {"behind": 1}]):
        scene.stop_follower()
        scene.send(10 + step, 5)
        if step != 1:
            scene.checkpoint()
        if step != 0:
            scene.lead()
        scene.follow()
        scene.check_equal()
        assert scene.copies() == copies


def test_it_answers_and_reports_while_the_leader_is_away(scene):
    scene.follow()
    scene.check_equal()
    expected = timeless(scene.leader.ask(SeedsQuery, k=4))
    scene.stop_leader()
    until(lambda: f"cannot reach a service at {scene.url}" in (scene.status.error or ""))
    scene.follow()
    assert timeless(scene.copy.ask(SeedsQuery, k=4)) == expected
    assert (scene.figure("follower_error"), scene.status.lag) == (1, None)
    scene.lead()
    scene.send(2, 2)
    scene.check_equal()
    assert scene.copies() == {}


@pytest.mark.slow
@pytest.mark.parametrize("since", [0, 2, 5], ids=["older", "as far again", "further"])
def test_a_restored_leader_is_noticed_whatever_version_it_has_reached(scene, since):
    scene.leader.store.backup(scene.root / "backup")
    scene.follow()
    scene.send(3, 2)
    scene.check_equal()
    lost = scene.leader.store.version
    scene.stop_leader()
    with Local(scene.root / "backup") as restored:
        for batch in random_batches(4, since):
            restored.send(batch)
    scene.lead("backup")
    until(lambda: "diverged" in scene.copies())
    scene.check_equal()
    with Store(scene.root / "follower" / copying.SET_ASIDE, read_only=True) as kept:
        assert kept.load().version == lost


def test_a_follower_that_is_behind_the_backup_goes_on(scene):
    scene.follow()
    scene.stop_follower()
    scene.send(3, 2)
    scene.leader.store.backup(scene.root / "backup")
    scene.send(4, 2)
    scene.lead("backup")
    scene.send(5, 1)
    scene.follow()
    scene.check_equal()
    assert scene.copies() == {}


def test_a_reconfigured_leader_is_copied_again(scene):
    scene.follow()
    scene.stop_leader()
    assert run(["reconfigure", "--data-dir", str(scene.root / "leader"), "--model", "lt"]) == 0
    scene.lead()
    until(lambda: "diverged" in scene.copies())
    scene.check_equal()


def test_another_network_never_replaces_its_own(scene):
    scene.follow()
    version = scene.leader.store.version
    scene.lead("emptied")
    until(lambda: "holds another network" in (scene.status.error or ""))
    assert scene.copy.ask(SeedsQuery, k=1)["version"] == version
    with pytest.raises(UnrelatedError, match="on an empty data folder"):
        scene.follow()


def test_kafka_positions_come_with_their_events_and_without(scene, monkeypatch):
    monkeypatch.setattr(feed, "_UPDATE_BYTES", 1)
    scene.follow()
    scene.stop_follower()
    at = {scene.leader.store.version: Positions()}
    for offset, batch in enumerate(random_batches(6, 4), 1):
        reached = Positions({"t": {0: offset}})
        at[scene.leader.ingest(packed(batch), scene.leader.positions(), reached, None)] = reached
    scene.lead()
    taken, append = {}, Store.append

    def noting(store, *batch):
        version = append(store, *batch)
        taken[version] = store.positions
        return version

    monkeypatch.setattr(Store, "append", noting)
    scene.follow()
    scene.check_equal()
    assert len(taken) == 4 and taken.items() <= at.items()
    skipped = Positions({"t": {0: 9}})
    scene.leader.ingest(packed([]), scene.leader.positions(), skipped, None)
    until(lambda: scene.copy.positions() == skipped)


def test_it_takes_on_the_leaders_number_of_samples(scene):
    scene.follow()
    with scene.leader._ledger.locked() as engine:
        engine.resize(16)
    until(lambda: json.loads(scene.copy.status())["samples_per_user"] == 16)
    scene.check_equal()
    scene.follow()
    assert json.loads(scene.copy.status())["samples_per_user"] == 16


def test_samples_that_do_not_fit_are_tried_once_and_reported(scene):
    scene.follow()
    tried = []
    with scene.copy._ledger.locked() as engine:
        engine.resize = tried.append
    with scene.leader._ledger.locked() as engine:
        engine.resize(128)
    until(lambda: "128 samples per user do not fit" in (scene.status.error or ""))
    version = scene.leader.send([edge("a", "b")])
    until(lambda: scene.copy.feed.reached(0, 0) == version)
    assert tried == [128]


def test_watches_are_copied_changed_and_deleted(scene):
    scene.leader.send(star("hub", 200))
    scene.follow()
    for name in "one", "other":
        scene.leader.define(name, seeds={"k": 1})
    scene.leader.send([{"op": "remove_user", "user": "hub"}])
    scene.leader.settled("one")
    scene.leader.delete_watch("other")
    until(
        lambda: (
            [(w["name"], w["sequence"]) for w in json.loads(scene.copy.watches())] == [("one", 2)]
        )
    )
    assert scene.copy.history("one") == scene.leader.history("one")


def test_a_kill_while_a_copy_is_installed_loses_neither_store(scene, tmp_path):
    scene.follow()
    scene.stop_follower()
    scene.send(7, 2)
    folder = tmp_path / "follower"
    before = scene.copy.store.version

    def half(path):
        path.write_bytes(scene.http.get("/v1/backup").content[:-9000])

    with pytest.raises(SeedstreamError, match="damaged"):
        copying.fetch(folder, half)
    copying.install(folder)
    with Store(folder) as store:
        assert store.load().version == before
    copying.fetch(folder, lambda path: path.write_bytes(scene.http.get("/v1/backup").content))
    (folder / "seedstream.lock").unlink()  # As far as a killed installation may have come.
    copying.install(folder)
    with Store(folder) as store:
        assert store.load().version == scene.leader.store.version


def test_a_wrong_token_or_address_is_refused_at_the_first_start(scene):
    scene.lead(read_token="reader")
    with pytest.raises(SeedstreamError, match="not valid; set SEEDSTREAM_FOLLOW_TOKEN"):
        scene.follow("guess")
    scene.lead(follow="http://127.0.0.1:1")
    with pytest.raises(SeedstreamError, match="is a follower; ask its leader"):
        scene.follow()


@pytest.mark.parametrize("route", ["/v1/log", "/v1/log/records"])
@pytest.mark.parametrize("body", [b"", b"{}", b"\x81\xa7version\xa1x", b"\x91" * 100_000], ids=len)
def test_a_body_that_is_no_message_is_bad_input(local, route, body):
    with served(local) as http:
        assert http.post(route, content=body).status_code == 400


def test_a_query_waits_for_its_min_version_and_then_gives_up(local, monkeypatch):
    local.send(star("a", 2))
    with served(local) as http, ThreadPoolExecutor(1) as pool:
        asked = pool.submit(http.post, "/v1/seeds", content=b'{"k": 1, "min_versio\\u006e": 4}')
        for number in range(2):
            with pytest.raises(TimeoutError):
                asked.result(0.2)
            local.send([edge("a", f"b{number}")])
        assert asked.result().json()["version"] == 4
        monkeypatch.setattr(network, "_VERSION_SECONDS", 0)
        reply = http.post("/v1/spread", json={"seeds": ["a"], "min_version": 5})
        assert reply.status_code == 503
        assert "at version 4, and has not reached min_version 5" in reply.text


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--follow localhost:8642", "--follow: must be an address"),
        ("--follow http://127.0.0.1:1 --model lt", "--follow: cannot be combined with files"),
        ("--follow http://127.0.0.1:1 --kafka 127.0.0.1:1 --topic t", "combined with Kafka"),
        ("--follow-token-file token", "has no effect without --follow"),
    ],
)
def test_flags_that_contradict_following_are_refused(flags, message, capsys):
    assert run(["serve", *flags.split()]) == 2
    assert message in capsys.readouterr().err
