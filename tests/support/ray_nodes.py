"""Ray clusters that stay on loopback. Run as a script, this is one of two nodes."""

import os
import subprocess
import sys
import sysconfig
from contextlib import contextmanager, suppress

import psutil


def on_loopback(home):
    """Variables that keep a Ray on this machine, with its files in `home`, whose path is short."""
    # Without this file Ray asks cloud metadata addresses about the machine.
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    return {
        "HOME": str(home),
        "RAY_TMPDIR": str(home),
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9",
        "RAY_worker_niceness": "0",
    }


@contextmanager
def machine(command, variables, home):
    """Run a machine's or a container's command on loopback, and at the end kill all it started.

    It finds this environment's `ray`, `python` and `seedstream`, and writes to `home`/log.
    """
    own = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
    path = {"PATH": os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])}
    with open(home / "log", "wb") as log:
        process = psutil.Popen(
            command,
            env=own | path | variables,
            cwd=home,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
    try:
        yield process
    except Exception as error:
        for file in home / "log", *home.glob("**/session_2*/logs/raylet.err"):
            error.add_note(f"{file} ends with:\n{file.read_text()[-3000:]}")
        raise
    finally:
        # A container's end takes its orphans too. They are still in its session.
        for each in psutil.process_iter():
            with suppress(psutil.Error, ProcessLookupError):
                if os.getsid(each.pid) == process.pid:
                    kill_tree(each)
        process.wait()


class TwoNodes:
    """`head` and `worker` are the nodes' raylets. `home` must have a short path."""

    def __init__(self, home):
        self.env = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": os.urandom(32).hex()}
        # Notice a dead node in seconds.
        private = on_loopback(home) | {"RAY_health_check_period_ms": "500"}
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
