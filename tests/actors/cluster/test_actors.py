"""One real service on two shard actors, put through everything that it must survive."""

import resource
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

from seedstream.core.model.queries import SeedsQuery
from tests.support.coordinator import TOP, Fed, random_batches, replayed, timeless
from tests.support.service import alive, check_loopback, command, until

TOKEN = "a-secret-token"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("actors")


@pytest.fixture(scope="module")
def service(folder):
    flags = "--data-dir", folder, "--shards", 2, "--samples-per-user", 64, "--log-level", "debug"
    with Fed(*flags, env={"SEEDSTREAM_WRITE_TOKEN": TOKEN}) as running:
        running.feed(random_batches(0, 10))
        yield running


def test_every_socket_is_on_loopback(service):
    check_loopback(service.processes())


def test_ray_finds_the_file_that_keeps_it_from_asking_about_the_cloud(service):
    (dashboard,) = service.named("dashboard.py")
    assert Path(dashboard.environ()["HOME"], "ray_bootstrap_config.yaml").read_text() == "{}"
    assert dashboard.environ()["RAY_USAGE_STATS_ENABLED"] == "0"


def test_each_answer_is_that_of_its_version(service):
    with ThreadPoolExecutor(4) as pool:
        writer = pool.submit(service.feed, random_batches(1, 20, size=10))

        def read():
            answers = []
            while not writer.done() and len(answers) < 5000:
                answers.append(timeless(service.post("/v1/seeds", TOP)))
            return answers

        readers = [pool.submit(read) for _ in range(3)]
    writer.result()
    expected = replayed(service.batches, SeedsQuery(**TOP))
    for reader in readers:
        versions = [answer["version"] for answer in reader.result()]
        assert versions == sorted(versions)
        assert len(set(versions)) > 3
        assert reader.result() == [expected[version] for version in versions]


def test_costly_queries_follow_the_version(service):
    service.check(method="degree")
    service.feed(random_batches(2, 1))
    service.check(method="degree")
    service.check(method="pagerank")
    assert service.metrics()["seedstream_costly_queries_total"] == 3


@pytest.mark.parametrize("kind", ["shard", "coordinator"])
def test_a_killed_actor_comes_back_with_the_same_answers(service, kind):
    service.feed(random_batches(3, 2))
    service.kill_actor(kind)
    service.check(exclude=[kind])
    service.feed(random_batches(4, 2))
    service.check()
    until(lambda: service.metrics()[f'seedstream_restarts_total{{actor="{kind}"}}'] == 1)
    assert service.get("/readyz") == {"status": "ready"}
    assert service.metrics()['seedstream_recoveries_total{scope="shards"}'] == (kind == "shard")


def test_a_write_that_the_disk_refuses_changes_nothing(service):
    coordinator = psutil.Process(service.actors("coordinator")[0])
    before = coordinator.rlimit(resource.RLIMIT_FSIZE)
    coordinator.rlimit(resource.RLIMIT_FSIZE, (1, before[1]))
    try:
        refusals = [
            service.http.post("/v1/events", json=random_batches(5, 1)[0]),
            service.http.put("/v1/watches/w", json={"seeds": TOP}),
        ]
        service.check()
    finally:
        coordinator.rlimit(resource.RLIMIT_FSIZE, before)
    assert [refusal.status_code for refusal in refusals] == [507, 507]
    assert "Nothing was changed" in refusals[0].json()["error"]["message"]
    assert service.get("/v1/watches") == []
    service.feed(random_batches(6, 1))
    service.check()
    assert service.metrics()["seedstream_store_errors_total"] == 2


def test_one_scrape_gathers_every_process(service):
    service.feed(random_batches(7, 1))
    status, metrics = service.get("/v1/status"), service.metrics()
    families = [f.name for f in text_string_to_metric_families(service.http.get("/metrics").text)]
    assert len(families) == len(set(families))
    assert all(name.startswith("seedstream_") for name in families)
    assert metrics["seedstream_version"] == status["version"]
    for number, shard in enumerate(status["shards"]):
        assert metrics[f'seedstream_shard_edges{{shard="{number}"}}'] == shard["edges"] > 0
        assert metrics[f'seedstream_shard_resident_bytes{{shard="{number}"}}'] > shard["bytes"]
    for name in "entries_repaired", "shard_messages", "shard_traffic_bytes":
        assert metrics[f"seedstream_{name}_total"] > 0


def test_the_shards_exchange_their_work_without_the_coordinator(service):
    def traffic():
        metrics = service.metrics()
        return [metrics[f"seedstream_{name}_traffic_bytes_total"] for name in ("shard", "peer")]

    before = traffic()
    service.feed(random_batches(8, 5, size=200))
    until(lambda: traffic()[1] > before[1])
    assert traffic()[0] - before[0] < 500 * 1000


def test_the_log_is_json_from_every_process_and_holds_no_token(service):
    assert {record["process"] for record in service.records()} == {"server", "coordinator"}
    assert any(record.get("route") == "POST /v1/events" for record in service.records())
    assert TOKEN not in service.log()


def test_a_second_service_on_the_folder_is_refused(service, folder):
    arguments = command("serve", "--port", 0, "--data-dir", folder)
    second = subprocess.run(arguments, capture_output=True, text=True, timeout=120)
    assert second.returncode == 1
    assert "in use" in second.stderr


def test_sigkill_leaves_nothing_and_other_shards_give_the_same_answers(service, folder):
    watch = service.request("PUT", "/v1/watches/kept", {"seeds": TOP})
    (dashboard,) = service.named("dashboard.py")
    home = Path(dashboard.environ()["HOME"])
    service.kill()
    assert not home.exists()
    service.start("--data-dir", folder, "--query-timeout", 8)
    assert len(service.get("/v1/status")["shards"]) == 1
    service.check()
    assert service.get("/v1/watches/kept")["answer"]["seeds"] == watch["answer"]["seeds"]


def test_a_slow_query_holds_up_nothing_and_ends_at_its_deadline(service):
    endless = {"seeds": service.post("/v1/seeds", TOP)["seeds"], "simulations": 10**9}
    with ThreadPoolExecutor(1) as pool:
        slow = pool.submit(service.http.post, "/v1/spread", json=endless)
        (task,) = until(lambda: service.named("ray::_task"))
        service.feed([[{"op": "add_user", "user": "meanwhile"}]])
        assert service.post("/v1/seeds", TOP)["version"] == sum(map(len, service.batches))
        assert not slow.done()
    assert slow.result().status_code == 504
    until(lambda: not alive(task), 20)


def test_sigterm_finishes_requests_ends_streams_and_leaves_nothing(service):
    processes = service.processes()
    body = b'[{"op": "add_user", "user": "last"}]'

    def slowly():
        yield body[:5]
        # This reply shows that the server has got to the request before it.
        service.get("/healthz")
        service.process.send_signal(signal.SIGTERM)
        stream.read()
        yield body[5:]

    with service.http.stream("GET", "/v1/watches/kept/events") as stream:
        reply = service.http.post("/v1/events", content=slowly())
    assert reply.json() == {"version": sum(map(len, service.batches)) + 1}
    assert service.process.wait(90) == 0
    until(lambda: not any(map(alive, processes)), 5)
