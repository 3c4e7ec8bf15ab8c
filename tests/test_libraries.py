"""What we use of Ray, Numba and kafka-python beyond their documented names.

Before raising a cap in pyproject.toml, install the new version and pass these tests. Two more
belong with them: tests/core/base/test_jit.py for Numba's source stamp, and the test of
tests/actors/cluster that every socket is on loopback, for Ray's `_node_ip_address`.
"""

import ast
import json
import logging
import os
import re
import socket
import subprocess
import sys
import tomllib
from importlib import import_module
from importlib.metadata import distribution, version
from pathlib import Path

import numba
import numpy as np
import pytest
from kafka import KafkaAdminClient, KafkaConsumer, errors
from kafka.net.compat import KafkaNetClient
from packaging.requirements import Requirement
from packaging.version import Version

from seedstream.core.base import jit
from seedstream.core.base.machine import prefetch
from seedstream.streams.kafka import KafkaSettings, clients
from tests.support.ray_nodes import on_loopback

ROOT = Path(__file__).parents[1]
SOURCES = [
    file for part in ("core", "streams", "actors", "api") for file in (ROOT / part).rglob("*.py")
]
RAY = Path(distribution("ray").locate_file("ray"))
# Starts nothing, and can open no connection.
RAY_FACTS = """
import inspect, json, os, socket, sys
from unittest import mock
socket.socket.connect = socket.socket.connect_ex = socket.getaddrinfo = None
import ray
from ray._common.usage import usage_lib
from ray._private import ray_constants, utils, worker

with mock.patch.object(usage_lib, "get_cloud_from_metadata_requests") as ask:
    usage_lib.get_cluster_config_to_report(os.path.expanduser("~/ray_bootstrap_config.yaml"))
with mock.patch.object(utils, "_get_docker_cpus", return_value=1001.0):
    cores = utils.get_num_cpus(override_docker_cpu_warning=True)
print(json.dumps({
    "asks the cloud": ask.called,
    "reports usage": usage_lib.usage_stats_enabled(),
    "leaves loopback": ray_constants.ENABLE_RAY_CLUSTER,
    "copies uv's environment": ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV,
    "prefixes log lines": not worker._should_ignore_worker_log_prefix(worker.global_worker),
    "drops repeated log lines": ray_constants.RAY_DEDUP_LOGS,
    "keeps a timeline": ray._config.enable_timeline(),
    "ignores a container's quota": cores != 1001,
}))
"""


@pytest.mark.parametrize("name", ["ray", "numba", "kafka-python"])
def test_no_untested_series_can_be_installed(name):
    wanted = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (allowed,) = (each.specifier for each in map(Requirement, wanted) if each.name == name)
    tested = Version(version(name))
    assert tested in allowed
    assert f"{tested.major}.{tested.minor + 1}" not in allowed
    assert f"{tested.major + 1}.0" not in allowed


def test_every_name_that_we_import_from_them_is_there():
    imports = [
        (node.module, alias.name)
        for file in SOURCES
        for node in ast.walk(ast.parse(file.read_text()))
        if isinstance(node, ast.ImportFrom)
        and not node.level
        and node.module.partition(".")[0] in ("numba", "kafka")
        for alias in node.names
    ]
    assert ("numba.cpython.unsafe.numbers", "leading_zeros") in imports
    for module, name in imports:
        assert hasattr(import_module(module), name) or import_module(f"{module}.{name}")


@pytest.fixture(scope="module")
def ray_variables():
    """Those that the service sets, with their values where the source spells them out."""
    text = "".join(file.read_text() for file in SOURCES)
    return dict(re.findall(r'"(RAY_\w+)": (?:"(\w*)")?', text))


