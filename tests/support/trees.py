"""The shards' influence trees as plain Python, and the paper's definitions to check them by."""

import math
from collections import defaultdict

import numpy as np

from seedstream.core.base.parsing import parse
from seedstream.core.engine.engine import Engine
from seedstream.core.indexes.trees.bundles import read
from seedstream.core.indexes.trees.resident import part_of
from seedstream.core.indexes.trees.ties import CERTAIN
from seedstream.core.model.dataset import Locations
from seedstream.core.model.queries import CoverQuery, SeedsQuery
from seedstream.core.model.settings import Settings
from seedstream.core.shards.steps import LocalShards
from tests.support.exact import exact_ties
from tests.support.tiny import tiny

METHODS = ("ms-greedy", "bound", "partition", "pmia")


def start(dataset, shards=1, **settings):
    """An engine with its trees built, and its shards."""
    shards = LocalShards.start(shards, threads=1)
    engine = Engine.create(Settings(samples_per_user=4, **settings), dataset, shards)
    engine.prepare(["trees"])
    return engine, shards.shards


def ask(engine, method, **fields):
    kind = SeedsQuery if "k" in fields else CoverQuery
    return engine.query(parse({"method": method, **fields}, kind))


def placed(dataset, users, lats, lons):
    dataset.locations = Locations(
        np.array(users, np.int32), np.array(lats, float), np.array(lons, float)
    )
    return dataset


def random_network(rng, size, edges):
    """Two layers, two activity types, and a place within 10 degrees of 0, 0 for most users."""

    def layer():
        pairs = {(int(i * size), int(j * size)) for i, j in rng.random((edges, 2)) ** (2, 1)}
        return [(i, j, rng.choice([0.1, 0.3, 0.5, 1])) for i, j in sorted(pairs) if i != j]

    def groups():
        return [rng.choice(size, rng.integers(1, 6), replace=False) for _ in range(size // 6)]

    dataset = tiny(
        size, layers={"a": layer(), "b": layer()}, activities={"x": groups(), "y": groups()}
    )
    users = np.flatnonzero(rng.random(size) < 0.9)
    return placed(dataset, users, *rng.uniform(-10, 10, (2, len(users))))


def listed(lists, owner):
    return read(lists.arena, np.array([owner], np.int32)).items.tolist()


def trees_of(shards):
    """{root: {member: (parent, probability of that tie)}}, parents first; the root has None."""
    trees = {}
    for shard in shards:
        for root in range(shard.number, shard.graph.users, shard.count):
            items = listed(part_of(shard).trees.lists, root // shard.count)
            members, climbs, chances = items[::3], items[1::3], items[2::3]
            assert len(set(members)) == len(members)
            if members:
                trees[root] = {
                    member: (
                        members[node - climbs[node]] if node else None,
                        chances[node] / CERTAIN,
                    )
                    for node, member in enumerate(members)
                }
    return trees


def reaches_in(tree):
    reaches = {None: 1.0}
    for member, (parent, chance) in tree.items():
        reaches[member] = reaches[parent] * chance
    del reaches[None]
    return reaches


def pair_chances(dataset, settings):
    """{target: {source: probability}}, each pair's ties combined."""
    pairs = defaultdict(lambda: defaultdict(float))
    for source, target, chance in exact_ties(dataset, settings):
        before = pairs[target][source]
        pairs[target][source] += chance if settings.model == "lt" else chance * (1 - before)
    return pairs


def likeliest_paths(pairs, root, threshold):
    """The probability of each influencer's best path, by relaxing until nothing changes."""
    best, waiting = {root: 1.0}, [root]
    while waiting:
        target = waiting.pop()
        for source, chance in pairs[target].items():
            reach = best[target] * chance
            if reach >= threshold * (1 - 1e-9) and reach > best.get(source, 0):
                best[source] = reach
                waiting.append(source)
    return best


def tree_spread(trees, seeds, audience, model="ic"):
    """Equations (3) and (4)."""

    def reached(tree, user):
        if user in seeds:
            return 1
        tries = [p * reached(tree, child) for child, (parent, p) in tree.items() if parent == user]
        return sum(tries) if model == "lt" else 1 - math.prod(1 - chance for chance in tries)

    return sum(reached(trees[root], root) for root in audience)
