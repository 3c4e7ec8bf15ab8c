"""Engines in process, and what they hold in a form that can be compared."""

import msgspec
import numpy as np

from seedstream.core.base.parsing import parse
from seedstream.core.engine.engine import Engine
from seedstream.core.indexes.samples.draws import WALK
from seedstream.core.indexes.samples.visits import VISIT
from seedstream.core.model.queries import CoverQuery, SeedsQuery, SpreadQuery
from seedstream.core.model.settings import Settings
from seedstream.core.shards.steps import LocalShards


def engine_of(dataset=None, shards=1, threads=1, **settings):
    return Engine.create(Settings(**settings), dataset, LocalShards.start(shards, threads))


def ask(engine, **fields):
    """The answer to whichever query has these fields, without its time."""
    kind = SeedsQuery if "k" in fields else SpreadQuery if "seeds" in fields else CoverQuery
    return msgspec.structs.replace(engine.query(parse(fields, kind)), took_ms=0.0)


def _items(lists, owner):
    return lists.read(np.array([owner], np.int32))[1].tolist()


def resident_entries(engine):
    """Every resident entry by (pool, root, replica), once the inverted indexes are checked."""
    entries = {}
    for shard in engine.shards.shards:
        for spec, pool in shard.residents["pools"].by_spec.items():
            if spec.audience is not None:
                continue
            held, visited = [], []
            for entry in pool.entries_at(np.flatnonzero(pool.roots >= 0).astype(np.int32)).tolist():
                members = _items(pool.members.lists, entry)
                flat = _items(pool.visits.lists, entry) if shard.graph.activities else []
                visits = [flat[start : start + VISIT] for start in range(0, len(flat), VISIT)]
                held += [(user, entry) for user in set(members)]
                visited += [(activity, entry) for activity in {visit[0] for visit in visits}]
                position, replica = divmod(entry, spec.width)
                entries[spec, int(pool.roots[position]), replica] = (
                    members if spec.plan.kind == WALK else sorted(members),
                    sorted((engine.directory.activities[a], *rest) for a, *rest in visits),
                )
            assert sorted(held) == _pairs(pool.members.holding)
            assert sorted(visited) == _pairs(pool.visits.holding)
    return entries


def _pairs(lists):
    owners = np.arange(len(lists.sizes), dtype=np.int32)
    sizes, items, _ = lists.read(owners)
    return sorted(zip(np.repeat(owners, sizes).tolist(), items.tolist(), strict=True))


def same_state(one, other):
    """Whether two states hold the same network in the same slots."""

    def plain(state):
        header, arrays = state.header, state.whole().arrays
        for name, labels in header.attributes.items():
            arrays[f"codes:{name}"] = np.array([*labels, None], object)[arrays[f"codes:{name}"]]
        listed = {name: repr(array.tolist()) for name, array in arrays.items()}
        return msgspec.structs.replace(header, attributes={}), listed

    return plain(one) == plain(other)
