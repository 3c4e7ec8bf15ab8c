"""Campaigns on small networks, and their best answers by brute force or an integer program."""

import itertools

import msgspec
import numpy as np
from scipy import optimize, sparse

from seedstream.core.base.parsing import parse
from seedstream.core.base.progress import silent
from seedstream.core.engine.asking import Asking
from seedstream.core.model.attributes import Column
from seedstream.core.model.queries import CoverQuery, ReachQuery, SeedsQuery, SpreadQuery
from seedstream.core.selection.candidates import Candidates
from seedstream.core.selection.live import Live
from seedstream.core.selection.problem import Problem
from tests.support.exact import exact_spread


def with_attributes(dataset, **columns):
    for name, values in columns.items():
        dataset.attributes.put(name, Column.of_values(list(values)))
    return dataset


def query_of(**fields):
    if "seeds" in fields:
        return parse(fields, ReachQuery if {"top", "by"} & fields.keys() else SpreadQuery)
    return parse(fields, SeedsQuery if {"k", "budget"} & fields.keys() else CoverQuery)


def ask(engine, **fields):
    """The answer to whichever query has these fields, without its time."""
    return msgspec.structs.replace(engine.query(query_of(**fields)), took_ms=0.0)


def exact_chances(dataset, settings, seeds, hops=None):
    users = range(len(dataset.users))
    return np.array([exact_spread(dataset, settings, seeds, [user], hops) for user in users])


def subsets(size):
    return [s for count in range(size + 1) for s in itertools.combinations(range(size), count)]


def choosing_sets(engine, **fields):
    """The sets that choose a query's seeds: a matrix of sets by users, and the sets' weights."""
    live = Live(engine.shards, Asking(engine, query_of(**fields)).scope(quick=False))
    nobody = np.empty(0, np.int32)
    found = Candidates(live.choosing(), Problem(live.audience.mask, live.present, nobody, silent))
    found.fetch(len(live.present), None)
    starts, ends, entries, _, weights = found.postings
    holders = np.empty(len(entries), np.int64)
    for user, firsts, lasts in zip(found.users, starts, ends, strict=True):
        for first, last in zip(firsts, lasts, strict=True):
            holders[first:last] = user
    _, first, sets = np.unique(entries, return_index=True, return_inverse=True)
    shape = (len(first), len(live.present))
    matrix = sparse.csr_array((np.ones(len(sets)), (sets, holders)), shape)
    return matrix, weights[first] / weights.max() if len(weights) else np.ones(len(first))


def covered(matrix, weights, seeds):
    return float(weights @ (matrix[:, list(seeds)].sum(axis=1) > 0))


def most_covered(matrix, weights, costs, budget, k=None, *, leading=None, whole=True):
    """The most that seeds within the limits cover, by HiGHS; or, sooner, an upper bound on it.

    Unless `whole`, parts of users may be taken. With `leading`, all but that many users are taken
    to be as good for their price as the best of them, and to overlap with nobody.
    """
    limits = np.array([costs / budget] + [np.full(len(costs), 1 / (k or 1))] * bool(k))
    prices = limits.sum(axis=0)
    ratios = (weights @ matrix) * (costs <= budget) / prices
    order = np.argsort(-ratios)[: np.count_nonzero(ratios)]
    users, others = order[:leading], ratios[order[leading or len(order) :]].max(initial=0)
    matrix = matrix[:, users].tocsr()
    matrix.sort_indices()
    sizes, merged = np.diff(matrix.indptr), {}
    for row in np.flatnonzero(sizes > 1):
        members = matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]]
        merged.setdefault(members.tobytes(), [row, 0.0])[1] += weights[row]
    rows, shared = map(np.array, zip(*merged.values(), strict=True))
    # The variables: each user, each set that several hold, and what is spent on the others.
    rest = np.zeros(len(rows) + 1)
    covering = sparse.hstack([-matrix[rows], sparse.eye_array(len(rows), len(rest))])
    spending = [np.concatenate([limit[users], rest]) for limit in limits]
    together = np.concatenate([prices[users], rest[1:], [1]])
    result = optimize.milp(
        -np.concatenate([(weights * (sizes == 1)) @ matrix, shared, [others]]),
        constraints=[
            optimize.LinearConstraint(covering, ub=0),
            optimize.LinearConstraint([*spending, together], ub=[1] * len(limits) + [len(limits)]),
        ],
        integrality=np.concatenate([np.full(len(users), whole), rest]),
        bounds=optimize.Bounds(0, np.append(np.ones(len(users) + len(rows)), len(limits))),
    )
    return -(result.mip_dual_bound if whole else result.fun)
