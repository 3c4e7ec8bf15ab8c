"""The containers of the KubeRay manifest, run as processes with only paths and addresses changed.

`pod` does what KubeRay 1.7's operator does to a pod template, as far as a process can tell. One
thing more is changed: worker_node.py stands in for the workers' `ray start`, and says why.
"""

import os
import re
import shlex
import sys
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path

import httpx
import msgspec
import psutil
import pytest

from seedstream.actors.cluster.scratch import Scratch
from seedstream.api import Client, Network
from tests.support.broker import free_ports
from tests.support.coordinator import random_batches, timeless
from tests.support.ray_nodes import machine, on_loopback
from tests.support.service import START_SECONDS, check_loopback, until

TOKENS = {"read-token": "reader", "write-token": "writer"}
# Options of `ray start` that take the words true and false. The others are bare flags.
SPELT_OUT = ("include-dashboard", "include-log-monitor", "log-color")


@pytest.fixture
def cluster(kuberay):
    return kuberay["RayCluster", "seedstream"]


def ray_start(group, head, gcs_port):
    """The command that the operator makes of a group's parameters."""
    limits = group["template"]["spec"]["containers"][0]["resources"]["limits"]
    memory = int(limits["memory"].removesuffix("Gi")) * 2**30
    parameters = {"num-cpus": limits["cpu"], "memory": memory, "block": "true"}
    parameters |= group["rayStartParams"]
    # Addresses: pods have a network each, and these share one.
    ports = ["metrics-export-port", "dashboard-agent-listen-port", "node-manager-port"]
    parameters |= dict(zip(ports, free_ports(len(ports)), strict=True))
    parameters |= {"node-ip-address": "127.0.0.1", "min-worker-port": 0, "max-worker-port": 0}
    # Paths: a worker would otherwise put its sockets into the head's folder.
    parameters |= {"temp-dir": "$HOME"}
    if head:
        parameters |= {"port": gcs_port, "dashboard-host": "127.0.0.1"}
    else:
        parameters |= {"address": f"127.0.0.1:{gcs_port}"}
    flags = [
        f"--{name}" if value == "true" and name not in SPELT_OUT else f"--{name}={value}"
        for name, value in sorted(parameters.items())
        if value != "false" or name in SPELT_OUT
    ]
    worker = shlex.join([sys.executable, "-P", str(Path(__file__).with_name("worker_node.py"))])
    return " ".join(["ray start --head" if head else worker, *flags])


def pod(cluster, group, name, gcs_port, token):
    """The command and the variables of a group's Ray container."""
    assert cluster["metadata"]["annotations"]["ray.io/overwrite-container-cmd"] == "true"
    container = group["template"]["spec"]["containers"][0]
    variables = {each["name"]: each["value"] for each in container.get("env", [])} | {
        "KUBERAY_GEN_RAY_START_CMD": ray_start(group, "groupName" not in group, gcs_port),
        "RAY_ADDRESS": f"127.0.0.1:{gcs_port}",
        "RAY_PORT": str(gcs_port),
        "RAY_CLUSTER_NAME": cluster["metadata"]["name"],
        "RAY_CLOUD_INSTANCE_ID": name,
        "RAY_NODE_TYPE_NAME": group.get("groupName", "headgroup"),
        "RAY_USAGE_STATS_KUBERAY_IN_USE": "1",
    }
    if cluster["spec"].get("authOptions", {}).get("mode") == "token":
        variables |= {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": token}
    return container["command"] + container["args"], variables


def moved(arguments, changes):
    """A command with each path and address in `changes` replaced. All must occur in it."""
    assert all(any(old in argument for argument in arguments) for old in changes)
    pattern = "|".join(map(re.escape, changes))
    return [re.sub(pattern, lambda found: changes[found[0]], argument) for argument in arguments]


def test_our_secret_is_not_the_one_that_kuberay_makes(root, cluster):
    volumes = cluster["spec"]["headGroupSpec"]["template"]["spec"]["volumes"]
    (secret,) = (each["secret"]["secretName"] for each in volumes if "secret" in each)
    assert secret != cluster["metadata"]["name"]
    header = (root / "deploy" / "kuberay" / "cluster.yaml").read_text().partition("apiVersion")[0]
    assert f"secret generic {secret} " + " ".join(f"--from-file={key}" for key in TOKENS) in header


def test_the_pods_form_a_cluster_that_answers_from_every_node(cluster, broker, tmp_path):
    events = [event for batch in random_batches(3, 5) for event in batch]
    topic = broker.topic()
    broker.produce(topic, [msgspec.json.encode(event) for event in events])
    for name, token in TOKENS.items():
        (tmp_path / name).write_text(token)
    gcs_port, port = free_ports(2)
    ray_token, url = os.urandom(32).hex(), f"http://127.0.0.1:{port}"
    changes = {
        "--host=0.0.0.0": f"--host=127.0.0.1 --port={port}",
        "/data/": f"{tmp_path}/",
        "/secrets/": f"{tmp_path}/",
        "--kafka=kafka:9092 --topic=events": f"--kafka={broker.address} --topic={topic}",
    }
    head = cluster["spec"]["headGroupSpec"]
    workers = [
        each for each in cluster["spec"]["workerGroupSpecs"] for _ in range(each["replicas"])
    ]

    def passes(probe):
        assert all(each.poll() is None for each in pods), "a container has ended"
        path = head["template"]["spec"]["containers"][0][probe]["httpGet"]["path"]
        with suppress(httpx.TransportError):
            return httpx.get(url + path, trust_env=False).is_success

    with ExitStack() as stack:
        pods = []
        for number, group in enumerate([head, *workers]):
            home = stack.enter_context(Scratch()).folder
            command, variables = pod(cluster, group, f"pod-{number}", gcs_port, ray_token)
            command = moved(command, changes) if group is head else command
            pods.append(stack.enter_context(machine(command, variables | on_loopback(home), home)))
            # Pods have cores of their own. These would starve each other past Ray's deadlines.
            node = re.search(r"--node-manager-port=(\d+)", variables["KUBERAY_GEN_RAY_START_CMD"])
            until(partial(listens, pods[-1], int(node[1])), 240, "the node to listen")
        until(lambda: passes("startupProbe"), START_SECONDS, "the head to start")
        until(lambda: passes("readinessProbe"), START_SECONDS, "the head to be ready")

        with Client(url, token=TOKENS["read-token"]) as client:
            until(lambda: client.status().version == len(events), what="Kafka to be read")
            assert all(shard.edges for shard in client.status().shards)
            answer = client.seeds(5)
        alone = Network.empty()
        alone.apply(events)
        assert timeless(msgspec.to_builtins(answer)) == timeless(
            msgspec.to_builtins(alone.seeds(5))
        )
        assert [shards_in(each) for each in pods] == [1, 1, 1]
        check_loopback([each for top in pods for each in (top, *top.children(recursive=True))])


def listens(top, port):
    assert top.poll() is None, "the container has ended"
    with suppress(psutil.Error):
        sockets = [
            each for below in top.children(recursive=True) for each in below.net_connections()
        ]
        return any(each.laddr.port == port and each.status == "LISTEN" for each in sockets)


def shards_in(top):
    titles = [" ".join(each.cmdline()) for each in top.children(recursive=True)]
    return sum(title.startswith("ray::ShardActor") for title in titles)
