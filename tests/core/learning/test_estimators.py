import math
import random
import tracemalloc
from collections import Counter, defaultdict

import numpy as np
import pytest
from scipy.optimize import brentq, minimize

from seedstream.core.learning import evidence as evidence_module
from seedstream.core.learning.estimators import CAP, Priors, estimate, fit_constant
from seedstream.core.learning.evidence import Evidence
from seedstream.core.learning.log import Log
from tests.support.adoptions import by_edge, cascades, prepared, random_edges

A, B, C, D = range(4)
EDGES = [(A, C), (B, C), (C, D)]
# Each item with its adopters' times.
ITEMS = {
    "a alone wins c": {A: 1, C: 2},
    "b alone wins c, who wins d late": {B: 1, C: 2, D: 50},
    "both win c": {A: 1, B: 2, C: 3},
    "both fail": {A: 1, B: 1},
    "a fails": {A: 5},
    "a fails again": {A: 5},
    "c comes first": {C: 1, A: 2},
    "c comes with b": {B: 4, C: 4},
}
ROWS = [(user, item, time) for item, times in ITEMS.items() for user, time in times.items()]


def fitted(estimator, window=math.inf, priors=Priors(), edges=EDGES, rows=ROWS):  # noqa: B008
    pairs, log = prepared(edges, rows)
    chances, _ = estimate(Evidence(pairs, log, window), estimator, priors)
    return [by_edge(pairs, chances)[edge] for edge in edges]


@pytest.mark.parametrize(
    ("estimator", "expected"),
    [
        ("bernoulli", [2 / 5, 2 / 3, 1 / 5]),
        ("partial-credit", [1.5 / 5, 1.5 / 3, 1 / 5]),
        ("jaccard", [2 / 8, 2 / 6, 1 / 5]),
    ],
)
def test_the_counting_estimators_on_a_tiny_log(estimator, expected):
    assert fitted(estimator) == pytest.approx(expected)


def test_a_window_takes_successes_and_leaves_trials():
    assert fitted("bernoulli", window=2) == pytest.approx([2 / 5, 2 / 3, 0])
    assert fitted("partial-credit", window=1) == pytest.approx([1 / 5, 2 / 3, 0])
    assert fitted("jaccard", window=1) == pytest.approx([1 / 8, 2 / 6, 0])


def test_em_finds_the_maximum_of_the_likelihood():
    def loss(chances):
        a, b = chances
        return -math.log(a * b * (1 - (1 - a) * (1 - b)) * (1 - a) ** 3 * (1 - b))

    best = minimize(loss, [0.5, 0.5], bounds=[(0.01, 0.99)] * 2, tol=1e-14).x
    assert fitted("em") == pytest.approx([*best, 1 / 5], abs=1e-5)


def test_the_constant_is_the_likeliest():
    # Three lone successes, one shared by two parents, and eight failures.
    best = brentq(lambda p: 3 / p + 2 * (1 - p) / (1 - (1 - p) ** 2) - 8 / (1 - p), 0.01, 0.99)
    assert fit_constant(Evidence(*prepared(EDGES, ROWS), math.inf)) == pytest.approx(best)


def plain_evidence(edges, rows, window):
    items = defaultdict(dict)
    for user, item, time in rows:
        items[item][user] = min(time, items[item].get(user, math.inf))
    trials, parents = Counter(), defaultdict(list)
    for item, times in items.items():
        for source, target in edges:
            if source in times and times.get(target, math.inf) > times[source]:
                trials[source, target] += 1
                if target in times and times[target] - times[source] <= window:
                    parents[item, target].append((source, target))
    return trials, list(parents.values())


def plain_successes(chances, parents):
    successes = Counter()
    for group in parents:
        for edge in group:
            successes[edge] += chances[edge] / (1 - math.prod(1 - chances[e] for e in group))
    return successes


