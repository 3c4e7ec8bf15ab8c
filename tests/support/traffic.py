"""Seeded streams of events, and ways to compare the networks that they lead to."""

import contextlib
import json
import random

import msgspec

from seedstream.core.base.parsing import parse
from seedstream.core.model.queries import CoverQuery, SeedsQuery, SpreadQuery

# For `Traffic.mixed`. Under "wc" its second layer would make every cascade take over the network.
RULES = {"default": "wc", "replies": "trials:0.02"}
RULE_FLAGS = [f"--probability={layer}={rule}" for layer, rule in RULES.items()]

_QUERIES = {"seeds": SeedsQuery, "cover": CoverQuery, "spread": SpreadQuery}


class Traffic:
    """Events on a network whose edges are given as (source, target) pairs.

    Each end of a new edge is that of a random original edge, so hubs get their share of the changes
    and keep their degrees.
    """

    def __init__(self, edges, seed=0):
        self._original = list(edges)
        self._edges = list(self._original)
        self._present = set(self._edges)
        self._chance = random.Random(seed)

    def edge_changes(self, count):
        """Additions of absent edges and removals of present ones, by turns."""
        return [self._removal() if step % 2 else self._addition() for step in range(count)]

    def round_trips(self, count, away=10_000):
        """Removals of `away` random edges, then their return, and so on."""
        events = []
        while len(events) < count:
            edges = self._chance.sample(self._edges, away)
            for op in "remove_edge", "add_edge":
                events += [
                    {"op": op, "source": source, "target": target} for source, target in edges
                ]
        return events[:count]

    def mixed(self, count):
        """Every kind of event."""
        kinds = [self._addition, self._removal, self._in_a_layer, self._membership, self._move]
        kinds += [self._arrival, self._departure]
        return [kind() for kind in self._chance.choices(kinds, [38, 30, 8, 10, 12, 1, 1], k=count)]

    def _user(self, end=0):
        return self._chance.choice(self._original)[end]

    def _addition(self):
        while (edge := (self._user(0), self._user(1))) in self._present or edge[0] == edge[1]:
            pass
        self._present.add(edge)
        self._edges.append(edge)
        return {"op": "add_edge", "source": edge[0], "target": edge[1]}

    def _removal(self):
        edges, place = self._edges, self._chance.randrange(len(self._edges))
        edges[place], edges[-1] = edges[-1], edges[place]
        self._present.remove(edge := edges.pop())
        return {"op": "remove_edge", "source": edge[0], "target": edge[1]}

    def _in_a_layer(self):
        edge = {"source": self._user(0), "target": self._user(1), "layer": "replies"}
        return {"op": "add_edge", **edge, "weight": self._chance.randint(1, 5)}

    def _membership(self):
        op = self._chance.choice(["join", "join", "leave"])
        return {"op": op, "user": self._user(), "activity": self._chance.randrange(200)}

    def _move(self):
        lat, lon = self._chance.uniform(30, 50), self._chance.uniform(-125, -70)
        return {"op": "move", "user": self._user(), "lat": lat, "lon": lon}

    def _arrival(self):
        weights = {"default": self._chance.random()}
        user = f"new-{self._chance.randrange(500)}"
        return {"op": "add_user", "user": user, "activity_weights": weights}

    def _departure(self):
        return {"op": "remove_user", "user": self._user()}


def edge_pairs(dataset):
    """The edges of a one-layer network, by id."""
    (layer,) = dataset.layers.values()
    ends = zip(layer.sources.tolist(), layer.targets.tolist(), strict=True)
    return [(dataset.users[source], dataset.users[target]) for source, target in ends]


def as_records(events):
    """One JSON value for each event."""
    return [json.dumps(event).encode() for event in events]


@contextlib.contextmanager
def held_back(broker, topic, values):
    """Store records in a transaction, so that readers get them all at once on entering."""
    with contextlib.closing(broker.producer(transactional_id=topic)) as producer:
        producer.init_transactions()
        producer.begin_transaction()
        for value in values:
            producer.send(topic, value, partition=0)
        producer.flush(120)
        producer.commit_transaction()
        yield


def described(dataset):
    """A network as plain sets of ids, whatever its numbering."""
    users = dataset.users
    return {
        "users": set(users),
        "edges": {
            (name, users[source], users[target], weight)
            for name, layer in dataset.layers.items()
            for source, target, weight in zip(*(part.tolist() for part in layer), strict=True)
        },
        "memberships": {
            (kind, names[activity], users[user])
            for kind, (members, activities, names) in dataset.activities.items()
            for user, activity in zip(members.tolist(), activities.tolist(), strict=True)
        },
        "locations": {
            (users[user], lat, lon)
            for user, lat, lon in zip(*(part.tolist() for part in dataset.locations), strict=True)
        },
        "activity_weights": {
            (users[user], kind, weight)
            for user, weights in dataset.activity_weights.items()
            for kind, weight in weights.items()
        },
    }


def local_answer(engine, kind, body):
    """An engine's answer as a service would send it, without the time that it took."""
    answer = engine.query(parse(body, _QUERIES[kind]))
    return json.loads(msgspec.json.encode(answer)) | {"took_ms": None}
