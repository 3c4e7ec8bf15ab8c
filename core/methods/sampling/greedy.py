"""Greedy on simulated cascades (Kempe et al. 2003), and its lazy form (Leskovec et al. 2007).

Every gain is measured in the same possible worlds. The estimate is then submodular itself, and
the two methods give the same seeds.
"""

from collections.abc import Iterator

import numpy as np

from ...base.arrays import Ints, Longs
from ...base.parsing import check_range
from ...model.snapshot import Snapshot
from ...selection.problem import Chooser, Options, Problem
from ..choosers import Details, Stepwise, best_first
from ..cost import check_cost, size_check
from ..method import Method
from ..simulate import Simulator

_PER_USER_REACHED = 50
_ADVICE = "fewer simulations"
# The worlds and the users that are tried to foresee the size of a cascade.
_PILOT_RUNS = 8
_PILOT_USERS = 64
# One pass over the worlds repeats the seeds' cascades, so it pays to refresh several gains in it.
_FIRST_BATCH = 4


class SimulationOptions(Options, frozen=True):
    """`simulations`: the cascades behind each gain."""

    simulations: int = 1000

    def __post_init__(self) -> None:
        check_range(self.simulations, 1, 10**7, "simulations")


def _seeds(
    simulator: Simulator, problem: Problem, runs: int, lazy: bool, details: Details
) -> Iterator[int]:
    seeds = problem.include
    users = np.flatnonzero(problem.allowed).astype(np.int32)

    def measure(extras: Ints) -> Longs:
        details["evaluations"] += len(extras)
        return simulator.additions(seeds, extras, problem.audience, runs, problem.progress)

    gains, stale = measure(users), np.zeros(len(users), np.bool_)
    while len(users):
        batch = _FIRST_BATCH if lazy else len(users)
        while stale[best := int(gains.argmax())]:
            rivals = np.flatnonzero(stale)
            if batch < len(rivals):
                least = np.partition(gains[rivals], -batch)[-batch]
                rivals = rivals[gains[rivals] >= least]
                rivals = rivals[best_first(gains[rivals])[:batch]]
            gains[rivals], stale[rivals] = measure(users[rivals]), False
            batch *= 2
        yield users[best]
        seeds = np.append(seeds, users[best])
        users, gains = np.delete(users, best), np.delete(gains, best)
        stale = np.ones(len(users), np.bool_)


def _method(name: str, lazy: bool) -> Method:
    def nanoseconds(users: int, ties: int, seeds: int, options: SimulationOptions) -> float:
        """The least that it can take: when no cascade goes further than its seeds."""
        passes = 1 if lazy else seeds
        return _PER_USER_REACHED * options.simulations * (users * passes + seeds * seeds)

    def start(snapshot: Snapshot, problem: Problem, options: SimulationOptions) -> Chooser:
        simulator = Simulator(snapshot, "greedy")
        allowed = np.flatnonzero(problem.allowed).astype(np.int32)
        tried = allowed[:: 1 + len(allowed) // _PILOT_USERS]
        everyone = np.ones(snapshot.size, np.bool_)
        reached = simulator.additions(tried[:0], tried, everyone, _PILOT_RUNS).sum()
        size = reached / max(_PILOT_RUNS * len(tried), 1)

        def check(count: int) -> None:
            # Later passes are spared the large cascades, which the seeds have taken.
            first_pass = _PER_USER_REACHED * options.simulations * len(allowed) * size
            least = nanoseconds(len(allowed), 0, count + len(problem.include), options)
            check_cost(name, first_pass + least, "fewer simulations or candidates")

        details: Details = {"simulations": options.simulations, "evaluations": 0}
        seeds = _seeds(simulator, problem, options.simulations, lazy, details)
        return Stepwise(seeds, details, check)

    advice = _ADVICE if lazy else f"celf, or {_ADVICE}"
    return Method(start, SimulationOptions, check_size=size_check(name, nanoseconds, advice))


GREEDY = _method("greedy", lazy=False)
CELF = _method("celf", lazy=True)
