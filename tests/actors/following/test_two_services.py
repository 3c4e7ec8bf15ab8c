"""A leader of one shard and a follower of two, on real actors and a real broker."""

import pytest

from seedstream.api import Client, InputError
from tests.support.pair import pair
from tests.support.service import until


@pytest.fixture(scope="module")
def services(broker, tmp_path_factory):
    with pair(broker, tmp_path_factory.mktemp("pair")) as running:
        yield running


def test_a_follower_refuses_changes_and_shows_watches_and_its_lag(services):
    leader, follower = services.leader, services.follower
    with Client(follower.url, token="writer") as alone:
        with pytest.raises(InputError, match=f"is a follower; ask its leader, {leader.url}"):
            alone.apply([])
        watch = services.client.set_watch("top", seeds={"k": 2})
        assert until(alone.watches)[0].answer.seeds == watch.answer.seeds
        status = alone.status()
        assert (status.follower.leader, status.follower.lag) == (leader.url, 0)
        assert len(status.shards) == 2
    assert leader.get("/v1/status")["follower"] is None
    assert follower.metrics()['seedstream_follower_copies_total{reason="first"}'] == 1
    for process in follower.processes()[1:]:
        assert "SEEDSTREAM_FOLLOW_TOKEN" not in process.environ() or "sweeper" in process.cmdline()


def test_no_query_fails_while_the_leader_is_killed_and_restarted(services):
    before = services.queries
    services.round("leader killed")
    assert services.queries > before + 20
    assert any("leader is away" in each.get("cause", "") for each in services.follower.records())


def test_a_leader_restored_from_a_backup_is_copied_again(services):
    services.round("leader restored from a backup")
    assert services.follower.metrics()['seedstream_follower_copies_total{reason="diverged"}'] == 1


def test_a_promoted_follower_reads_each_record_once_and_keeps_the_watches(services):
    services.client.set_watch("kept", seeds={"k": 1})
    until(lambda: services.follower.http.get("/v1/watches/kept").is_success)
    services.round("follower promoted")
    assert services.leader.get("/v1/watches/kept")["name"] == "kept"
    # The old leader's store was a sound copy, so it only had to catch up.
    assert not any(each["message"] == "copying the leader" for each in services.follower.records())
