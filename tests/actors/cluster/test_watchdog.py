"""Real shard actors that are made to work long or to hang, which no request can make them do.

Ray must not be imported before it is started, so this file runs itself as a script.
"""

import ctypes
import json
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from seedstream.actors.base.errors import ShardLost
from seedstream.actors.base.metrics import CoordinatorMetrics, ServerMetrics
from seedstream.actors.cluster.health import Health
from seedstream.actors.cluster.startup import cluster, private_ray
from seedstream.actors.cluster.ward import Ward

PATIENCE = 3
LONG = 2 * PATIENCE


class Steps:
    """Stands in for a Shard."""

    def work_holding_the_gil(self):
        started = time.monotonic()
        sum(range(10**7))
        count = int(10**7 * LONG / (time.monotonic() - started))
        while time.monotonic() - started < LONG:
            started = time.monotonic()
            sum(range(count))
            count *= 2

    def work_in_a_pool(self):
        def spin(until):
            while time.monotonic() < until:
                pass

        with ThreadPoolExecutor(1) as pool:
            pool.submit(spin, time.monotonic() + LONG).result()

    def deadlock(self):
        threading.Event().wait()

    def deadlock_holding_the_gil(self):
        ctypes.PyDLL(None).sleep(3600)


STEPS = [name for name in vars(Steps) if not name.startswith("_")]


def observe():
    """What became of a call of each step, on a shard of its own."""
    import ray

    from seedstream.actors.cluster.ray_shards import RayShards
    from seedstream.actors.cluster.shard_actor import ShardActor
    from seedstream.actors.cluster.watchdog import RayActor, Watchdog

    @ray.remote(num_cpus=0, max_restarts=-1, max_concurrency=8)
    class Stepping(ShardActor):
        def _new_shard(self, *_):
            return Steps()

    actors = [Stepping.remote() for _ in STEPS]
    transports = [RayShards([actor], 1, CoordinatorMetrics()) for actor in actors]
    for transport in transports:
        transport.claim()
    # The first is taken for one on another node, which only a task there can look at.
    nodes = ["elsewhere"] + [ray.get_runtime_context().get_node_id()] * (len(STEPS) - 1)
    wards = [
        Ward("shard", number, RayActor(actor), node, PATIENCE)
        for number, (actor, node) in enumerate(zip(actors, nodes, strict=True))
    ]
    ray.get(ray.remote(num_cpus=0)(lambda: None).remote())  # A worker for that task.

    def give_up_on(ward, process, fate):
        transports[ward.number].give_up_on(0, None, f"a shard {fate}")

    def outcome(transport, step):
        try:
            transport.call(step, [()])
        except ShardLost as error:
            return str(error)
        return "finished"

    watchdog = Watchdog(wards, private_ray(), Health(ServerMetrics()), PATIENCE, give_up_on)
    watchdog.await_first_beats()
    with ThreadPoolExecutor(len(STEPS)) as pool:
        seen = dict(zip(STEPS, pool.map(outcome, transports, STEPS), strict=True))
    watchdog.stop()
    RayShards(actors[:1], 1, CoordinatorMetrics()).claim()
    return seen | {"superseded": outcome(transports[0], "deadlock")}


@pytest.fixture(scope="module")
def seen():
    run = partial(subprocess.run, capture_output=True, text=True, timeout=600)
    result = run([sys.executable, "-P", __file__])
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout.splitlines()[-1])


@pytest.mark.slow
def test_long_work_is_left_alone(seen):
    assert seen["work_holding_the_gil"] == seen["work_in_a_pool"] == "finished"


@pytest.mark.slow
def test_a_call_that_hangs_in_a_running_process_is_given_up(seen):
    assert seen["deadlock"] == seen["deadlock_holding_the_gil"] == "a shard had frozen"


@pytest.mark.slow
def test_a_shard_does_not_obey_a_coordinator_that_was_replaced(seen):
    assert seen["superseded"] == "a shard was restarted"


if __name__ == "__main__":
    with cluster(None, workers=len(STEPS) + 1):
        print(json.dumps(observe()))
