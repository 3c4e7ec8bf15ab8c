"""A real Prometheus, with the shipped configuration, scrapes a real service."""

import json
import re
import socket
import subprocess

import httpx
import pytest
import yaml

from tests.support.service import Service, until

TOKENS = {"SEEDSTREAM_READ_TOKEN": "reader", "SEEDSTREAM_WRITE_TOKEN": "writer"}


@pytest.fixture(scope="module")
def folder(root):
    return root / "deploy" / "prometheus"


@pytest.fixture(scope="module")
def alerts(folder):
    groups = yaml.safe_load((folder / "alerts.yml").read_text())["groups"]
    return {rule["alert"]: rule["expr"] for group in groups for rule in group["rules"]}


@pytest.fixture(scope="module")
def service(find):
    find("prometheus")
    with Service(env=TOKENS) as running:
        running.post("/v1/events", [{"op": "add_edge", "source": "a", "target": "b"}])
        running.post("/v1/seeds", {"k": 1})
        running.request("PUT", "/v1/watches/top", {"seeds": {"k": 1}})
        yield running


@pytest.fixture(scope="module")
def prometheus(find, folder, service, tmp_path_factory):
    """Gives the data at a path of its API, once it has scraped enough for rates."""
    scratch = tmp_path_factory.mktemp("prometheus")
    (scratch / "token").write_text("reader")
    config = yaml.safe_load((folder / "prometheus.yml").read_text())
    (job,) = config["scrape_configs"]
    job["authorization"]["credentials_file"] = str(scratch / "token")
    job["static_configs"] = [{"targets": [service.url.removeprefix("http://")]}]
    config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    config["rule_files"] = [str(folder / name) for name in config["rule_files"]]
    (scratch / "prometheus.yml").write_text(yaml.safe_dump(config))
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    arguments = [
        find("prometheus"),
        f"--config.file={scratch / 'prometheus.yml'}",
        f"--storage.tsdb.path={scratch / 'data'}",
        f"--web.listen-address={address}",
    ]

    def ask(path, **parameters):
        reply = httpx.get(f"http://{address}/api/v1/{path}", params=parameters, trust_env=False)
        return reply.raise_for_status().json()["data"]

    def scraped():
        assert process.poll() is None, "Prometheus has ended"
        try:
            return ask("query", query="rate(seedstream_events_total[1m])")["result"]
        except httpx.HTTPError:
            return False

    with subprocess.Popen(arguments) as process:
        try:
            until(scraped, what="two scrapes")
            yield ask
        finally:
            process.terminate()


def test_promtool_accepts_the_rules_and_tests_each_alert(accepts, folder, alerts):
    accepts("promtool", "check", "config", "--syntax-only", folder / "prometheus.yml")
    accepts("promtool", "check", "rules", folder / "alerts.yml")
    accepts("promtool", "test", "rules", folder / "alerts_test.yml")
    tests = yaml.safe_load((folder / "alerts_test.yml").read_text())["tests"]
    cases = [case for test in tests for case in test["alert_rule_test"]]
    assert {case["alertname"] for case in cases if case.get("exp_alerts")} == set(alerts)


def test_the_manual_says_what_to_do_about_each_alert(root, alerts):
    manual = (root / "docs" / "operations.md").read_text()
    assert set(re.findall(r"^\| `(Seedstream\w+)`", manual, re.M)) == set(alerts)


def test_promtool_accepts_the_metrics(accepts, service):
    text = service.http.get("/metrics").text
    assert "\nseedstream_users 2.0\n" in text
    accepts("promtool", "check", "metrics", text=text)


def test_the_alerts_watch_real_series_and_are_quiet_on_a_sound_service(prometheus, alerts):
    for expression in alerts.values():
        for selector in re.findall(r"(?:seedstream_\w+|up)(?:\{.*?\})?", expression):
            assert prometheus("query", query=selector)["result"], selector
    assert len([rule for group in prometheus("rules")["groups"] for rule in group["rules"]]) == len(
        alerts
    )
    # Whether the disk is low depends on the machine that runs this test.
    raised = {name for name, query in alerts.items() if prometheus("query", query=query)["result"]}
    assert raised <= {"SeedstreamDiskLow"}


def test_every_query_of_the_dashboard_finds_data(root, prometheus, service):
    panels = json.loads((root / "deploy" / "grafana" / "dashboard.json").read_text())["panels"]
    targets = [target for panel in panels for target in panel.get("targets", [])]
    assert len(targets) > 30
    for target in targets:
        query = target["expr"].replace("$instance", service.url.removeprefix("http://"))
        series = prometheus("query", query=query.replace("$__rate_interval", "1m"))["result"]
        assert series, query
        labels = re.findall(r"\{\{(\w+)\}\}", target.get("legendFormat", ""))
        assert set(labels) <= set(series[0]["metric"]), query
