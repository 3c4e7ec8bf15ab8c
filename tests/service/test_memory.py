from types import SimpleNamespace

from seedstream.actors import memory
from seedstream.core.shards import LocalShards


def test_memory_is_given_back_once_and_only_in_a_lull_after_heavy_work(monkeypatch):
    now, released = [0.0], []
    monkeypatch.setattr(memory, "time", SimpleNamespace(monotonic=lambda: now[0]))
    monkeypatch.setattr(memory, "release_here", lambda: released.append(now[0]))
    leftovers, shards = memory.Leftovers(), LocalShards.start(2, threads=1)
    for second in range(30):
        now[0] = second
        leftovers.note(0.3 if 10 <= second < 20 else 0.001)
        if leftovers.due:
            leftovers.release(shards)
    assert released == [21, 21, 21]
