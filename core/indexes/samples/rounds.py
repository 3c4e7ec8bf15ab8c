"""Growing entries on all shards, which hand one another tasks in rounds."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Ints
from ...shards.exchange import Conversation
from ...shards.shard import Shard
from .budget import most_members
from .draws import WALK
from .job import Found, Grown, Job
from .pool import Pool

# Fewer entries than this are not worth a thread of their own. A large one counts as several.
_LEAST_PER_JOB, _MEMBERS_PER_ENTRY = 256, 64

Growing = list[tuple[Pool, Ints]]
"""Pools, the same on every shard, each with the entries to grow here."""


class _Work(NamedTuple):
    job: Job
    pool: Pool
    entries: Ints
    before: int
    """The members that the entries had."""

    def start(self) -> list[Ints]:
        return self.job.start(self.pool.roots, self.pool.spec.width, self.entries, self.before)


def grow(shard: Shard, growing: Growing) -> Conversation[bool]:
    """Grow the entries and put them in their pools, unless they are too large. Says if it did."""
    works = _works(shard, growing)
    grown = sum(len(work.entries) for work in works)
    busy = grown + sum(work.before for work in works) // _MEMBERS_PER_ENTRY >= _LEAST_PER_JOB
    tasks = shard.in_parallel(_Work.start, works, worthwhile=busy)
    jobs = [work.job for work in works]
    if shard.count > 1:
        found = yield from _exchange(shard, jobs, tasks, grown > 0)
    elif any(job.overflowed for job in jobs):
        found = None
    else:
        found = [job.found() for job in jobs]
    if found is None:
        return False

    def commit(item: tuple[Pool, Ints]) -> None:
        pool, entries = item
        if len(entries):
            pairs = zip(works, found, strict=True)
            parts = [work.job.assemble(pieces) for work, pieces in pairs if work.pool is pool]
            joined = map(np.concatenate, zip(*parts, strict=True))
            pool.replace(entries, parts[0] if len(parts) == 1 else Grown(*joined))

    shard.in_parallel(commit, growing, worthwhile=busy)
    return True


def _exchange(
    shard: Shard, jobs: list[Job], tasks: list[list[Ints]], started: bool
) -> Conversation[list[list[Found]] | None]:
    """Swap tasks until no shard has any. Returns each job's pieces, or None if one overflowed."""
    everyone, numbers = range(shard.count), range(len(jobs))
    while True:
        overflowed = any(job.overflowed for job in jobs)
        sending = any(len(sent) for of_job in tasks for sent in of_job)
        # An empty array would cost as much to send as a small one.
        parcels = [{j: to[n] for j, to in enumerate(tasks) if len(to[n])} for n in everyone]
        heard = yield [(overflowed, sending, started, parcel) for parcel in parcels]
        overflows, senders, starters, received = zip(*heard, strict=True)
        if any(overflows):
            return None
        if not any(senders):
            break
        inboxes = [[parcel[j] for parcel in received if j in parcel] for j in numbers]
        tasks = (
            shard.in_parallel(
                lambda item: item[0].advance(item[1]),
                zip(jobs, inboxes, strict=True),
                worthwhile=sum(len(sent) for inbox in inboxes for sent in inbox) >= _LEAST_PER_JOB,
            )
            if any(inboxes)
            else []
        )
    if not any(starters):
        return []
    found = [job.found() for job in jobs]
    heard = yield [[pieces[n] for pieces in found] for n in everyone]
    return [[parcel[j] for parcel in heard] for j in numbers]


def _works(shard: Shard, growing: Growing) -> list[_Work]:
    works = []
    for pool, entries in growing:
        spec = pool.spec
        most = 2**30 if spec.plan.kind == WALK else most_members(shard.settings)
        # Pools of whole sets take about equal work, and those of cut sets do not.
        threads = shard.threads if spec.cuts else -(-shard.threads // len(growing))
        # Jobs on different shards work together by their position, so all must have as many.
        for part, before in _split(pool, entries, 1 if shard.count > 1 else threads):
            works.append(_Work(Job(shard.graph, spec.plan, spec.limits, most), pool, part, before))
    return works


def _split(pool: Pool, entries: Ints, most: int) -> list[tuple[Ints, int]]:
    """Up to `most` runs of the entries that took about equal work, and the members of each."""
    sizes = pool.members.lists.sizes[entries]
    members = int(sizes.sum())
    parts = (len(entries) + members // _MEMBERS_PER_ENTRY) // _LEAST_PER_JOB
    parts = min(parts, most, len(entries))
    if parts <= 1:
        return [(entries, members)]
    work = np.cumsum(sizes + 1, dtype=np.int64)
    ends = np.searchsorted(work, work[-1] * np.arange(1, parts) // parts)
    runs = zip(np.split(entries, ends), np.split(sizes, ends), strict=True)
    return [(run, int(before.sum())) for run, before in runs]
