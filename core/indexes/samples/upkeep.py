"""All pools of all shards: growing their entries in rounds, and keeping them up to date.

Every decision is taken from totals over the shards, so that the layout cannot show.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Ints
from ...base.errors import OverBudget
from ...geometry.regions import Region
from ...graph.part import Change
from ...shards.shard import Shard
from ...shards.steps import LocalShards, each, scatter
from ...shards.transport import Shards
from .budget import Usage, most_members, surplus
from .draws import WALK
from .job import Found, Grown, Job
from .mend import MOST_USERS, Mender
from .pool import Pool
from .spec import Spec

_NAME = "pools"
_NONE = np.empty(0, np.int32)
# Fewer entries than this are not worth a thread of their own. A large one counts as several.
_LEAST_PER_JOB, _MEMBERS_PER_ENTRY = 256, 64


class _Reply(NamedTuple):
    """A shard's answer in a round: either tasks by job and shard, or what it holds once done."""

    tasks: list[list[Ints]]
    usage: dict[Spec, Usage] | None
    grown: int
    overflowed: bool
    most: int
    latest: int = 0


class Pools:
    """One shard's pools, the most recently used last, and the jobs under way."""

    def __init__(self) -> None:
        self.by_spec: dict[Spec, Pool] = {}
        self.growing: list[tuple[Pool, Ints]] = []
        self.jobs: list[tuple[Job, Pool]] = []
        self.used = False
        """Whether the growing is for a query, rather than a repair."""
        self.busy = False
        """Whether it is worth threads."""
        self.latest = 0
        """How many pools of its own the latest query had that had any."""

    @property
    def nbytes(self) -> int:
        return sum(pool.nbytes for pool in self.by_spec.values())

    @staticmethod
    def repair(shards: Shards, change: Change) -> int:
        if isinstance(shards, LocalShards) and _is_small(shards.shards[0], change):
            return _mend(shards, shards.shards[0], change)
        return _grow(shards, _begin_repair, change)[0]


def pool_of(shard: Shard, spec: Spec) -> Pool:
    return _pools(shard).by_spec[spec]


def _pools(shard: Shard) -> Pools:
    pools = shard.residents.get(_NAME) or shard.residents.setdefault(_NAME, Pools())
    assert isinstance(pools, Pools)
    return pools


def ensure(
    shards: Shards,
    specs: Sequence[Spec],
    roots: Region | Ints | None = None,
    keep: Sequence[Spec] = (),
) -> list[Usage]:
    """Have these pools, those of a query rooted at `roots`: a region, distinct users or everyone.

    Raises OverBudget, with the pools dropped, if they do not fit. Other pools of queries may be
    dropped to make room, except those in `keep`.
    """
    own = len({spec for spec in (*specs, *keep) if spec.audience is not None})
    _, totals = _grow(shards, _begin_rooting, specs, roots, own, needed=specs, keep=keep)
    return [totals[spec] for spec in specs]


def held(shards: Shards) -> list[Spec]:
    return each(shards, _held)[0]


def lapse(shards: Shards) -> None:
    """Drop the pools of queries that have gone unused. Every batch and query does so anyway."""
    if any(spec.audience is not None for spec in held(shards)):
        _grow(shards, _begin, [], False)


def drop(shards: Shards, specs: Sequence[Spec]) -> None:
    each(shards, _drop, specs)


