"""One real service on two shard actors, put through everything that could make it hang."""

import json
import socket
import time
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress

import httpx
import psutil
import pytest

from tests.support.coordinator import TOP, Fed, edge, random_batches
from tests.support.service import alive, frozen, until

PATIENCE = 5
SECRETS = {
    "SEEDSTREAM_WRITE_TOKEN": "secret-to-write",
    "SEEDSTREAM_READ_TOKEN": "secret-to-read",
    "SEEDSTREAM_TOKEN": "secret-of-a-client",
    "SEEDSTREAM_SASL_PASSWORD": "secret-for-kafka",
}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    flags = "--data-dir", tmp_path_factory.mktemp("stalls"), "--shards", 2, "--samples-per-user", 64
    with Fed(*flags, env=SECRETS | {"SEEDSTREAM_FREEZE_SECONDS": str(PATIENCE)}) as running:
        running.feed(random_batches(0, 5))
        yield running


def freezes(service, kind):
    return service.metrics()[f'seedstream_freezes_total{{actor="{kind}"}}']


def leave_unanswered(service, path, body):
    """The socket of a request, which the caller closes without reading the reply."""
    url, content = httpx.URL(service.url), json.dumps(body)
    connection = socket.create_connection((url.host, url.port))
    head = f"POST {path} HTTP/1.1\r\nhost: {url.host}\r\ncontent-length: {len(content)}\r\n"
    token = f"authorization: {service.http.headers['authorization']}\r\n"
    connection.sendall(f"{head}{token}\r\n{content}".encode())
    return connection


def endless(service):
    return {"seeds": service.post("/v1/seeds", TOP)["seeds"], "simulations": 10**9}


def test_no_secret_reaches_the_environment_of_any_other_process(service):
    server, *others = service.processes()
    assert SECRETS.items() <= server.environ().items()
    assert set(service.actors("shard")) < {process.pid for process in others}
    for process in others:
        with suppress(psutil.NoSuchProcess), open(f"/proc/{process.pid}/environ", "rb") as file:
            assert b"secret-" not in file.read(), process.cmdline()


@pytest.mark.parametrize("kind", ["shard", "coordinator"])
def test_a_frozen_actor_fails_readiness_and_is_replaced(service, kind):
    (batch,) = random_batches(1, 1)
    with frozen(service.actor(kind)) as victim, ThreadPoolExecutor(1) as pool:
        in_flight = pool.submit(service.http.post, "/v1/events", json=batch)
        until(lambda: "does not respond" in service.http.get("/readyz").text)
        assert service.http.get("/readyz").status_code == 503
        until(lambda: not alive(victim))
    # The coordinator had stored the batch before it needed the shard. A frozen one never saw it.
    assert in_flight.result().status_code == (200 if kind == "shard" else 503)
    if kind == "shard":
        service.batches = [*service.batches, batch]
    service.feed(random_batches(2, 1))
    service.check()
    assert service.get("/readyz") == {"status": "ready"}
    assert freezes(service, kind) == 1
    assert [r["frozen_pid"] for r in service.records() if "frozen_pid" in r][-1] == victim.pid


def test_a_pause_of_the_whole_service_is_no_freeze(service):
    actors = [service.actor("shard", 0), service.actor("shard", 1), service.actor("coordinator")]
    with ExitStack() as stack:
        for process in service.processes():
            with suppress(psutil.NoSuchProcess):
                stack.enter_context(frozen(process))
        time.sleep(PATIENCE + 2)
    service.feed(random_batches(3, 1))
    service.check()
    assert all(map(alive, actors))


def test_an_event_overtakes_a_burst_of_slow_queries(service):
    def precedes_the_event(number):
        region = {"bbox": [-6 - number, -6, 6, 6]}  # The same users, but samples of its own.
        body = TOP | {"region": region, "options": {"samples": 200_000}}
        reply = service.http.post("/v1/seeds", json=body)
        assert reply.status_code in (200, 429)  # On a slow machine the last give up waiting.
        return reply.is_success and reply.json()["version"] == version

    version = sum(map(len, service.batches))
    with ThreadPoolExecutor(30) as pool:
        asked = [pool.submit(precedes_the_event, number) for number in range(30)]
        wait(asked, return_when=FIRST_COMPLETED)
        service.feed([[{"op": "add_user", "user": "urgent"}]])
    assert 1 <= sum(each.result() for each in asked) <= 15


def test_the_pools_of_a_query_that_is_not_repeated_stop_slowing_events(service):
    def regrown():
        before = service.metrics()["seedstream_entries_repaired_total"]
        ties = [edge("urgent", f"u{number}") for number in range(60)]
        service.feed([ties, [tie | {"op": "remove_edge"} for tie in ties]])
        return service.metrics()["seedstream_entries_repaired_total"] - before

    usual = min(regrown() for _ in range(3))
    service.post("/v1/cover", {"fraction": 0.9, "region": {"bbox": [-6, -6, 6, 5]}})
    costs = [regrown() for _ in range(3)]
    assert costs[0] > 3 * usual
    assert costs[-1] < 1.5 * usual


def test_abandoned_queries_end_and_give_their_memory_back(service):
    body = endless(service)
    with ExitStack() as stack:
        for _ in range(16):
            stack.enter_context(leave_unanswered(service, "/v1/spread", body))
        tasks = until(lambda: len(found := service.named("ray::_task")) == 2 and found)
        assert service.http.post("/v1/spread", json=body).status_code == 429
    until(lambda: not any(map(alive, tasks)))
    until(lambda: service.metrics()["seedstream_running_copies"] == 0)
    service.check(method="degree")
    until(lambda: not service.named("ray::_task"))


def test_a_frozen_costly_query_is_ended(service):
    with ThreadPoolExecutor(1) as pool:
        reply = pool.submit(service.http.post, "/v1/spread", json=endless(service))
        (task,) = until(lambda: service.named("ray::_task"))
        with frozen(task):
            assert reply.result().status_code == 503
    assert freezes(service, "task") == 1


def test_the_service_goes_on_without_the_helpers_of_ray_and_says_so(service):
    for name in "log_monitor.py", "_private/monitor.py", "dashboard.py":
        (helper,) = service.named(name) or service.named("v2/monitor.py")
        helper.kill()
    until(lambda: service.metrics()["seedstream_ray_helpers_down"] == 3)
    service.kill_actor("shard")
    service.feed(random_batches(4, 1))
    service.check()


def test_the_service_ends_with_its_raylet_and_leaves_nothing(service):
    processes = service.processes()
    with frozen(service.actor("shard")):
        (raylet,) = service.named("raylet/raylet")
        raylet.kill()
        assert service.process.wait(120) == 1
        until(lambda: not any(map(alive, processes)), 30)
    assert "error: Ray's raylet has died" in service.log()
