"""Exact expected spread on tiny networks, in plain Python and straight from the model."""

import itertools
import math
from collections import defaultdict
from functools import cache

from seedstream.core.model.rules import edge_keys, text_keys


def exact_ties(dataset, settings):
    """Every tie as (source, target, probability or lt weight), activities expanded."""
    bases = []
    through_activities = defaultdict(float)
    type_weights = settings.type_weights(dataset.activities)
    for kind, memberships in dataset.activities.items():
        members = defaultdict(list)
        for user, activity in zip(memberships.users, memberships.activities, strict=True):
            members[activity].append(int(user))
        shared = [group for group in members.values() if len(group) > 1]
        for user in sorted({user for group in shared for user in group}):
            own = [group for group in shared if user in group]
            share = dataset.activity_weights.get(user, {}).get(kind, type_weights[kind])
            through_activities[user] += share
            for group in own:
                base = share / len(own) / (len(group) - 1)
                bases += [(other, user, base) for other in group if other != user]
    for layer in dataset.layers:
        for source, target, base in _layer(dataset, settings, layer):
            bases.append((source, target, base * max(0, 1 - through_activities[target])))
    incoming = defaultdict(float)
    if settings.model == "lt":
        for _, target, base in bases:
            incoming[target] += base
    return [(i, j, settings.decay * base / max(1, incoming[j])) for i, j, base in bases]


def _layer(dataset, settings, layer):
    sources, targets, weights = dataset.layers[layer]
    if not len(sources):
        return []
    rule = settings.rule(layer)
    keys = text_keys(dataset.users)
    strengths = rule.strengths(
        weights, lambda: edge_keys(keys[sources], keys[targets], layer, settings.random_seed)
    )
    edges = list(zip(sources.tolist(), targets.tolist(), strengths.tolist(), strict=True))
    if not rule.relative:
        return edges
    totals = defaultdict(float)
    for _, target, strength in edges:
        totals[target] += strength
    return [(i, j, strength / totals[j] if totals[j] else 0) for i, j, strength in edges]


def exact_spread(dataset, settings, seeds, audience=None, hops=None):
    """The expected number of `audience` reached, over every way the rounds can go.

    The cost is at most 4 to the power of the users who are not seeds, whatever the ties.
    """
    incoming = defaultdict(list)
    for source, target, chance in exact_ties(dataset, settings):
        incoming[target].append((source, chance))
    counted = frozenset(range(len(dataset.users)) if audience is None else audience)

    def chance_of(user, earlier, newest):
        fresh = [chance for source, chance in incoming[user] if source in newest]
        if settings.model == "ic":
            return 1 - math.prod(1 - chance for chance in fresh)
        # The user's threshold is known to lie above the weight of the earlier users.
        left = 1 - sum(chance for source, chance in incoming[user] if source in earlier)
        return min(1, sum(fresh) / left) if left > 1e-15 else 0

    @cache
    def expected(earlier, newest, rounds):
        active = earlier | newest
        if not newest or rounds == 0:
            return len(active & counted)
        chances = {u: chance_of(u, earlier, newest) for u in incoming if u not in active}
        outcomes = [[(u, p), (None, 1 - p)] for u, p in chances.items() if p > 0]
        total = 0.0
        for outcome in itertools.product(*outcomes):
            if probability := math.prod(p for _, p in outcome):
                reached = frozenset(u for u, _ in outcome if u is not None)
                total += probability * expected(active, reached, rounds and rounds - 1)
        return total

    return float(expected(frozenset(), frozenset(map(int, seeds)), hops))
