"""The seeds that cover the most for some money, and the cheapest that cover enough.

Greedy by gain over cost can be beaten by one dear user, so each of its prefixes is also tried with
the best single user who still fits (Yaroslavtsev, Zhou and Avdiukhin 2020).
"""

import math

import numpy as np

from ..base.arrays import Floats, Longs
from ..base.jit import kernel
from .bounds import Bound
from .candidates import Candidates
from .counting import leaders
from .greedy import Run, least_surcharge

# Where the number of seeds binds too, each seed is charged for its place: these powers of two
# times the mean price that the money allows, and then the powers either side of the best.
_SURCHARGES = (-4, -2, 0, 2, 4, 8)
_RIVALS_FETCHED, _MOST_PRUNINGS, _MOST_HALVINGS = 256, 3, 12
# Restarts are for small problems: together they go through about this many list items, twice.
_FEW_USERS, _MOST_RESTARTS, _RESTART_WORK = 32, 16, 2**21
# Searches stop when they could gain no more than these shares, of the weight and of the cost.
_SLIGHT_GAIN, _SLIGHT_SAVING = 0.001, 0.005
# Replacing overshadowed seeds gains a small part of their price, so that must be this share.
_WORTH_RESPENDING = 0.02


def unit_digits(budget: float) -> int:
    """The decimals that `in_units` keeps."""
    return min(14 - math.floor(math.log10(budget or 1)), 300)


def in_units(costs: Floats, budget: float) -> tuple[Floats, float]:
    """Costs rounded up and the budget down to whole numbers, whose sums are exact.

    The unit is a power of ten, so that prices of 0.1 and 0.2 fit a budget of 0.3.
    """
    digits = unit_digits(budget)
    if digits < 0:
        return np.ceil(costs / 10.0**-digits), math.floor(budget / 10.0**-digits)
    scale = 10.0**digits
    money = round(budget * scale)
    return _rounded_up(costs, scale, 2.0 * budget or 1.0), float(money - (money / scale > budget))


@kernel
def _rounded_up(costs: Floats, scale: float, most: float) -> Floats:
    units = np.empty(len(costs))
    for user in range(len(costs)):
        cost = min(costs[user], most)
        whole = np.rint(cost * scale)
        units[user] = whole + (whole / scale < cost)
    return units


def best_within(candidates: Candidates, money: float, count: int) -> Run:
    """At most `count` seeds besides the included, who cost at most `money`."""
    assert candidates.problem.costs is not None

    def attempt(surcharge: float) -> Run:
        return Run(candidates, surcharge, money).advance(count, expected=0)

    best = attempt(least_surcharge(candidates.problem.costs))
    crowded = 0 < count == len(best.chosen)
    if crowded:
        blind = Run(candidates).advance(count)
        if candidates.costs[blind.chosen].sum() <= money:
            return blind
        if money:
            runs = {power: attempt(money / count * 2.0**power) for power in _SURCHARGES}
            near = max(runs, key=lambda power: runs[power].covered)
            others = (attempt(money / count * 2.0 ** (near + step)) for step in (-1, 1))
            best = max(best, runs[near], *others, key=_merit)
    best = _augmented(best, money, count)
    if crowded or len(candidates.users) <= _FEW_USERS:
        best = _restarted(best, money, count)
    return _thinned(best, money, count)


def most_within(run: Run, money: float, count: int, rounds: int) -> float:
    """An upper bound on what any seeds cover within the limits of this run of `best_within`."""
    runs = [run]
    if run.surcharge is not None and money and 0 < count == len(run.chosen):
        # Every surcharge merges the two limits into one that is valid. None is always tightest.
        for power in _SURCHARGES[1:-1]:
            surcharge = money / count * 2.0**power
            runs.append(Run(run.candidates, surcharge, money).advance(count, expected=0))
    most = math.inf
    for each in runs:
        capacity = count if each.surcharge is None else money + each.surcharge * count
        most = min(most, Bound(each, len(each.chosen), rounds, capacity).most(capacity))
    return most


