"""Where `seedstream compile` leaves kernels, and that another machine finds them."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
ON_A_PROCESSOR = """
import sys
import llvmlite.binding, numba.core.codegen, numpy as np
llvmlite.binding.get_host_cpu_name = lambda: sys.argv[1]
numba.core.codegen.get_host_cpu_features = lambda: sys.argv[2]
import doubling
assert doubling.twice(np.arange(3)).tolist() == [0, 2, 4]
print(sum(doubling.twice.stats.cache_hits.values()))
"""
KERNEL = """
from seedstream.core.base.jit import kernel

@kernel
def twice(numbers):
    return 2 * numbers
"""
LEFT_OUT = """
import importlib, pkgutil
from numba.core.dispatcher import Dispatcher
import seedstream.core
from seedstream.api.precompile import compile_all, kernels

compile_all(lambda *_: None)
for module in pkgutil.walk_packages(seedstream.core.__path__, "seedstream.core."):
    importlib.import_module(module.name)
reached, waiting = set(), [kernel for kernel in kernels() if kernel.signatures]
while waiting:
    reached.add(kernel := waiting.pop())
    names, scope = kernel.py_func.__code__.co_names, kernel.py_func.__globals__
    used = [scope.get(name) for name in names]
    modules = [vars(each) for each in used if isinstance(each, type(pkgutil))]
    used += [module.get(name) for module in modules for name in names]
    waiting += {each for each in used if isinstance(each, Dispatcher)} - reached
print(len(reached), *(f"{each.__module__}.{each.__name__}" for each in kernels() - reached))
"""


def python(script, *arguments, **options):
    command = [sys.executable, "-c", script, *arguments]
    return subprocess.run(command, capture_output=True, text=True, **options)


@pytest.mark.slow
def test_every_kernel_is_compiled_or_is_part_of_one_that_is(tmp_path):
    done = python(LEFT_OUT, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    reached, *left_out = done.stdout.split()
    assert int(reached) > 100 and left_out == []


@pytest.mark.slow
def test_the_images_kernels_are_found_on_another_processor(tmp_path):
    dockerfile = (ROOT / "deploy" / "Dockerfile").read_text()
    assert re.search(r"^RUN seedstream compile\b", dockerfile.partition("\nUSER ")[2], re.M)
    image = dict(re.findall(r'(NUMBA_\w+)="?([^"\s]*)', dockerfile))
    # A volume would hide what the image holds there.
    assert not image["NUMBA_CACHE_DIR"].startswith(re.search(r"^VOLUME (.*)", dockerfile, re.M)[1])
    assert image["NUMBA_CPU_NAME"] == "$CPU"
    (tmp_path / "doubling.py").write_text(KERNEL)

    def hits(variables, processor, features):
        folder = {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
        env = os.environ | variables | folder
        done = python(ON_A_PROCESSOR, processor, features, cwd=tmp_path, env=env)
        assert done.returncode == 0, done.stderr
        return int(done.stdout)

    image["NUMBA_CPU_NAME"] = "generic" if os.uname().machine != "x86_64" else "x86-64-v2"
    assert [hits(image, "builder", "+avx2"), hits(image, "node", "-avx2")] == [0, 1]
    assert hits({}, "generic", "") == 0


def test_a_folder_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "file").touch()
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "file" / "kernels")}
    done = python("from seedstream.api.cli import main; main()", "compile", env=env)
    assert done.returncode == 1
    assert f"cannot write to {tmp_path}/file/kernels" in done.stderr
