"""Reading from a program: the types of keywords, and forked workers."""

import dataclasses
import subprocess
import sys

import numpy as np
import pytest

from seedstream.api import Network
from seedstream.core.base.errors import InputError
from seedstream.streams.files import Inputs

WORKER = """
import multiprocessing, sys

def work():
    from seedstream.core.model.settings import Settings
    from seedstream.streams.files import Inputs, load
    try:
        print(load(Inputs(edges=[(None, sys.argv[1])]), Settings()).dataset.users, flush=True)
    except Exception as error:
        print(error, flush=True)

{before}
worker = multiprocessing.get_context("fork").Process(target=work, daemon=True)
worker.start()
worker.join(100)
sys.exit(worker.exitcode != 0)
"""


def test_columns_may_be_a_dict(edges):
    text = 'n,"to, really",from=,w\n1,b,a,5\n'
    chosen = {"source": "from=", "target": "to, really", "weight": None}
    assert edges(text, edge_columns=chosen) == {("a", "b"): 1}
    assert edges(text, edge_columns={"source": 2, "target": np.int64(3)}) == {("b", "a"): 5}
    with pytest.raises(InputError, match="cannot use 'colour=1'"):
        edges(text, edge_columns={"colour": 1})


@pytest.mark.parametrize("name", [field.name for field in dataclasses.fields(Inputs)])
@pytest.mark.parametrize("value", [object(), b"x", [1.5], {"source": [1]}, np.zeros(3), 1j])
def test_a_keyword_of_the_wrong_type_is_named(write, name, value):
    with pytest.raises(InputError) as caught:
        Network.from_files(**{"edges": write("a b"), name: value})
    assert caught.value.field == name


def test_text_is_no_truth_value_and_no_number(edges):
    with pytest.raises(InputError, match="undirected: must be True or False, not 'no'"):
        edges("a b", undirected="no")
    with pytest.raises(InputError, match="min_rating: must be a number, not '3'"):
        edges("a b", min_rating="3")
    assert len(edges("a b", undirected=np.True_)) == 2


@pytest.mark.parametrize(
    ("before", "outcome"),
    [
        ("import polars", "['a', 'b']"),
        ("work()", "spawn"),
        ("import polars; polars.LazyFrame({'a': [1, 2]}).group_by('a').len().collect()", "spawn"),
    ],
)
@pytest.mark.slow
def test_a_forked_worker_loads_or_names_spawn(write, before, outcome):
    command = [sys.executable, "-c", WORKER.format(before=before), write("a b")]
    assert outcome in subprocess.check_output(command, text=True).splitlines()[-1]