def cheapest_for(run: Run, count: int, goal: float) -> Longs:
    """Positions that cover `goal`, for no more than the first `count` chosen of a run do."""
    candidates = run.candidates

    def spare(found: Run) -> Longs:
        return found.pruned(math.inf, found.covered - goal)

    best = spare(Run(candidates, run.surcharge, forced=run.chosen[:count]).advance(0))
    low, high = 0.0, float(candidates.costs[best].sum())
    # With many seeds there is seldom anything to save, which the first try then shows.
    money = high * (1 - _SLIGHT_SAVING / 2)
    for _ in range(_MOST_HALVINGS):
        if high - low <= _SLIGHT_SAVING * high:
            break
        found = best_within(candidates, money, len(candidates.problem.allowed))
        if found.covered >= goal:
            best = spare(found)
            high = float(candidates.costs[best].sum())
        else:
            low = money
        money = (low + high) / 2
    return best


def _merit(run: Run) -> tuple[int, float]:
    return run.covered, run.money


def _augmented(run: Run, money: float, count: int) -> Run:
    """The best of the run and of each prefix with one more user.

    A longer prefix never covers less, so each user is tried with the longest that leaves room.
    """
    candidates, included = run.candidates, run.candidates.included
    assert candidates.problem.costs is not None and run.surcharge is not None
    if not count:
        return run
    left = money - np.concatenate([[0], np.cumsum(candidates.costs[run.chosen])])[:count]
    covered = np.concatenate([[0], np.cumsum(run.gains)])[included:][:count]

    def hopes(costs: Floats, totals: Longs) -> tuple[Longs, Longs]:
        prefixes = np.searchsorted(-left, -costs, "right") - 1
        return prefixes, np.maximum(covered[prefixes] + totals - run.covered, 0) * (prefixes >= 0)

    floor = candidates.fetch(0, run.surcharge)
    if (covered + floor * (left + run.surcharge)).max() > run.covered * (1 + _SLIGHT_GAIN):
        users, totals = candidates.unseen(math.floor(_SLIGHT_GAIN * run.covered) + 1)
        best = leaders(hopes(candidates.problem.costs[users], totals)[1], _RIVALS_FETCHED)
        candidates.fetch_these(users[best], totals[best])
    prefixes, hoped = hopes(candidates.costs, candidates.totals)
    hoped[:included] = 0
    rivals = np.flatnonzero(hoped)
    reached = covered[prefixes[rivals]] + run.gains_after(rivals, included + prefixes[rivals])
    if reached.max(initial=0) <= run.covered:
        return run
    winner = rivals[reached.argmax()]
    forced = np.append(run.chosen[: prefixes[winner]], winner)
    return Run(candidates, run.surcharge, money, forced).advance(count, expected=0)


def _restarted(run: Run, money: float, count: int) -> Run:
    """The best of the run and of others that begin with one strong user.

    Where few seeds must fit two limits, or there are few to choose from, one early choice decides.
    """
    candidates, best = run.candidates, run
    assert run.surcharge is not None
    tries = min(_RESTART_WORK // (len(candidates.postings.entries) + 1), _MOST_RESTARTS)
    strengths = candidates.totals * (candidates.costs <= money)
    strengths[: candidates.included] = 0
    for first in np.argsort(-strengths, kind="stable")[: tries * (count > 1)]:
        for surcharge in (run.surcharge, run.surcharge / 8)[: 2 * bool(strengths[first])]:
            other = Run(candidates, surcharge, money, np.array([first])).advance(count, expected=0)
            best = max(best, _augmented(other, money, count), key=_merit)
    return best


def _thinned(run: Run, money: float, count: int) -> Run:
    """Early seeds can be overshadowed by later ones. Let those go, and spend their price anew."""
    rate = run.rate(count)
    for _ in range(_MOST_PRUNINGS):
        kept = run.pruned(rate, math.inf)
        if len(kept) == len(run.chosen):
            break
        costs = run.candidates.costs
        if rate and costs[run.chosen].sum() - costs[kept].sum() < _WORTH_RESPENDING * money:
            rate = 0
            continue
        again = Run(run.candidates, run.surcharge, money, kept).advance(count, expected=0)
        if not rate or _merit(again) > _merit(run):
            run, gained = again, again.covered - run.covered
            if rate and gained > _SLIGHT_GAIN * run.covered:
                continue
        rate = 0
    return run
