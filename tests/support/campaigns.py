"""Campaigns on small networks, and their best answers by brute force or an integer program."""

import itertools
import math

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


def most_covered(matrix, weights, costs, budget, k=None):
    """The most that seeds within the limits cover, by HiGHS."""
    users = np.flatnonzero(costs <= budget)
    matrix = matrix[:, users].tocsr()
    matrix.sort_indices()
    merged = {}
    for row, weight in enumerate(weights):
        members = matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]]
        if len(members):
            merged.setdefault(members.tobytes(), [row, 0.0])[1] += weight
    rows, weights = map(np.array, zip(*merged.values(), strict=True))
    limits = [(costs[users] / max(budget, 1e-300), 1)] + [(np.ones(len(users)), k)] * bool(k)
    nothing = np.zeros(len(rows))
    covering = sparse.hstack([-matrix[rows], sparse.eye_array(len(rows))])
    result = optimize.milp(
        -np.concatenate([np.zeros(len(users)), weights]),
        constraints=[
            optimize.LinearConstraint(covering, ub=0),
            *(optimize.LinearConstraint(np.concatenate([a, nothing]), ub=b) for a, b in limits),
        ],
        integrality=np.concatenate([np.ones(len(users)), nothing]),
        bounds=optimize.Bounds(0, 1),
        options={"mip_rel_gap": 1e-4},
    )
    return -result.mip_dual_bound


def relaxed_bound(matrix, weights, costs, budget, k, seeds, rounds=100):
    """An upper bound on `most_covered` by Lagrangian relaxation, for where HiGHS takes minutes."""
    users, reached = np.flatnonzero(costs <= budget), covered(matrix, weights, seeds)
    y = weights * np.clip(1 - matrix[:, list(seeds)].sum(axis=1) / 2, 0, 1)
    matrix, best, slope, size = matrix[:, users], math.inf, 0, 1.0

    def knapsack(sums, seat):
        prices = (costs[users] / budget + seat / (k or 1)) / (1 + seat)
        order, taken = np.argsort(-sums / prices), np.empty(len(users))
        taken[order] = np.clip((1 - np.cumsum(prices[order])) / prices[order] + 1, 0, 1)
        return taken

    for _ in range(rounds):
        sums = y @ matrix
        seats = 2.0 ** np.arange(-3, 5, 0.5) if k and np.ptp(costs) else [0]
        taken = min((knapsack(sums, seat) for seat in seats), key=sums.dot)
        bound = (weights - y).sum() + sums @ taken
        size *= 1 if bound < best else 0.9
        best, slope = min(best, bound), matrix @ taken - 1 + 0.7 * slope
        slope[((y <= 0) & (slope > 0)) | ((y >= weights) & (slope < 0))] = 0
        if best <= 1.001 * reached or not slope.any():
            break
        step = size * (bound - reached) / (weights @ slope**2)
        y = np.clip(y - step * weights * slope, 0, weights)
    return best
