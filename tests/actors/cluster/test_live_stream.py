from seedstream.core.engine.engine import Engine
from seedstream.core.model.events import parse_events
from seedstream.core.model.settings import Settings
from seedstream.streams.files import Inputs, load
from tests.support.service import Service, until
from tests.support.traffic import (
    RULE_FLAGS,
    RULES,
    Traffic,
    as_records,
    edge_pairs,
    held_back,
    local_answer,
)

EVENTS = 100_000


def test_two_shards_answer_while_they_consume(broker, data):
    edges, locations = data / "brightkite-edges.tsv.gz", data / "brightkite-locations.tsv.gz"
    inputs = Inputs(edges=[(None, edges)], locations=locations, undirected=True)
    dataset = load(inputs, Settings()).dataset
    events = Traffic(edge_pairs(dataset)).mixed(EVENTS)
    topic = broker.topic()
    files = ["--edges", edges, "--undirected", "--locations", locations, *RULE_FLAGS]
    with Service(*files, "--shards", 2, "--kafka", broker.address, "--topic", topic) as service:
        status = service.get("/v1/status")
        assert status["edges"] == 2 * 214_078
        assert len(status["shards"]) == 2
        assert max(shard["edges"] for shard in status["shards"]) <= 0.6 * status["edges"]

        answers = []

        def caught_up():
            answers.append(service.post("/v1/seeds", {"k": 50}))
            return answers[-1]["version"] >= EVENTS

        with held_back(broker, topic, as_records(events)):
            until(caught_up, 600)
        versions = [answer["version"] for answer in answers]
        assert versions == sorted(versions)
        assert len(set(versions) - {0, EVENTS}) >= 2
        assert all(len(set(answer["seeds"])) == 50 for answer in answers)
        twin = Engine.create(Settings(probability=RULES), dataset)
        twin.apply(parse_events(events))
        assert answers[-1] | {"took_ms": None} == local_answer(twin, "seeds", {"k": 50})

        top = answers[-1]["seeds"][0]
        broker.produce(topic, as_records([{"op": "remove_user", "user": top}]))
        until(lambda: service.get("/v1/status")["version"] == EVENTS + 1)
        assert top not in service.post("/v1/seeds", {"k": 50})["seeds"]
        until(lambda: service.get("/v1/status")["kafka"]["lag"] == 0)