def test_ray_knows_every_variable_that_we_set(ray_variables):
    assert {"RAY_worker_niceness", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"} <= set(ray_variables)
    files = [RAY / "core/src/ray/raylet/raylet", *RAY.glob("_[pc]*/**/*.py")]
    known = {name for file in files for name in re.findall(rb"RAY_\w+", file.read_bytes())}
    assert [name for name in ray_variables if name.encode() not in known] == []


@pytest.mark.slow
def test_each_setting_changes_what_ray_does(ray_variables, tmp_path):
    def facts(variables):
        own = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
        env = own | {"HOME": str(tmp_path)} | variables
        return json.loads(subprocess.check_output([sys.executable, "-c", RAY_FACTS], env=env))

    by_default = facts({})
    assert [fact for fact, holds in by_default.items() if not holds] == [
        "ignores a container's quota"
    ]
    on_loopback(tmp_path)
    ours = facts({name: value for name, value in ray_variables.items() if value})
    assert [fact for fact, holds in ours.items() if holds] == []


def test_ray_looks_for_the_file_in_its_home_and_takes_our_private_options():
    reporter = RAY / "dashboard" / "modules" / "usage_stats" / "usage_stats_head.py"
    assert 'expanduser("~/ray_bootstrap_config.yaml")' in reporter.read_text()
    startup = (ROOT / "actors" / "cluster" / "startup.py").read_text()
    options = set(re.findall(r'[ ("](_[a-z_]+)"?(?:=|: ")', startup))
    assert "_node_ip_address" in options
    taken = re.findall(r'kwargs\.pop\(\s*"(\w+)"', (RAY / "_private" / "worker.py").read_text())
    assert options <= set(taken)


def machine_code(decorated, *arguments):
    fresh = numba.jit(**decorated.targetoptions)(decorated.py_func)
    fresh(*arguments)
    return fresh.inspect_llvm(fresh.signatures[0])


def test_a_lean_kernel_has_no_runtime_to_count_references_with():
    def allocate(length):
        return np.zeros(length).sum()

    assert "NRT_MemInfo_alloc" in machine_code(jit.kernel(allocate), 3)
    for decorator in jit.lean_kernel, jit.inlined:
        with pytest.raises(numba.TypingError, match="Only accept returning of array passed"):
            machine_code(decorator(allocate), 3)


def test_a_prefetch_and_a_count_of_zeros_are_the_machines_own():
    from numba.cpython.unsafe.numbers import leading_zeros

    @numba.njit
    def zeros_before(numbers):
        prefetch(numbers, 1)
        return leading_zeros(numbers[0])

    assert zeros_before(np.array([5, 0], np.uint64)) == 61
    code = zeros_before.inspect_llvm(zeros_before.signatures[0])
    assert "call void @llvm.prefetch" in code and "@llvm.ctlz" in code


def test_numba_tells_of_compilations():
    from numba.core import event

    with event.install_recorder("numba:compile") as recorded:
        numba.njit(lambda: 1)()
    assert {each.is_start for _, each in recorded.buffer} == {True, False}


def test_kafka_python_logs_why_a_connection_failed_and_uses_our_network():
    causes, networks = [], []

    class Keeper(logging.Handler):
        def emit(self, record):
            causes.extend(record.args or ())

    def network(**config):
        networks.append(KafkaNetClient(**config))
        return networks[-1]

    log, keeper = logging.getLogger("kafka.net.manager"), Keeper()
    level = log.level
    log.setLevel(logging.WARNING)
    log.addHandler(keeper)
    try:
        with socket.socket() as closed, pytest.raises(errors.KafkaTimeoutError):
            closed.bind(("127.0.0.1", 0))
            address = f"127.0.0.1:{closed.getsockname()[1]}"
            KafkaAdminClient(
                bootstrap_servers=address, kafka_client=network, bootstrap_timeout_ms=500
            )
    finally:
        log.removeHandler(keeper)
        log.setLevel(level)
        for each in networks:
            each.close()
    assert len(networks) == 1
    assert any(isinstance(cause, Exception) for cause in causes)


def test_a_consumer_of_ours_creates_no_topic(broker):
    settings = KafkaSettings(brokers=broker.address, topics=("unused",))
    kept, absent = broker.topic(), f"absent-{os.urandom(6).hex()}"
    with clients.connect(KafkaConsumer, settings, allow_auto_create_topics=False) as consumer:
        consumer.subscribe([kept, absent])
        consumer.poll(500)
        assert consumer.partitions_for_topic(kept) and not consumer.partitions_for_topic(absent)
    with broker.admin() as admin:
        assert absent not in admin.list_topics()
