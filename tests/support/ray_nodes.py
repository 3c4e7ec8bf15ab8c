"""A Ray cluster of two nodes that stays on loopback. Run as a script, this is that cluster."""

import os
import subprocess
import sys
from contextlib import suppress

import psutil


class TwoNodes:
    """`head` and `worker` are the nodes' raylets. `home` must have a short path."""

    def __init__(self, home):
        (home / "ray_bootstrap_config.yaml").write_text("{}")
        self.env = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": os.urandom(32).hex()}
        private = {
            "HOME": str(home),
            "RAY_TMPDIR": str(home),
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
            "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9",
            "RAY_worker_niceness": "0",
            # Notice a dead node in seconds.
            "RAY_health_check_period_ms": "500",
        }
        self.process = psutil.Popen(
            [sys.executable, "-P", __file__],
            env=os.environ | self.env | private,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self.address, *raylets = self.process.stdout.readline().split()
        self.head, self.worker = (psutil.Process(int(pid)) for pid in raylets)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        kill_tree(self.process)
        self.process.communicate()


def kill_tree(top):
    """SIGKILL a process and all below it."""
    for process in [top, *top.children(recursive=True)]:
        with suppress(psutil.NoSuchProcess):
            process.kill()


if __name__ == "__main__":
    from ray.cluster_utils import Cluster

    cluster = Cluster()
    node = {"num_cpus": 1, "node_ip_address": "127.0.0.1"}
    nodes = [cluster.add_node(include_dashboard=False, **node), cluster.add_node(**node)]
    raylets = [each.all_processes["raylet"][0].process.pid for each in nodes]
    print(cluster.address, *raylets, flush=True)
    sys.stdin.read()
