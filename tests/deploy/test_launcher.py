"""Ray's own autoscaler, started by the head's command in ray_cluster.yaml. No host is contacted."""

import json
import os
import subprocess
import sys

import pytest
import yaml
from filelock import FileLock

from seedstream.actors.cluster.scratch import Scratch
from tests.support.broker import free_ports
from tests.support.ray_nodes import machine, on_loopback
from tests.support.service import until

HEAD = "127.0.0.1"
# What `ray up` does before it turns to SSH: it writes the head's configuration, and lists the files
# that the head is to get.
PREPARE = """
import json, sys
from ray.autoscaler._private import commands, util
from ray.autoscaler.node_provider import NodeProvider
config = util.prepare_config(json.load(sys.stdin))
provider = NodeProvider(config["provider"], config["cluster_name"])
config, written = commands._set_up_config_for_head_node(config, provider, False, False)
print(json.dumps([config, json.load(open(written.name))]))
"""


@pytest.mark.slow
def test_the_head_gets_a_key_and_launches_every_worker_and_relaunches_a_lost_one(root):
    config = yaml.safe_load((root / "ray_cluster.yaml").read_text())
    workers = [f"127.0.0.{2 + number}" for number, _ in enumerate(config["provider"]["worker_ips"])]
    # Without its updaters, the autoscaler launches nodes but does not log in to them.
    config["provider"] |= {"head_ip": HEAD, "worker_ips": workers, "disable_node_updaters": True}
    with Scratch() as scratch:
        home = scratch.folder
        variables = on_loopback(home)
        prepared = subprocess.run(
            [sys.executable, "-c", PREPARE],
            input=json.dumps(config),
            env=os.environ | variables,
            stdout=subprocess.PIPE,
            text=True,
            check=True,
        )
        local, remote = json.loads(prepared.stdout)
        key = remote["auth"]["ssh_private_key"]
        assert local["file_mounts"][key] == config["auth"]["ssh_private_key"]

        (home / key.removeprefix("~/")).write_text("The autoscaler only takes a digest of this.")
        (home / "ray_bootstrap_config.yaml").write_text(json.dumps(remote))
        (home / "seedstream").mkdir()
        (home / ".ray").mkdir()
        (home / ".ray" / "auth_token").write_text(os.urandom(32).hex())
        # `ray up` exports the first three.
        variables |= {
            "RAY_enable_autoscaler_v2": "1",
            "RAY_CLOUD_INSTANCE_ID": HEAD,
            "RAY_NODE_TYPE_NAME": remote["head_node_type"],
            "AUTOSCALER_UPDATE_INTERVAL_S": "1",
        }
        # The command before it is `ray stop`, which would end every Ray on this machine.
        start = config["head_start_ray_commands"][-1].replace("6379", str(*free_ports(1)))
        assert "ray stop" not in start
        state = home / "ray" / f"cluster-{config['cluster_name']}.state"
        lock = FileLock(state.with_suffix(".lock"))

        def running():
            assert head.poll() is None, "the head has ended"
            if not state.exists():
                return set()
            with lock:
                nodes = json.loads(state.read_text())
            return {host for host, node in nodes.items() if node["state"] == "running"}

        command = ["bash", "-c", f"{start} --node-ip-address={HEAD} --block"]
        with machine(command, variables, home) as head:
            until(lambda: running() >= set(workers), 240, "every worker to be launched")
            with lock:
                nodes = json.loads(state.read_text())
                nodes[workers[0]]["state"] = "terminated"
                state.write_text(json.dumps(nodes))
            until(lambda: running() >= set(workers), what="the lost worker to be launched again")
            for process in head.children(recursive=True):
                for each in process.net_connections():
                    assert each.laddr.ip.removeprefix("::ffff:") == HEAD, each
