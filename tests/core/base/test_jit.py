import os
import subprocess
import sys
from pathlib import Path

import pytest

from seedstream.core.base import jit


@pytest.mark.slow
def test_a_cached_kernel_notices_a_change_in_a_callee_from_another_file(tmp_path):
    package = tmp_path / "kernels"
    (package / "base").mkdir(parents=True)
    (package / "base" / "jit.py").write_text(Path(jit.__file__).read_text())
    (package / "outer.py").write_text(
        "from .inner import inner\nfrom .base.jit import kernel\n"
        "@kernel\ndef outer(): return inner()"
    )
    script = "from kernels.outer import outer; print(outer(), len(outer.stats.cache_hits))"

    def run_with(value):
        source = f"from .base.jit import inlined\n@inlined\ndef inner(): return {value}"
        (package / "inner.py").write_text(source)
        environment = os.environ | {"PYTHONPATH": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
        return subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)

    assert [run_with(value).split() for value in (1, 1, 2)] == [["1", "0"], ["1", "1"], ["2", "0"]]
