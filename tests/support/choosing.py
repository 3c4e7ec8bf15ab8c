"""Running a whole-graph method without an engine."""

import networkx as nx
import numpy as np

from seedstream.core.base.parsing import parse
from seedstream.core.base.progress import silent
from seedstream.core.methods.registry import lookup
from seedstream.core.model.settings import Settings
from seedstream.core.model.snapshot import Snapshot
from seedstream.core.selection.problem import Problem
from tests.support.tiny import tiny


def snapshot_of(dataset, cache=None, **settings):
    return Snapshot(dataset, Settings(**settings), {} if cache is None else cache)


def chooser(snapshot, name, *, audience=None, include=(), exclude=(), **options):
    users, method = np.arange(snapshot.size), lookup(name)
    problem = Problem(
        np.isin(users, users if audience is None else audience),
        ~np.isin(users, [*include, *exclude]),
        np.array(include, np.int32),
        silent,
    )
    return method.start(snapshot, problem, parse(options, method.options))


def choose(snapshot, name, count, **rest):
    return chooser(snapshot, name, **rest).first(count).tolist()


def from_graph(graph):
    """The dataset of a networkx graph whose nodes are 0, 1, ..."""
    return tiny(len(graph), nx.DiGraph(graph).edges(data="weight", default=1))
