"""Coordinating one selection over the shards' trees."""

import math
from abc import abstractmethod

import numpy as np

from ...base.arrays import Bools, Ints, distinct
from ...base.errors import CostlyQuery, InputError
from ...indexes.trees import resident, survey
from ...indexes.trees.forest import USER, Branches, plant
from ...indexes.trees.part import Survey
from ...selection.live import Live
from ...selection.problem import Chooser, Problem
from ...shards.shard import Shard
from ...shards.steps import each
from . import greedy
from .greedy import CHOSEN, EVALUATIONS, EXHAUSTED, NEEDS_CANDIDATES, REACHED

# Candidates fetched at first, and the factor by which each further fetch is larger.
_FIRST_FETCH = 1024
_FETCH_GROWTH = 8
# Tree nodes that ms-greedy may visit: about half a minute's work, and a quarter of a second's
# while events wait.
_MOST_VISITS, _QUICK_VISITS = 10**9, 10**7
_NO_TARGET = 2**63 - 1
# Chances are rounded, so three of a third fall a little short of one user. Under lt that can happen
# at each user whom the seeds are certain to reach, so the tolerance grows with the target.
_TOLERANCE = 1e-7


class _TreeChooser(Chooser):
    """What the algorithms share: each maximises the same sum over the audience's trees."""

    def __init__(self, live: Live, problem: Problem) -> None:
        resident.build(live.shards, problem.progress)
        self._shards, self._audience, self._problem = live.shards, live.scope.audience, problem
        self._linear = live.settings.model == "lt"
        self._picks = greedy.no_picks(len(problem.allowed))
        self._exhausted = False

    def first(self, count: int) -> Ints:
        self._advance(count, _NO_TARGET)
        seeds = self._seeds[:count]
        if len(seeds) == count:
            return seeds.copy()
        idle = self._problem.allowed.copy()
        idle[seeds] = False
        return np.concatenate((seeds, np.flatnonzero(idle)[: count - len(seeds)]), dtype=np.int32)

    def enough_for(self, target: float) -> int:
        tolerance = _TOLERANCE * (target if self._linear else min(target, 1))
        wanted = math.ceil((target - tolerance) * USER)
        self._advance(len(self._problem.allowed), wanted)
        chosen = len(self._seeds)
        return int(np.searchsorted(self._picks.history[:chosen, REACHED], wanted))

    def details(self, count: int) -> dict[str, float]:
        totals = self._picks.history[min(count, len(self._seeds))]
        return {
            "tree_estimate": int(totals[REACHED]) / USER,
            "evaluations": int(totals[EVALUATIONS]),
        }

    @property
    def _seeds(self) -> Ints:
        return self._picks.seeds[: self._picks.totals[CHOSEN]]

    def _all_candidates(self) -> Ints:
        """The allowed influencers of the audience: the paper's set C."""
        audience, allowed = self._audience, self._problem.allowed
        if isinstance(audience, np.ndarray):
            found = each(self._shards, _open_at, audience, allowed)
        else:
            found = each(self._shards, survey.open_by_trees, audience, allowed)
        return distinct(np.concatenate(found))

    def _fetch(self, candidates: Ints) -> None:
        """Plant a forest of these candidates' paths, with the seeds so far."""
        signed = np.concatenate((self._problem.include, self._seeds), dtype=np.int32)
        parts = each(self._shards, survey.cut_branches, np.concatenate((candidates, signed)))
        if len(parts) > 1:
            parts = [Branches(*map(np.concatenate, zip(*parts, strict=True)))]
        self._candidates = candidates
        self._forest = plant(parts[0], len(self._problem.allowed), self._linear)
        self._picks.totals[REACHED] = greedy.add_seeds(self._forest, signed)
        if not len(self._seeds):
            self._picks.history[0] = self._picks.totals

    @abstractmethod
    def _advance(self, count: int, target: int) -> None:
        """Choose until there are `count` seeds, they reach `target`, or nobody adds anything."""


class PlainChooser(_TreeChooser):
    """Computes every candidate's gain for every seed."""

    def __init__(self, live: Live, problem: Problem) -> None:
        super().__init__(live, problem)
        self._quick = live.scope.quick
        self._fetch(self._all_candidates())

    def _advance(self, count: int, target: int) -> None:
        totals, history = self._picks.totals, self._picks.history
        while not self._exhausted and totals[CHOSEN] < count and totals[REACHED] < target:
            chosen = int(totals[CHOSEN])
            steps = min(count, len(self._candidates))
            if target != _NO_TARGET:
                # No later seed adds more than the last did.
                last = totals[REACHED] - history[chosen - 1, REACHED] if chosen else target
                steps = min(steps, chosen + math.ceil((target - totals[REACHED]) / max(last, 1)))
            visits = steps * len(self._forest.climbs)
            if visits > _MOST_VISITS:
                raise InputError(
                    f"ms-greedy would compute {len(self._candidates):,} gains for each of "
                    f"{steps:,} or more seeds; partition gives the same seeds far sooner",
                    "method",
                )
            if self._quick and visits > _QUICK_VISITS:
                raise CostlyQuery
            self._problem.progress("Choosing seeds", chosen, steps)
            outcome = greedy.select_plainly(
                self._forest, self._picks, self._candidates, chosen + 1, target
            )
            self._exhausted = outcome == EXHAUSTED


class LazyChooser(_TreeChooser):
    """Computes gains at the top of a heap, and fetches more candidates only if one could win."""

    def __init__(self, live: Live, problem: Problem, *, use_bounds: bool, use_cells: bool) -> None:
        super().__init__(live, problem)
        self._use_bounds, self._use_cells = use_bounds, False
        # Cells say nothing of an audience that is not a region.
        if use_cells and not isinstance(self._audience, np.ndarray):
            self._use_cells = True
            each(live.shards, survey.open_by_cells, self._audience, problem.allowed)
        else:
            self._picks.totals[EVALUATIONS] = len(self._all_candidates())
        self._candidates = np.empty(0, np.int32)
        self._depth = _FIRST_FETCH
        self._fetch_more()

    def _fetch_more(self) -> None:
        allowed = self._problem.allowed
        if np.count_nonzero(allowed) <= self._depth:
            self._unseen = 0
            self._fetch(np.flatnonzero(allowed).astype(np.int32))
            return
        drawn, bounds = zip(*each(self._shards, survey.draw, self._depth), strict=True)
        self._unseen = sum(bounds)
        self._depth *= _FETCH_GROWTH
        self._fetch(distinct(np.concatenate((self._candidates, *drawn))))

    def _advance(self, count: int, target: int) -> None:
        manner = (self._use_bounds, self._use_cells)
        while not self._exhausted:
            outcome = greedy.select_lazily(
                self._forest, self._picks, self._candidates, count, target, self._unseen, *manner
            )
            self._exhausted = outcome == EXHAUSTED
            if outcome != NEEDS_CANDIDATES:
                return
            self._fetch_more()


def _open_at(shard: Shard, audience: Ints, allowed: Bools) -> Ints:
    """Begin a query for any set of users. Returns all their allowed influencers."""
    part, roots = resident.part_of(shard), shard.graph.own(audience) // shard.count
    counted = np.zeros(len(shard.present), np.bool_)
    counted[roots] = True
    ranking = part.tally.of_trees(part.trees.lists.arena, roots)
    part.survey = Survey(counted, allowed, [ranking])
    return ranking.users[allowed[ranking.users]]
