"""Taking a method's seeds until they can be shown to reach a target."""

import math

import numpy as np

from ..base.arrays import Ints
from .estimates import Curve, margin, most_spread, z_score
from .greedy import Greedy
from .live import Live
from .outcomes import Outcome, curve_of, judged, outcome_of, with_include
from .problem import Chooser, Problem

_FIRST_TRY = 16


def cover(
    live: Live, problem: Problem, chooser: Chooser, target: float, confidence: float
) -> Outcome:
    included, allowed = len(problem.include), int(np.count_nonzero(problem.allowed))
    fixed = chooser.enough_for(target)
    count = min(_FIRST_TRY, allowed) if fixed is None else fixed
    while True:
        seeds = with_include(problem, chooser, count)
        curve = curve_of(live, seeds)
        enough = _enough(live, curve, seeds, target, confidence)
        if fixed is not None or enough is not None or count == allowed:
            break
        # Gains only fall, so the latest ones tell how many more it takes at least.
        recent = max(count // 4, 1)
        gain = max((curve.spread[-1] - curve.spread[-1 - recent]) / recent, 1.0)
        missing = target - curve.at_least(confidence)[-1]
        count = min(count + max(math.ceil(1.3 * missing / gain), recent), 4 * count, allowed)
    if fixed is None:
        # Where the target is out of reach, seeds after the last that adds anything are left out.
        useful = int(np.argmax(curve.spread == curve.spread[-1]))
        seeds = seeds[: max(included, useful if enough is None else enough)]
    outcome, most = judged(live, chooser, included, seeds, curve)
    if most is None:
        scoring = Greedy(live.scoring(), problem)
        scoring.first(len(seeds) - included)
        most = most_spread(scoring.ceilings(len(seeds) - included), scoring.entries, live.size)
    return _covered(outcome, target, enough is not None, included + int((most < target).sum()))


def _covered(outcome: Outcome, target: float, met: bool, fewest: int) -> Outcome:
    fewest = max(fewest, int(target > 0))
    fewest = min(fewest, len(outcome.seeds)) if met else fewest
    outcome.cover = {"target": float(target), "met": met, "fewest_possible": fewest}
    return outcome


def _enough(live: Live, curve: Curve, seeds: Ints, target: float, confidence: float) -> int | None:
    """The fewest of the seeds that can be shown to reach the target."""
    shown = curve.at_least(confidence) >= target
    # Samples that all agree still prove nothing, but ties that never fail do.
    undecided = (curve.spread >= target) & ~shown & (curve.variance == 0)
    if undecided.any() and live.certain is not None:
        shown[1:] |= np.cumsum(live.certain.tally(seeds).hits) >= target
    return int(np.argmax(shown)) if shown.any() else None


def cover_surely(live: Live, problem: Problem, target: float, confidence: float) -> Outcome | None:
    """Meet a target too near the whole audience for samples to show, by ties that never fail."""
    if target <= live.size - 1 or not live.size:
        return None
    weight = 1 / live.scoring().spec.per_root
    if target <= live.size - margin(0.0, weight, z_score(confidence)) or not live.certain:
        return None
    included = len(problem.include)
    greedy = Greedy(live.certain, problem)
    seeds = with_include(problem, greedy, int(np.count_nonzero(problem.allowed)))
    if greedy.gains.sum() < target:
        return None
    seeds = seeds[: len(greedy.gains)]
    outcome = outcome_of(live, seeds, curve_of(live, seeds))
    # Under `lt`, several seeds together can also make a user certain.
    exact = live.settings.model == "ic" and target == live.size
    too_few = (greedy.ceilings(len(seeds) - included) < target).sum() if exact else 0
    outcome.interval = (float(live.size), float(live.size))
    return _covered(outcome, target, True, included + int(too_few))