def _grow(
    shards: Shards,
    begin: Callable[..., _Reply],
    *arguments: Any,
    needed: Sequence[Spec] = (),
    keep: Sequence[Spec] = (),
) -> tuple[int, dict[Spec, Usage]]:
    """Returns how many entries were grown, and every pool's figures."""
    count = shards.count
    replies = each(shards, begin, *arguments)
    grown = sum(reply.grown for reply in replies)
    while not any(reply.overflowed for reply in replies) and replies[0].usage is None:
        jobs = range(len(replies[0].tasks))
        inboxes = [
            [[sent for reply in replies if len(sent := reply.tasks[job][shard])] for job in jobs]
            for shard in range(count)
        ]
        if any(map(any, inboxes)):
            replies = scatter(
                shards, _advance, [(inbox,) if any(inbox) else None for inbox in inboxes]
            )
        elif grown:
            found = each(shards, _found)
            parcels = [[[sent[job][n] for sent in found] for job in jobs] for n in range(count)]
            replies = scatter(shards, _commit, [(parcel,) for parcel in parcels])
        else:
            replies = each(shards, _commit, [])
    if any(reply.overflowed for reply in replies):
        drop(shards, list(needed) or held(shards))
        raise OverBudget
    usages = [reply.usage or {} for reply in replies]
    totals = {
        spec: Usage(*map(sum, zip(*(u[spec] for u in usages), strict=True))) for spec in usages[0]
    }
    try:
        unwanted = surplus(totals, replies[0].most, (*needed, *keep), replies[0].latest)
    except OverBudget:
        drop(shards, list(needed) or list(totals))
        raise
    if unwanted:
        drop(shards, unwanted)
    return grown, totals


def _is_small(shard: Shard, change: Change) -> bool:
    """Whether a `Mender` can take the change."""
    if shard.count > 1 or shard.graph.activities or len(change.removed) or not change.users:
        return False
    cuts = any(spec.cuts for spec in _pools(shard).by_spec)
    return not cuts and len(change.users[0][0].users) <= MOST_USERS


def _mend(shards: Shards, shard: Shard, change: Change) -> int:
    mender, most = Mender(shard.graph, *change.users[0]), most_members(shard.settings)
    mended, growing, settled = 0, [], True
    for spec, pool in _pools(shard).by_spec.items():
        pool.reach()
        resident = spec.audience is None
        count, rest = pool.mend(mender, pool.add_roots(change.added) if resident else _NONE)
        mended += count
        if len(rest):
            growing.append((pool, rest))
        settled = settled and resident and pool.size <= most
    if settled and not growing:
        return mended
    return mended + _grow(shards, _begin, growing, False)[0]


def keep_only(shard: Shard, specs: Sequence[Spec]) -> None:
    """A step: drop every index but these pools, and those of them that were being grown here."""
    pools = _pools(shard)
    unfinished = {pool.spec for pool, entries in pools.growing if len(entries)}
    shard.residents = {_NAME: pools}
    _drop(shard, [spec for spec in pools.by_spec if spec not in specs or spec in unfinished])


def _held(shard: Shard) -> list[Spec]:
    return list(_pools(shard).by_spec) if _NAME in shard.residents else []


def _drop(shard: Shard, specs: Sequence[Spec]) -> None:
    pools = _pools(shard)
    pools.growing, pools.jobs = [], []
    for spec in specs:
        pools.by_spec.pop(spec, None)
    if not pools.by_spec:
        del shard.residents[_NAME]


def _begin_rooting(
    shard: Shard, specs: Sequence[Spec], roots: Region | Ints | None, own: int
) -> _Reply:
    pools = _pools(shard).by_spec
    _pools(shard).latest = own or _pools(shard).latest
    growing = []
    audience = None
    for spec in specs:
        known = pools.pop(spec, None)
        pool = pools[spec] = known or Pool(shard.graph, spec)
        if spec.audience is not None:
            if audience is None:
                given = isinstance(roots, np.ndarray)
                audience = shard.graph.own(roots) if given else shard.users_in(roots)  # type: ignore[arg-type]
            growing.append((pool, pool.root_at(audience)))
        elif known is None:
            growing.append((pool, pool.root_at(shard.users_in(None))))
        elif shard.count > 1:
            # Another shard may lack the pool, and its entries grow through this one's users.
            growing.append((pool, _NONE))
    return _begin(shard, growing, used=True)


