from types import SimpleNamespace

from seedstream.actors.base import memory
from seedstream.core.shards.steps import LocalShards


def test_memory_is_given_back_once_and_only_in_a_lull_after_heavy_work(monkeypatch):
    def release_slowly():
        released.append(int(clock.now))
        clock.now += 0.1

    clock, released = SimpleNamespace(now=0, monotonic=lambda: clock.now), []
    monkeypatch.setattr(memory, "time", clock)
    monkeypatch.setattr(memory, "release_here", release_slowly)
    leftovers, shards = memory.Leftovers(), LocalShards.start(2, threads=1)
    for second in range(30):
        clock.now = second + (0.3 if 10 <= second < 20 else 0.001)
        leftovers.note(second)
        if leftovers.due:
            leftovers.release(shards)
            leftovers.note(second)
    assert released == [22, 22, 22]