def plain_shrunk(edges, rows, priors):
    """The three steps as the manual gives them, over dicts."""
    trials, parents = plain_evidence(edges, rows, math.inf)
    base = 0.5
    for _ in range(300):
        base = plain_successes(dict.fromkeys(edges, base), parents).total() / trials.total()
    factors, lines = [defaultdict(lambda: 1), defaultdict(lambda: 1)], np.zeros((2, 2))

    def model():
        return {(u, v): min(base * factors[0][u] * factors[1][v], CAP) for u, v in edges}

    for _ in range(10):
        successes = plain_successes(model(), parents)
        for end in (1, 0):
            users = sorted({edge[end] for edge in edges})
            own = [[edge for edge in edges if edge[end] == user] for user in users]
            seen = np.array([sum(successes[e] for e in each) for each in own])
            due = np.array(
                [sum(trials[e] * base * factors[1 - end][e[1 - end]] for e in each) for each in own]
            )
            terms = np.array([[1, math.log(len(each))] for each in own])
            mean = due * np.exp(terms @ lines[end])
            weight = 1 / (1 + mean / priors.users)
            step = np.linalg.solve(
                terms.T @ np.diag(weight * mean) @ terms + np.eye(2),
                terms.T @ (weight * (seen - mean)) - lines[end],
            )
            lines[end] += step / max(1, abs(step[0]), *abs(terms @ step))
            renewed = (seen + priors.users) / (due + priors.users / np.exp(terms @ lines[end]))
            factors[end].update(zip(users, renewed, strict=True))
    chances = norm = model()
    for _ in range(10):
        successes = plain_successes(chances, parents)
        chances = {
            e: (successes[e] + priors.edges) / (trials[e] + priors.edges / norm[e]) for e in edges
        }
    return [chances[edge] for edge in edges]


@pytest.mark.parametrize("priors", [Priors(), Priors(4.0, 0.25)])
def test_the_shrunk_estimator_against_plain_python(priors):
    assert fitted("shrunk", priors=priors) == pytest.approx(plain_shrunk(EDGES, ROWS, priors))
    edges = random_edges(15, 50)
    rows = cascades(edges, 15, 30)
    found = fitted("shrunk", priors=priors, edges=edges, rows=rows)
    assert found == pytest.approx(plain_shrunk(edges, rows, priors))


def test_the_edge_prior_leads_from_the_likeliest_to_the_users_factors():
    assert fitted("shrunk", priors=Priors(1.0, 1e-9)) == pytest.approx(fitted("em"), abs=1e-4)
    pairs, log = prepared(EDGES, ROWS)
    chances, factors = estimate(Evidence(pairs, log, math.inf), "shrunk", Priors(1.0, 1e9))
    assert chances == pytest.approx(factors.chances(pairs))


@pytest.mark.parametrize("kept", [16, 0])
@pytest.mark.parametrize("window", [math.inf, 2])
def test_evidence_equals_a_plain_count_whether_parents_are_kept_or_not(monkeypatch, kept, window):
    monkeypatch.setattr(evidence_module, "_KEPT_PER_ADOPTION", kept)
    rng = random.Random(1)
    edges = random_edges(20, 150, mutual=True)
    rows = [(rng.randrange(20), rng.randrange(25), rng.randrange(8)) for _ in range(400)]
    pairs, log = prepared(edges, rows)
    evidence = Evidence(pairs, log, window)
    trials, parents = plain_evidence(edges, rows, window)
    assert by_edge(pairs, evidence.trials) == {edge: trials[edge] for edge in edges}
    chances = np.array([edges[edge] for edge in by_edge(pairs, evidence.trials)])
    successes = plain_successes(edges, parents)
    found = by_edge(pairs, evidence.successes(chances))
    assert found == pytest.approx({edge: successes[edge] for edge in edges})


def test_memory_does_not_grow_with_adoptions_times_degree():
    users, items = 400, 150
    pairs, _ = prepared([(u, v) for u in range(users) for v in range(users) if u != v], ROWS)
    times = np.random.default_rng(0).random(users * items)
    everyone = np.tile(np.arange(users, dtype=np.int32), items)
    log = Log(np.arange(items + 1) * users, everyone, times)
    Evidence(pairs, log.sample(1), math.inf).even_shares()  # Compiling takes memory too.
    tracemalloc.start()
    evidence = Evidence(pairs, log, math.inf)
    shares = evidence.even_shares()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    parents = items * users * (users - 1) // 2
    assert evidence.followed.sum() == parents
    assert shares.sum() == pytest.approx(items * (users - 1))
    assert peak < 2 * parents  # Keeping them would take 4 bytes each.
