"""All pools of all shards: making them, keeping them up to date, and dropping them.

Every decision is taken from totals over the shards, so that the layout cannot show.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Ints
from ...base.errors import OverBudget
from ...geometry.regions import Region
from ...graph.part import Change
from ...graph.sketches import filled_in, sketched
from ...shards.exchange import Conversation, together
from ...shards.shard import Shard
from ...shards.steps import LocalShards, each
from ...shards.transport import Shards
from .budget import Usage, most_members, surplus
from .growth import Growing, grow
from .mend import MOST_USERS, Mender
from .pool import Pool
from .spec import Spec

_NAME = "pools"
_NONE = np.empty(0, np.int32)
_Choice = Callable[..., Growing | Conversation[Growing]]


class _Reply(NamedTuple):
    """What a shard has grown, and what it then holds."""

    grown: int
    usage: dict[Spec, Usage] | None
    """None if the entries were too large to grow."""
    most: int
    latest: int


class Pools:
    """One shard's pools, the most recently used last, and the entries being grown."""

    def __init__(self) -> None:
        self.by_spec: dict[Spec, Pool] = {}
        self.growing: Growing = []
        self.latest = 0
        """How many pools of its own the latest query had that had any."""

    @property
    def nbytes(self) -> int:
        return sum(pool.nbytes for pool in self.by_spec.values())

    @staticmethod
    def repair(shards: Shards, change: Change) -> int:
        if isinstance(shards, LocalShards) and _is_small(shards.shards[0], change):
            return _mend(shards, shards.shards[0], change)
        return _grow(shards, _altered, change)[0]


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
    _, totals = _grow(shards, _rooted, specs, roots, own, needed=specs, keep=keep)
    return [totals[spec] for spec in specs]


def held(shards: Shards) -> list[Spec]:
    return each(shards, _held)[0]


def lapse(shards: Shards) -> None:
    """Drop the pools of queries that have gone unused. Every batch and query does so anyway."""
    if any(spec.audience is not None for spec in held(shards)):
        _grow(shards, _given, [])


def drop(shards: Shards, specs: Sequence[Spec]) -> None:
    each(shards, _drop, specs)


def _grow(
    shards: Shards,
    choose: _Choice,
    *arguments: Any,
    needed: Sequence[Spec] = (),
    keep: Sequence[Spec] = (),
) -> tuple[int, dict[Spec, Usage]]:
    """Grow the entries that the step `choose` lists. Returns how many, and every pool's figures."""
    replies = together(shards, _growing, choose, arguments, bool(needed))
    if replies[0].usage is None:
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
    return sum(reply.grown for reply in replies), totals


def _is_small(shard: Shard, change: Change) -> bool:
    """Whether a `Mender` can take the change."""
    if shard.count > 1 or shard.graph.activities or len(change.removed) or not shard.edited:
        return False
    for pool in _pools(shard).by_spec.values():
        if pool.weighing:
            return False
    return len(change.users) <= MOST_USERS


def _mend(shards: Shards, shard: Shard, change: Change) -> int:
    assert shard.edited is not None
    mender, most = Mender(shard.graph, *shard.edited), most_members(shard.settings)
    mended, growing, settled = 0, [], True
    for spec, pool in _pools(shard).by_spec.items():
        pool.reach()
        pool.lease.changed = True
        resident = spec.audience is None
        count, rest = pool.mend(mender, pool.add_roots(change.added) if resident else _NONE)
        mended += count
        if len(rest):
            growing.append((pool, rest))
        settled = settled and resident and pool.size <= most
    if settled and not growing:
        return mended
    return mended + _grow(shards, _given, growing)[0]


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
    pools.growing = []
    for spec in specs:
        pools.by_spec.pop(spec, None)
    if not pools.by_spec:
        del shard.residents[_NAME]


def _rooted(shard: Shard, specs: Sequence[Spec], roots: Region | Ints | None, own: int) -> Growing:
    pools = _pools(shard).by_spec
    _pools(shard).latest = own or _pools(shard).latest
    growing = []
    audience = None
    for spec in specs:
        known = pools.pop(spec, None)
        pool = pools[spec] = known or Pool(shard.graph, spec)
        if spec.audience is not None:
            if audience is None:
                audience = _own(shard, roots)
            growing.append((pool, pool.root_at(audience)))
        elif known is None:
            growing.append((pool, pool.root_at(shard.users_in(None))))
        elif shard.count > 1:
            # Another shard may lack the pool, and its entries grow through this one's users.
            growing.append((pool, _NONE))
    return growing


def _own(shard: Shard, roots: Region | Ints | None) -> Ints:
    return shard.graph.own(roots) if isinstance(roots, np.ndarray) else shard.users_in(roots)


def _altered(shard: Shard, change: Change) -> Conversation[Growing]:
    own, shard.edited = shard.edited, None
    rows = [own] if own else []
    if shard.count > 1 and len(change.users):
        heard = yield [own and sketched(*own)] * shard.count
        rows += [filled_in(*pair) for n, pair in enumerate(heard) if pair and n != shard.number]
    added, removed = shard.graph.own(change.added), shard.graph.own(change.removed)

    def to_grow(pool: Pool) -> tuple[Pool, Ints]:
        pool.reach()
        pool.lease.changed = True
        if pool.spec.audience is not None:
            return pool, pool.stale(rows, change)
        pool.remove_roots(removed)
        return pool, np.concatenate([pool.stale(rows, change), pool.add_roots(added)])

    # Waking a thread takes as long as looking at a few users' entries.
    many = change.activities or len(change.users) > 2
    return shard.in_parallel(to_grow, _pools(shard).by_spec.values(), worthwhile=bool(many))


def _given(shard: Shard, growing: Growing) -> Growing:
    return growing


def _growing(
    shard: Shard, choose: _Choice, arguments: tuple[Any, ...], for_query: bool
) -> Conversation[_Reply]:
    pools = _pools(shard)
    chosen = choose(shard, *arguments)
    pools.growing = chosen if isinstance(chosen, list) else (yield from chosen)
    grown, usage = sum(len(entries) for _, entries in pools.growing), None
    if (yield from grow(shard, pools.growing)):
        for pool, _ in pools.growing if for_query else ():
            pool.lease.renew()
        pools.growing = []
        usage = {spec: pool.usage for spec, pool in pools.by_spec.items()}
    return _Reply(grown, usage, most_members(shard.settings), pools.latest)
