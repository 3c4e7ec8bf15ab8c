import subprocess
import sys
from types import SimpleNamespace

import psutil
import pytest

from seedstream.actors.cluster import startup
from seedstream.core.base.errors import UnavailableError
from tests.support.service import alive


@pytest.mark.slow
def test_a_ray_that_times_out_is_tried_again_and_leaves_nothing(monkeypatch):
    left = []

    def init(**_):
        script = "import sys; sys.stdin.read()"
        arguments = ["/ray/raylet", "-c", script]
        left.append(psutil.Popen(arguments, executable=sys.executable, stdin=subprocess.PIPE))
        raise Exception("The current node timed out during startup.")

    ray = SimpleNamespace(init=init, shutdown=lambda **_: None)
    monkeypatch.setitem(sys.modules, "ray", ray)
    monkeypatch.setattr(startup.os, "environ", dict(startup.os.environ))
    with (
        pytest.raises(UnavailableError, match=r"3 attempts: .* timed out .* too busy"),
        startup.cluster(None, workers=1),
    ):
        pass
    for process in left:
        process.wait(30)
        process.stdin.close()
    assert len(left) == 3
    assert not any(map(alive, left))
