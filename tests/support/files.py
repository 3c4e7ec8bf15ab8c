"""Loading files in tests, and a dataset as plain values to compare."""

import random

from seedstream.core.model.settings import Settings
from seedstream.streams.files import Inputs, load


def load_files(edges=None, activities=None, settings=None, **options):
    def named(files):
        if files is None:
            return []
        return list(files.items()) if isinstance(files, dict) else [(None, files)]

    inputs = Inputs(edges=named(edges), activities=named(activities), **options)
    return load(inputs, settings or Settings())


def edges_of(dataset, layer="default"):
    users, (sources, targets, weights) = dataset.users, dataset.layers[layer]
    edges = {(users[s], users[t]): w for s, t, w in zip(sources, targets, weights, strict=True)}
    assert len(edges) == len(sources), "a pair repeats"
    return edges


def members_of(dataset, kind="default"):
    users, activities, names = dataset.activities[kind]
    return [(dataset.users[u], names[a]) for u, a in zip(users, activities, strict=True)]


def places_of(dataset):
    return {dataset.users[u]: (lat, lon) for u, lat, lon in zip(*dataset.locations, strict=True)}


def said(loaded):
    return "\n".join(loaded.notes)


def warned(loaded):
    return "\n".join(loaded.warnings)


def sample_edges(rows, kind):
    """Distinct pairs of users, who are `kind` "numbers" or "names": 7, or as many as asked."""
    if rows == 7:
        pairs = [(0, 1), (0, 2), (0, 3), (1, 2), (2, 0), (3, 1), (3, 4)]
    else:
        draw, found = random.Random(rows), {}
        while len(found) < rows:
            found[tuple(draw.sample(range(rows // 5), 2))] = None
        pairs = list(found)

    def user(number):
        return str(1001 + 7 * number) if kind == "numbers" else _name(number)

    return [(user(source), user(target)) for source, target in pairs]


def _name(number):
    return "".join(
        ("ba", "ko", "mi", "lu", "re", "sa", "ti", "no", "vu", "ze")[int(digit)]
        for digit in f"{number:02}"
    )


def neighbours(pairs):
    lists = {user: [] for pair in pairs for user in pair}
    for source, target in pairs:
        lists[source].append(target)
    return lists


def lines(rows, gap=",", top=""):
    return top + "".join(gap.join(map(str, row)) + "\n" for row in rows)
