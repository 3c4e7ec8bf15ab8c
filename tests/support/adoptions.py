"""Logs whose truth is known, made in plain Python and apart from the code that learns from them."""

import heapq
import random
from collections import defaultdict

import numpy as np

from seedstream.core.learning.learner import learn
from seedstream.core.learning.log import Actions, log_of
from seedstream.core.learning.options import Options
from seedstream.core.learning.pairs import layers_of
from seedstream.core.model.dataset import Dataset, Edges


def random_edges(users, count, low=0.02, high=0.4, seed=0, mutual=False):
    """A probability for each of about `count` edges."""
    rng, edges = random.Random(seed), {}
    while len(edges) < count:
        source, target = rng.sample(range(users), 2)
        if (target, source) not in edges:
            edges[source, target] = rng.uniform(low, high)
            if mutual:
                edges[target, source] = rng.uniform(low, high)
    return edges


def cascades(edges, users, items, seed=0, lag=lambda rng: 1, seeds=3, span=0):
    """Rows of user, item and time under `ic`. An item's seeds start within `span` of time 0."""
    rng, out, rows = random.Random(seed), defaultdict(list), []
    for (source, target), chance in edges.items():
        out[source].append((target, chance))
    for item in range(items):
        due = sorted((rng.uniform(0, span), user) for user in rng.sample(range(users), seeds))
        reached = set()
        while due:
            time, user = heapq.heappop(due)
            if user not in reached:
                reached.add(user)
                rows.append((user, item, time))
                for target, chance in out[user]:
                    if rng.random() < chance:
                        heapq.heappush(due, (time + lag(rng), target))
    return rows


def shared_taste(groups=20, size=15, items=600, seed=0):
    """Edges within groups, and items that one group likes and adopts at unrelated times."""
    rng, edges, rows = random.Random(seed), {}, []
    for group in range(groups):
        for source, target in random_edges(size, 4 * size, seed=group, mutual=True):
            edges[group * size + source, group * size + target] = 0
    keenness = [rng.uniform(0.05, 0.6) for _ in range(groups * size)]
    for item in range(items):
        group = rng.randrange(groups)
        for user in range(group * size, (group + 1) * size):
            if rng.random() < keenness[user]:
                rows.append((user, item, rng.uniform(0, 1000)))
    return edges, rows


def dataset_of(edges, users=None):
    sources, targets = np.array(list(edges), np.int32).T.copy()
    count = users or int(max(sources.max(), targets.max())) + 1
    layer = Edges(sources, targets, np.ones(len(edges)))
    return Dataset([str(user) for user in range(count)], {"default": layer})


def actions_of(rows):
    users, items, times = zip(*rows, strict=True)
    names, numbers = np.unique([str(item) for item in items], return_inverse=True)
    columns = np.array(users, np.int32), numbers.astype(np.int32), np.array(times, float)
    return Actions(*columns, names.tolist())


def prepared(edges, rows, users=None):
    """The pairs and the log."""
    pairs = layers_of(dataset_of(edges, users)).pairs
    return pairs, log_of(actions_of(rows), pairs.users, 0)


def by_edge(pairs, values):
    ends = zip(pairs.sources.tolist(), pairs.targets.tolist(), strict=True)
    return dict(zip(ends, values.tolist(), strict=True))


def learned(edges, rows, users=None, **options):
    """The probabilities in the order of `edges`, and the report."""
    dataset, report = learn(dataset_of(edges, users), actions_of(rows), Options(**options))
    return dataset.layers["default"].weights, report
