from pathlib import Path

import psutil
import pytest

from seedstream.actors.cluster.scratch import Scratch
from seedstream.core.model.queries import SeedsQuery
from tests.support.coordinator import random_batches, replayed, timeless
from tests.support.ray_nodes import TwoNodes, kill_tree
from tests.support.service import Service, alive, check_loopback, frozen, until


@pytest.mark.slow
def test_shards_spread_over_two_nodes_and_survive_losing_the_worker(monkeypatch):
    monkeypatch.setenv("SEEDSTREAM_WRITE_TOKEN", "a-secret")  # As in a pod, the nodes have it too.
    batches = random_batches(0, 10)
    expected = replayed(batches, SeedsQuery(k=5))
    with Scratch() as scratch, TwoNodes(scratch.folder) as nodes:
        head, worker = nodes.head, nodes.worker

        def node_of(pid):
            return psutil.Process(pid).parent()

        flags = "--ray-address", nodes.address, "--shards", 2, "--samples-per-user", 64
        with Service(*flags, env=nodes.env | {"SEEDSTREAM_FREEZE_SECONDS": "5"}) as service:
            assert {node_of(pid) for pid in service.actors("shard")} == {head, worker}
            assert node_of(service.actors("coordinator")[0]) == head
            check_loopback([*service.processes(), *nodes.process.children(recursive=True)])
            for batch in batches[:5]:
                service.post("/v1/events", batch)
            assert timeless(service.post("/v1/seeds", {"k": 5})) == expected[200]

            for pid in service.actors("shard") + service.actors("coordinator"):
                assert b"a-secret" not in Path(f"/proc/{pid}/environ").read_bytes()

            # The server cannot signal a process of another node, so Ray has to end this one.
            (far,) = (pid for pid in service.actors("shard") if node_of(pid) == worker)
            with frozen(psutil.Process(far)) as victim:
                service.post("/v1/events", batches[5])
                until(lambda: not alive(victim))
            assert timeless(service.post("/v1/seeds", {"k": 5})) == expected[240]

            until(lambda: far not in service.actors("shard"))
            if worker not in map(node_of, service.actors("shard")):
                service.kill_actor("shard")  # Ray has moved it, but a shard must die all the same.
            kill_tree(worker)
            until(lambda: service.http.get("/readyz").status_code == 503)
            for batch in batches[6:]:
                service.post("/v1/events", batch)
            assert timeless(service.post("/v1/seeds", {"k": 5})) == expected[400]
            assert [service.actor("shard", number).parent() for number in (0, 1)] == [head, head]

            pids = service.actors("shard") + service.actors("coordinator")
            actors = [psutil.Process(pid) for pid in pids]
            service.kill()
            until(lambda: not any(map(alive, actors)))
            assert alive(head)
