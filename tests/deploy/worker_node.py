"""`ray start` for a worker that must stay on loopback. It takes the same arguments.

Told to stay there, `ray start` refuses to start a worker. Left to itself, it looks up its route to
a public address whatever addresses it is given. So Ray's own parser reads the arguments, and the
node is started as ray.cluster_utils starts one.
"""

import signal
import sys

from ray._private.node import Node
from ray._private.parameter import RayParams
from ray.scripts.scripts import start

context = start.make_context("start", sys.argv[1:])
given = {
    name: value
    for name, value in context.params.items()
    if context.get_parameter_source(name).name == "COMMANDLINE"
}
assert given.pop("block")
node = Node(RayParams(gcs_address=given.pop("address"), **given), head=False)
signal.pause()
