"""Loading files in tests, and a dataset as plain values to compare."""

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
