"""Real PostgreSQL, Debezium and Kafka in front of a real service."""

import random

from seedstream.core.engine.engine import Engine
from seedstream.streams.kafka import KafkaSettings, inspection
from seedstream.streams.store import Store
from tests.support.debezium import Postgres, capturing
from tests.support.service import Service, until
from tests.support.traffic import described

TABLES = """
CREATE TABLE follows (
    id serial PRIMARY KEY, follower_id int NOT NULL, followee_id int NOT NULL,
    strength numeric(4, 2), created_at timestamptz DEFAULT now(),
    UNIQUE (follower_id, followee_id));
ALTER TABLE follows REPLICA IDENTITY FULL;
CREATE TABLE members (person int, club text, since timestamp, PRIMARY KEY (person, club));
CREATE TABLE likes (id serial PRIMARY KEY, fan int NOT NULL, star int NOT NULL);
"""
MAPPING = """
[topics."shop.public.follows"]
envelope = "debezium"
kind = "edge"
source = "followee_id"
target = "follower_id"
weight = "strength"
time = "created_at"

[topics."shop.public.members"]
envelope = "debezium"
kind = "membership"
user = "person"
activity = "club"
time = "since"

[topics."shop.public.likes"]
envelope = "debezium"
kind = "edge"
source = "star"
target = "fan"
layer = {value = "likes"}
"""
# Members come unwrapped, with nothing but a tombstone for a deletion.
UNWRAPPING = {
    "transforms": "unwrap",
    "transforms.unwrap.type": "io.debezium.transforms.ExtractNewRecordState",
    "transforms.unwrap.predicate": "members",
    "predicates": "members",
    "predicates.members.type": "org.apache.kafka.connect.transforms.predicates.TopicNameMatches",
    "predicates.members.pattern": ".*members",
}


def statements(chance, count):
    for _ in range(count):
        a, b, c = chance.sample(range(30), 3)
        free = f"NOT EXISTS (SELECT FROM follows WHERE follower_id = {a} AND followee_id = {c})"
        first = f"(SELECT min(id) FROM follows WHERE follower_id = {a})"
        yield chance.choice(
            [
                "INSERT INTO follows (follower_id, followee_id, strength) VALUES "
                f"({a}, {b}, {c + 1}.25), ({b}, {c}, NULL), ({c}, {a}, 2) ON CONFLICT DO NOTHING;",
                f"UPDATE follows SET followee_id = {c} WHERE id = {first} AND {free};",
                f"UPDATE follows SET strength = {b}.5 WHERE followee_id = {a};",
                f"DELETE FROM follows WHERE id = {first};",
                f"BEGIN; DELETE FROM follows WHERE followee_id = {a}; ROLLBACK;",
                f"INSERT INTO members VALUES ({a}, 'c{b % 4}', now()), ({b}, 'c{c % 4}', NULL) "
                "ON CONFLICT DO NOTHING;",
                f"UPDATE members SET club = club || '+{chance.random()}' WHERE person = {a};",
                f"DELETE FROM members WHERE person = {a} AND club < 'c2';",
            ]
        )


def test_the_service_ends_with_exactly_the_tables_rows(own_broker, tmp_path):
    chance, folder = random.Random(0), tmp_path / "data"
    (tmp_path / "shop.toml").write_text(MAPPING)
    flags = ["--kafka", own_broker.address, "--mapping", tmp_path / "shop.toml"]

    def held():
        with Store(folder, read_only=True) as store:
            stored = store.load()
        engine = Engine.restore(stored.state)
        for events in stored.batches():
            engine.apply(events)
        network = described(engine.dataset())
        edges = {edge[1:] for edge in network["edges"] if edge[0] == "default"}
        return edges, {membership[1:] for membership in network["memberships"]}

    def tables():
        follows = postgres.run(
            "SELECT followee_id, follower_id, coalesce(strength, 1) FROM follows"
        )
        edges = {(source, target, float(weight)) for source, target, weight in follows}
        return edges, set(postgres.run("SELECT club, person FROM members"))

    with Postgres() as postgres:
        postgres.run(TABLES + "".join(statements(chance, 300)))
        with (
            capturing(postgres, own_broker, tmp_path / "connect", "shop", **UNWRAPPING),
            Service(*flags, "--data-dir", folder, "--probability", "weighted") as service,
        ):
            snapshot = tables()
            until(lambda: service.get("/v1/status")["edges"] == len(snapshot[0]), 240)
            until(lambda: held() == snapshot)
            version = service.get("/v1/status")["version"]
            postgres.run("".join(statements(chance, 600)))
            until(lambda: service.get("/v1/status")["version"] > version)
            service.kill()
            postgres.run("".join(statements(chance, 600)))
            service.start()
            postgres.run("".join(statements(chance, 300)))
            final = tables()
            assert min(map(len, final)) > 50
            until(lambda: held() == final)
            status = service.get("/v1/status")
            assert (status["edges"], status["memberships"]) == tuple(map(len, final))
            assert status["kafka"]["refused"] == 0

            # This table logs only its key, so its changes cannot be followed. That is said.
            postgres.run("INSERT INTO likes VALUES (1, 5, 6); UPDATE likes SET fan = 7;")
            postgres.run("DELETE FROM likes")
            until(lambda: service.get("/v1/status")["kafka"]["refused"] == 2)
    letters = inspection.letters(KafkaSettings(own_broker.address, "shop.public.follows"))
    assert ["REPLICA IDENTITY FULL" in letter.reason for letter in letters] == [True, True]
