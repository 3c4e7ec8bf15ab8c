"""`preview` and `dead-letters`, against a real broker."""

import contextlib
import json

import pytest

from tests.support.ingestion import LocalCoordinator, user


def test_preview_shows_events_and_changes_nothing(cli, broker, tmp_path):
    topic, short = broker.topic(), broker.topic()
    rows = [b'{"a": 1, "b": "\\u001b[2J"}', b'{"a": 1}', None, *[b'{"a": 3, "b": 4}'] * 50]
    broker.produce(topic, rows)
    broker.produce(short, [user("ann")])
    table = 'kind = "edge"\nsource = "a"\ntarget = "b"\ntime = "at"'
    (tmp_path / "m.toml").write_text(f"[topics.{topic}]\n{table}")
    line = f"preview --kafka {broker.address} --mapping m.toml"
    ran = cli(f"{line} -n 3")
    assert ran.out.splitlines() == [
        f'{topic}/0/0  {{"op":"add_edge","source":"1","target":"\\u001b[2J"}}',
        f"{topic}/0/1  refused: b: is missing; the row has a",
        f"{topic}/0/2  no event",
    ]
    assert "Records: 3. Events: 1. Refused: 1." in ran.err
    assert "has at. Check the spelling" in ran.err
    ran = cli(f"{line} --topic {topic} --topic {short} --start-from {topic}:0:50 --json")
    found = [json.loads(each) for each in ran.out.splitlines()]
    assert sorted(outcome["offset"] for outcome in found) == [0, 50, 51, 52]
    assert "there is no topic 'absent'" in cli(f"{line} --topic {topic} --topic absent").refusal
    with broker.admin() as admin:
        assert not {"absent", f"{topic}.dead-letters"} & set(admin.list_topics())


def test_dead_letters_are_sent_again_once_and_as_they_were(cli, broker, tmp_path):
    topic, coordinator = broker.topic(partitions=2), LocalCoordinator(tmp_path / "data")
    line = f"dead-letters --kafka {broker.address} --topic {topic}"
    assert cli(line)[:2] == (0, "")
    stamped = [json.dumps({"op": "add_user", "user": n, "ts": 1}).encode() for n in range(12)]
    with contextlib.closing(broker.producer()) as producer:
        for value in b"\xff", *stamped:
            producer.send(topic, value, b"key", [("trace", b"7")], partition=1).get(60)
    with coordinator.store:
        with coordinator.ingesting(broker.address, topic):
            coordinator.settle(13)
        assert cli(line).out.splitlines()[1] == f"{topic}/1/1  ts: unknown field"
        assert "Sent again: 0." in cli(f"{line} --resend").err
        for sent in 12, 0:
            ran = cli(f"{line} --resend --ignore-unknown-fields --json")
            assert (ran.code, json.loads(ran.out)["value"]) == (1, "\\xff")
            assert f"Sent again: {sent}." in ran.err
        with coordinator.ingesting(broker.address, topic, ignore_unknown_fields=True):
            coordinator.settle(25)
        assert coordinator.users() == [str(number) for number in range(12)]
    records = [(r.partition, r.timestamp, r.key, r.value, r.headers) for r in broker.records(topic)]
    assert records[13:] == records[1:13]


def test_dead_letters_can_go_to_another_topic(cli, broker, tmp_path):
    topic, other, coordinator = broker.topic(), broker.topic(), LocalCoordinator(tmp_path / "data")
    broker.produce(topic, [b'{"user": "ann"}'])
    with coordinator.store, coordinator.ingesting(broker.address, topic):
        coordinator.settle(1)
    (tmp_path / "m.toml").write_text(f'[topics.{other}]\nkind = "user"')
    line = f"dead-letters --kafka {broker.address} --topic {topic} --topic {other} --mapping m.toml"
    assert "no topic 'absent'" in cli(f"{line} --resend --to absent").refusal
    assert cli(f"{line} --resend --to {other}")[:2] == (0, "")
    assert [len(broker.records(each)) for each in (topic, other)] == [1, 1]


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("preview", "give --kafka"),
        ("preview --kafka 127.0.0.1:1 --topic t -n 0", "--limit"),
        ("preview --kafka 127.0.0.1:1 --mapping absent.toml", "--mapping: cannot read"),
        ("preview --kafka 127.0.0.1:1 --topic t --start-from soon", "--start-from: must be"),
        ("dead-letters --kafka 127.0.0.1:1 --topic t --to u", "--to has no effect without"),
        ("serve --port 0 --ignore-unknown-fields", "has no effect without --kafka"),
        ("serve --port 0 --kafka 127.0.0.1:1 --topic t --breaker -1", "--breaker: must be"),
        (
            "serve --port 0 --kafka 127.0.0.1:1 --topic t --schema-registry http://127.0.0.1:1",
            "--schema-registry: has no effect",
        ),
    ],
)
def test_flags_that_cannot_take_effect_are_refused(cli, line, reason):
    assert reason in cli(line).refusal
