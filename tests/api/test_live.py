"""The client and the commands against a real service."""

import json
from concurrent.futures import ThreadPoolExecutor

import msgspec
import pytest

from seedstream.api import Client, InputError, Network
from seedstream.api.demo.city import City
from seedstream.streams.codec import decode_events
from seedstream.streams.files import export
from seedstream.streams.store import Store
from tests.support.service import Service, until

TOKENS = {"SEEDSTREAM_READ_TOKEN": "reader", "SEEDSTREAM_WRITE_TOKEN": "writer"}
CITY = City(600)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("live")


@pytest.fixture(scope="module")
def service(folder):
    export(CITY.dataset(), folder / "city")
    flags = ("--folder", folder / "city", "--data-dir", folder / "state", "--random-seed", 5)
    with Service(*flags, env=TOKENS) as running:
        yield running


@pytest.fixture
def client(service):
    with Client(service.url, token="writer") as connected:
        yield connected


@pytest.fixture
def remote(cli, service, monkeypatch):
    monkeypatch.setenv("SEEDSTREAM_TOKEN", "writer")
    return lambda line: cli(line, "--url", service.url)


def untimed(answer):
    return msgspec.to_builtins(answer) | {"took_ms": 0}


def refusal(slip, network):
    with pytest.raises(InputError) as caught:
        slip(network)
    return caught.value.reason, caught.value.field, caught.value.index


def test_client_and_network_answer_alike(client, folder):
    assert client.status().version == 0, "this test runs first"
    network = Network.from_files(folder=folder / "city", random_seed=5)
    events = [msgspec.to_builtins(event) for event in CITY.moves(CITY.users[:50], "harbour")]
    events.append({"op": "add_edge", "source": 7, "target": CITY.users[0]})
    assert client.apply(events) == network.apply(events) == 51
    for ask in (
        lambda n: n.seeds(5, exclude=CITY.users[:9], options={"hops": 2}),
        lambda n: n.seeds(3, method="degree", include=[7]),
        lambda n: n.cover(fraction=0.4, region=CITY.region("harbour")),
        lambda n: n.spread(CITY.users[:3], simulations=50),
    ):
        there, here = ask(client), ask(network)
        assert (type(there), untimed(there)) == (type(here), untimed(here))

    weights = {"op": "add_user", "user": "u", "activity_weights": {"club": 0.1}}
    for slip in (
        lambda n: n.apply([events[0], weights]),
        lambda n: n.cover(10**6),
        lambda n: n.seeds(1, method="magic"),
        lambda n: n.seeds(1, region={"bbox": [0, 0, 1, 1]}),
    ):
        assert refusal(slip, client) == refusal(slip, network)


def test_tokens(cli, service, tmp_path):
    assert "token" in cli(f"stats --url {service.url}").refusal
    (tmp_path / "token").write_text("reader\n")
    assert cli(f"stats --url {service.url} --token-file token --json").json["users"] >= 600
    with pytest.raises(InputError, match="write token"):
        Client(service.url, token="reader").apply([])


def test_json_is_the_http_body(remote, service):
    assert untimed(remote("seeds -k 3 --json").json) == untimed(service.post("/v1/seeds", {"k": 3}))
    assert remote("stats --json").json == service.get("/v1/status")


def test_send_applies_a_file_or_says_how_far_it_came(remote, client, tmp_path):
    def write(name, *events):
        (tmp_path / name).write_text("\n".join(map(json.dumps, events)))

    good = [{"op": "add_user", "user": f"sent{n}"} for n in range(3)]
    write("good.jsonl", *good)
    write("bad.jsonl", *good, {"op": "move", "user": "a", "lat": 91, "lon": 0})
    write("unfit.jsonl", {"op": "join", "user": "a", "activity": "chess", "type": "club"})
    version = client.status().version
    assert "lat" in remote("send good.jsonl bad.jsonl").refusal
    assert client.status().version == version
    said = remote("send good.jsonl unfit.jsonl --rate 20").refusal
    assert said.startswith("event 3: type") and said.endswith("first 3 events were applied")
    assert "Sent 3 events" in remote("send good.jsonl").err
    assert client.status().version == version + 6


def test_a_replay_reaches_kafka_in_time_order(cli, broker, tmp_path):
    rows = ["source,target,time", "c,d,2024-03-01", "a,b,2024-01-01", "b,c,2024-02-20"]
    (tmp_path / "e.csv").write_text("\n".join(rows))
    topic = broker.topic()
    ran = cli(f"send --edges e.csv --window 30d --kafka {broker.address} --topic {topic}")
    assert ran.code == 0, ran.err
    events = [event for record in broker.records(topic) for event in decode_events(record.value)]
    assert [(type(event).__name__, event.source) for event in events] == [
        ("AddEdge", "a"),
        ("RemoveEdge", "a"),
        ("AddEdge", "b"),
        ("AddEdge", "c"),
    ]


def test_a_watch_is_defined_followed_and_deleted(remote, client):
    defined = remote("watch top -k 2 --min-gain 0.5 --count 0 --json").json
    gone = defined["answer"]["seeds"][0]
    assert (defined["min_gain"], client.watch("top").seeds.k) == (0.5, 2)
    changes = client.changes("top")
    client.apply([{"op": "remove_user", "user": gone}])
    change = next(changes)
    assert (change.reason, change.left, change.sequence) == ("seed_removed", [gone], 2)
    line = remote("watch top --after 1 --count 1").out.splitlines()[-1]
    assert f"a seed was removed; joined: {change.joined[0]}; left: {gone}" in line
    assert remote("watch").out.splitlines()[1].split()[:3] == ["top", "seeds", "2"]

    with ThreadPoolExecutor(1) as pool:
        rest = pool.submit(list, changes)
        assert remote("watch top --delete").code == 0
        until(rest.done, 30, "the stream to end")
    assert rest.result() == []
    assert "top" in remote("watch top").refusal


def test_copies_hold_the_live_network(cli, remote, client, folder):
    client.set_watch("kept", cover={"fraction": 0.1})
    client.apply([{"op": "add_edge", "source": "late", "target": CITY.users[1]}])
    live, status = untimed(remote("seeds -k 4 --json").json), client.status()
    state = folder / "state"
    assert [remote("backup b1").code, cli(f"backup b2 --data-dir {state}").code] == [0, 0]
    assert [remote("export e1").code, cli(f"export e2 --data-dir {state}").code] == [0, 0]
    for copy in "12":
        assert untimed(cli(f"seeds -k 4 --data-dir b{copy} --json").json) == live
        with Store(f"b{copy}", read_only=True) as store:
            assert any("kept" in records for records in store.load().records.values())
        loaded = cli(f"stats --folder e{copy} --config e{copy}/settings.toml --json").json
        assert [loaded[name] for name in ("users", "edges", "located")] == [
            status.users,
            status.edges,
            status.located,
        ]
    assert "not empty" in remote("backup b1").refusal
    client.delete_watch("kept")