def _begin_repair(shard: Shard, change: Change) -> _Reply:
    added, removed = shard.graph.own(change.added), shard.graph.own(change.removed)

    def to_grow(pool: Pool) -> tuple[Pool, Ints]:
        pool.reach()
        if pool.spec.audience is not None:
            return pool, pool.stale(change)
        pool.remove_roots(removed)
        return pool, np.concatenate([pool.stale(change), pool.add_roots(added)])

    return _begin(shard, shard.in_parallel(to_grow, _pools(shard).by_spec.values()), used=False)


def _begin(shard: Shard, growing: list[tuple[Pool, Ints]], used: bool) -> _Reply:
    pools = _pools(shard)
    pools.growing, pools.used = growing, used
    starts = []
    for pool, entries in growing:
        plan = pool.spec.plan
        most = 2**30 if plan.kind == WALK else most_members(shard.settings)
        # Jobs on different shards work together by their position, so all must have as many.
        threads = shard.threads if pool.spec.cuts else -(-shard.threads // len(growing))
        for part, before in _split(pool, entries, 1 if shard.count > 1 else threads):
            starts.append((Job(shard.graph, plan, pool.spec.limits, most), pool, part, before))
    pools.jobs = [(job, pool) for job, pool, _, _ in starts]

    def start(item: tuple[Job, Pool, Ints, int]) -> list[Ints]:
        job, pool, entries, before = item
        return job.start(pool.roots, pool.spec.width, entries, before)

    grown = sum(len(entries) for _, entries in growing)
    pools.busy = grown + sum(item[-1] for item in starts) // _MEMBERS_PER_ENTRY >= _LEAST_PER_JOB
    reply = _reply(shard, shard.in_parallel(start, starts, worthwhile=pools.busy))
    if shard.count == 1 and not reply.overflowed:
        reply = _commit(shard, _found(shard))
    return reply._replace(grown=grown)


def _split(pool: Pool, entries: Ints, most: int) -> list[tuple[Ints, int]]:
    """Up to `most` runs of the entries that took about equal work, and the members of each."""
    sizes = pool.members.lists.sizes[entries]
    members = int(sizes.sum())
    parts = min(
        most, (len(entries) + members // _MEMBERS_PER_ENTRY) // _LEAST_PER_JOB, len(entries)
    )
    if parts <= 1:
        return [(entries, members)]
    work = np.cumsum(sizes + 1, dtype=np.int64)
    ends = np.searchsorted(work, work[-1] * np.arange(1, parts) // parts)
    runs = zip(np.split(entries, ends), np.split(sizes, ends), strict=True)
    return [(run, int(before.sum())) for run, before in runs]


def _reply(shard: Shard, tasks: list[list[Ints]]) -> _Reply:
    return _Reply(tasks, None, 0, any(job.overflowed for job, _ in _pools(shard).jobs), 0)


def _advance(shard: Shard, inbox: list[list[Ints]]) -> _Reply:
    work = zip(_pools(shard).jobs, inbox, strict=True)
    return _reply(shard, shard.in_parallel(lambda item: item[0][0].advance(item[1]), work))


def _found(shard: Shard) -> list[list[Found]]:
    return [job.found() for job, _ in _pools(shard).jobs]


def _commit(shard: Shard, parcels: list[list[Found]]) -> _Reply:
    pools = _pools(shard)

    def commit(item: tuple[Pool, Ints]) -> None:
        pool, entries = item
        if len(entries):
            work = zip(pools.jobs, parcels, strict=True)
            parts = [job.assemble(found) for (job, owner), found in work if owner is pool]
            whole = (
                parts[0]
                if len(parts) == 1
                else Grown(*map(np.concatenate, zip(*parts, strict=True)))
            )
            pool.replace(entries, whole)
            pool.lease.repairs += 0 if pools.used else len(whole.members)
        if pools.used:
            pool.lease.renew()

    shard.in_parallel(commit, pools.growing, worthwhile=pools.busy)
    pools.growing, pools.jobs = [], []
    usage = {
        spec: Usage(pool.count, pool.size, pool.lease.upkeep)
        for spec, pool in pools.by_spec.items()
    }
    return _Reply([], usage, 0, False, most_members(shard.settings), pools.latest)
