"""Growing some entries on a lone shard, in one thread."""

import threading

import numpy as np

from ...base.arrays import Keys, longer, with_room
from ...graph.part import GraphPart
from .draws import wave_for
from .explore import Site, explore
from .log import MEMBERS, MOST_WORDS, QUEUED, VISITS, Log
from .orders import Grown, Order
from .spec import Spec
from .visits import VISIT

_thread = threading.local()
# More lanes make wider waves, which pays as long as their marks stay in the processor's cache.
_CACHED_WORDS = 2**16


def lanes_for(users: int) -> Keys:
    """This thread's marks for `explore`, which leaves them clear."""
    words = min(max(_CACHED_WORDS // max(users, 1), 1), MOST_WORDS)
    kept: Keys = with_room(getattr(_thread, "lanes", np.zeros(0, np.uint64)), users * words)
    _thread.lanes = kept
    return kept[: users * words].reshape(users, words)


def grow_alone(graph: GraphPart, spec: Spec, order: Order, before: int, most: int) -> Grown | None:
    """Entries that had `before` members, or None if they now have over `most`."""
    count = len(order.entries)
    log = Log(
        members=np.empty(0, np.int32),
        sizes=np.empty(count, np.int64),
        cut=np.zeros(count if spec.cuts else 0, np.bool_),
        visits=np.empty((0, 1 + VISIT), np.int32),
        queue=np.empty((0, QUEUED), np.int32),
        lengths=np.zeros(3, np.int64),
    )
    site = Site(graph.rows, graph.members, graph.activities)
    wave, lanes = wave_for(graph.rows), lanes_for(graph.users)
    # Work that runs out of room is done again, and room that is not used costs nothing.
    done, room = 0, max(2 * before, 16 * count + min(64 * count, 2**21) + 2**14)
    while done < count:
        log = log._replace(
            members=longer(log.members, log.lengths[MEMBERS], room),
            queue=longer(log.queue, 0, room),
            visits=longer(log.visits, log.lengths[VISITS], room // 4 if graph.activities else 0),
        )
        earlier, done = done, explore(site, spec.plan, spec.limits, order, log, wave, lanes)
        if log.lengths[MEMBERS] > most or (done == earlier and room > 16 * most):
            return None
        room *= 2
    visits = log.visits[: log.lengths[VISITS]] if graph.activities else None
    return Grown.of(log.sizes, log.members[: log.lengths[MEMBERS]], visits, log.cut)
