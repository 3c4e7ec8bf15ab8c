"""Taking a method's seeds until they can be shown to reach a target."""

import math

import numpy as np

from ..base.arrays import Ints
from .bounds import Bound
from .budget import cheapest_for
from .greedy import Greedy, Run
from .live import Live
from .outcomes import Outcome, by_rr_sets, curve_of, guarantee, outcome_of, scale_of, with_include
from .problem import Chooser, Problem
from .scoring.estimates import ROUNDING, Curve, margin, z_score
from .scoring.tallies import estimate, running

_FIRST_TRY, _CHEAPER_TRIES = 16, 3
# The least that could reach a level is usually about this share of what greedy takes for it.
_LIKELY_LEAST = 0.97
# Weights are rounded, so seeds who just reach a level may seem this share short of it.
_GRAIN = 1e-6


class Cover:
    """`rounds` are those of the bounds."""

    def __init__(
        self, live: Live, problem: Problem, target: float, confidence: float, rounds: int
    ) -> None:
        self._live, self._problem, self._confidence = live, problem, confidence
        self._asked, self._target, self._rounds = target, target * (1 - ROUNDING), rounds
        self._included = len(problem.include)
        self._allowed = int(np.count_nonzero(problem.allowed))

    def by(self, chooser: Chooser) -> Outcome:
        """The method's fewest seeds that do, or with costs its cheapest."""
        live, included = self._live, self._included
        seeds, curve, met = self._prefix(chooser)
        own = by_rr_sets(chooser)
        if own and met and own.run.surcharge is not None:
            seeds, curve = self._cheaper(own, seeds, curve)
        outcome = outcome_of(live, seeds, curve)
        count = len(seeds) - included
        outcome.details |= chooser.details(count)
        greedy = own or Greedy(live.scoring(), self._problem)
        level = scale_of(live, greedy.candidates).least_covered(self._target)
        bound = self._bound(greedy.run, level, count)
        if own:
            capacity = count if own.run.surcharge is None else self._price(own.run, seeds)
            most = bound.most(capacity)
            outcome.guarantee = guarantee(live, own.candidates, curve, len(seeds), most)
        return self._finished(outcome, met, greedy.run, bound, level)

    def surely(self) -> Outcome | None:
        """Meet a target too near the whole for samples to show, by ties that never fail."""
        live, target, total = self._live, self._target, self._live.audience.total
        if not total or self._asked <= total - live.audience.least:
            return None
        weight = curve_of(live, self._problem.include).weight
        if (
            self._asked <= total - margin(0.0, weight, z_score(self._confidence))
            or not live.certain
        ):
            return None
        greedy = Greedy(live.certain, self._problem)
        run = greedy.run.advance(self._allowed)
        chosen = (
            run.chosen if run.surcharge is None else cheapest_for(run, self._allowed, run.covered)
        )
        seeds = np.concatenate([self._problem.include, greedy.candidates.users[chosen]])
        if estimate(live.certain, seeds, live.audience.size).spread[-1] < target:
            return None
        outcome = outcome_of(live, seeds, curve_of(live, seeds))
        outcome.interval = (total, total)
        # Under `lt`, several seeds together can also make a user certain.
        level = run.covered * (live.settings.model == "ic" and self._asked >= total)
        return self._finished(outcome, True, run, self._bound(run, level, len(chosen)), level)

    def _prefix(self, chooser: Chooser) -> tuple[Ints, Curve, bool]:
        live, problem, allowed = self._live, self._problem, self._allowed
        fixed = chooser.enough_for(self._asked)
        count = min(_FIRST_TRY, allowed) if fixed is None else fixed
        while True:
            seeds = with_include(problem, chooser, count)
            curve = curve_of(live, seeds)
            enough = self._enough(curve, seeds)
            if fixed is not None or enough is not None or count == allowed:
                break
            problem.progress("Choosing seeds", count, 0)
            problem.spend(curve.entries)
            # Gains only fall, so the latest ones tell how many more it takes at least.
            recent = max(count // 4, 1)
            gain = (curve.spread[-1] - curve.spread[-1 - recent]) / recent
            missing = self._target - curve.at_least(self._confidence)[-1]
            more = min(1.3 * missing / max(gain, live.audience.least), 3 * count)
            count = min(count + max(math.ceil(more), recent), allowed)
        if fixed is None:
            # Where the target is out of reach, seeds after the last useful one are left out.
            useful = int(np.argmax(curve.spread == curve.spread[-1]))
            seeds = seeds[: max(self._included, useful if enough is None else enough)]
        return seeds, curve, enough is not None

    def _enough(self, curve: Curve, seeds: Ints) -> int | None:
        """The fewest of the seeds that can be shown to reach the target."""
        live, target = self._live, self._target
        shown = curve.at_least(self._confidence) >= target
        # Samples that all agree still prove nothing, but ties that never fail do.
        undecided = (curve.spread >= target) & ~shown & (curve.variance == 0)
        if undecided.any() and live.certain is not None:
            shown |= estimate(live.certain, seeds, live.audience.size).spread >= target
        return int(np.argmax(shown)) if shown.any() else None

    def _cheaper(self, greedy: Greedy, seeds: Ints, curve: Curve) -> tuple[Ints, Curve]:
        """Greedy's last seed may overshoot by far. Look for less, on the choosing sets."""
        run, last, costs = greedy.run, len(seeds), self._problem.costs
        if not self._included < last <= len(run.gains) or costs is None:
            return seeds, curve
        shown = curve.at_least(self._confidence) if curve.variance[last] else curve.spread
        covered = running(run.gains[:last])
        goal = float(np.interp(self._target, shown[last - 1 : last + 1], covered[-2:])) * (
            1 - _GRAIN
        )
        for _ in range(_CHEAPER_TRIES):
            positions = cheapest_for(run, last - self._included, goal)
            found = np.concatenate([self._problem.include, greedy.candidates.users[positions]])
            if costs[found].sum() >= costs[seeds].sum():
                break
            tried = curve_of(self._live, found)
            if (enough := self._enough(tried, found)) is not None:
                return found[: max(enough, self._included)], tried
            missing = self._target - tried.at_least(self._confidence)[-1]
            reached = Run(run.candidates, run.surcharge, forced=positions).advance(0).covered
            goal = reached + 1.5 * missing / scale_of(self._live, run.candidates).unit
            if goal >= covered[-1]:
                break
        return seeds, curve

    def _bound(self, run: Run, level: float, count: int) -> Bound:
        """A bound that is tightest where it matters: just short of what covers `level`."""
        count = min(max(count, 1), self._allowed)
        while run.advance(count).covered < level and len(run.chosen) >= count > 0:
            count *= 2
        needed = int(np.searchsorted(running(run.gains), level)) - self._included
        if run.covered >= level:
            needed = min(int(_LIKELY_LEAST * needed + 0.5), needed - 1)
        return Bound(run, max(needed, 1), self._rounds)

    def _price(self, run: Run, seeds: Ints) -> float:
        assert self._problem.costs is not None and run.surcharge is not None
        return (
            float(self._problem.costs[seeds[self._included :]].sum())
            + run.surcharge * self._allowed
        )

    def _finished(
        self, outcome: Outcome, met: bool, run: Run, bound: Bound, level: float
    ) -> Outcome:
        seeds, included, costs = outcome.seeds, self._included, self._problem.costs
        level *= 1 - ROUNDING
        outcome.more = {"target": float(self._asked), "met": met}
        if costs is not None and run.surcharge is not None:
            least = max(bound.least(level) - run.surcharge * self._allowed, 0)
            if least or not included:
                least = max(least, float(costs[self._problem.allowed].min(initial=math.inf)))
            cheapest = min(least + costs[seeds[:included]].sum(), costs[seeds].sum())
            outcome.more["cheapest_possible"] = float(cheapest)
            bound = self._bound(Run(run.candidates), level, 1)
        least = bound.least(level)
        fewest = included + math.ceil(least - 1e-9) if least < math.inf else len(seeds) + 1
        fewest = max(fewest, int(self._asked > 0))
        outcome.more["fewest_possible"] = min(fewest, len(seeds)) if met else fewest
        return outcome
