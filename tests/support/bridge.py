"""Three Ray nodes, each in a network namespace of its own, joined by a bridge and by nothing else.

It needs root, and must be used inside `unshare --net`. Run as a script, this is one of the nodes.
"""

import json
import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import psutil

from seedstream.actors.cluster.scratch import Scratch
from tests.support.ray_nodes import kill_tree, on_loopback

HOSTS = ("10.231.0.1", "10.231.0.2", "10.231.0.3")
_PORT = 6379


def _ip(command, inside=None):
    enter = ["nsenter", f"--target={inside}", "--net"] if inside else []
    return subprocess.check_output([*enter, "ip", *command.split()], text=True)


def _check_isolated():
    """Nothing that is sent in this namespace can reach the machine's network."""
    assert os.readlink("/proc/self/ns/net") != os.readlink(f"/proc/{os.getppid()}/ns/net")
    links = json.loads(_ip("-json link"))
    assert not [link for link in links if "UP" in link["flags"]], links
    assert not _ip("route show table all").strip()


class Bridged:
    """This namespace is the head's, and holds the bridge. `nodes` are the nodes' top processes."""

    def __init__(self, home):
        self.address, self.nodes = f"{HOSTS[0]}:{_PORT}", []
        token = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": os.urandom(32).hex()}
        self.env = on_loopback(home) | token

    def set_link(self, number, state):
        """Take a worker's link "down", or bring it "up"."""
        _ip(f"link set port{number} {state}")

    def node_of(self, pid):
        above = psutil.Process(pid).parents()
        return next(number for number, node in enumerate(self.nodes) if node in above)

    def _start(self, number, stack):
        apart = ["unshare", "--net"] if number else []
        node = psutil.Popen(
            [*apart, sys.executable, "-m", __name__, str(number)],
            env=os.environ | self.env,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        stack.callback(node.communicate)
        stack.callback(kill_tree, node)
        self.nodes.append(node)
        assert node.stdout.readline() == "waiting\n"
        if number:
            _ip(f"link add port{number} type veth peer name eth0 netns {node.pid}")
            _ip(f"link set port{number} master bridge0 up")
            for command in "link set lo up", "link set eth0 up":
                _ip(command, node.pid)
            _ip(f"address add {HOSTS[number]}/24 dev eth0", node.pid)
        print(file=node.stdin, flush=True)
        assert node.stdout.readline() == "up\n"


@contextmanager
def bridged():
    """A running Bridged."""
    _check_isolated()
    for command in "link set lo up", "link add bridge0 type bridge", "link set bridge0 up":
        _ip(command)
    _ip(f"address add {HOSTS[0]}/24 dev bridge0")
    with Scratch() as scratch, ExitStack() as stack:
        cluster = Bridged(scratch.folder)
        for number in range(len(HOSTS)):
            cluster._start(number, stack)
        yield cluster


def _run_node(number):
    print("waiting", flush=True)
    sys.stdin.readline()
    from ray._private.node import Node
    from ray._private.parameter import RayParams

    own = {"gcs_address": f"{HOSTS[0]}:{_PORT}"} if number else {"gcs_server_port": _PORT}
    parameters = RayParams(
        node_ip_address=HOSTS[number], num_cpus=1, num_gpus=0, include_dashboard=False, **own
    )
    node = Node(parameters, head=not number)
    print("up", flush=True)
    sys.stdin.read()
    node.kill_all_processes(check_alive=False)


if __name__ == "__main__":
    _run_node(int(sys.argv[1]))
