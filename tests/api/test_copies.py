"""A network is pickled, copied, saved and inherited, and gives the same answers."""

import copy
import json
import pickle
import subprocess
import sys

import networkx as nx
import pytest

from seedstream.api import Client, InputError, Network, SeedstreamError
from tests.support.coordinator import Local, served


@pytest.fixture
def network():
    made = Network.from_networkx(nx.gnm_random_graph(200, 600, seed=1), samples_per_user=32)
    made.apply(
        [{"op": "remove_user", "user": 3}, {"op": "add_edge", "source": 4, "target": (1, 2)}]
    )
    return made


def gist(asked):
    answer = asked.seeds(8)
    return list(map(str, answer.seeds)), answer.gains, answer.version


@pytest.mark.parametrize(
    "copied", [copy.copy, copy.deepcopy, lambda n: pickle.loads(pickle.dumps(n))]
)
def test_a_copy_has_the_same_answers_and_labels_and_changes_alone(network, copied):
    before, other = gist(network), copied(network)
    assert gist(other) == before
    assert other.spread([(1, 2), 4]).seeds == [(1, 2), 4]
    other.apply([{"op": "remove_user", "user": other.seeds(1).seeds[0]}])
    assert gist(other) != before == gist(network)


def test_a_saved_network_is_served_as_it_is_and_opened_while_served(network, tmp_path):
    folder = tmp_path / "deep" / "state"
    network.save(folder)
    assert [file.name for file in folder.iterdir()] == ["seedstream.db"]
    assert gist(Network.open(str(folder))) == gist(network)
    events = [{"op": "add_edge", "source": 9, "target": user} for user in range(20, 60)]
    with Local(folder) as local, served(local) as http, Client(str(http.base_url)) as client:
        assert gist(client) == gist(network)
        assert client.apply(events) == network.apply(events)
        assert gist(Network.open(folder)) == gist(client) == gist(network)
        with pytest.raises(SeedstreamError, match="in use"):
            network.save(folder, overwrite=True)
        client.set_watch("launch", seeds={"k": 2})
    with pytest.raises(InputError, match="watches or Kafka offsets"):
        Network.empty().save(folder, overwrite=True)
    assert gist(Network.open(folder)) == gist(network)


def test_saving_replaces_only_a_network_and_only_if_asked(network, tmp_path):
    Network.empty().save(tmp_path / "state")
    with pytest.raises(InputError, match="overwrite=True"):
        network.save(tmp_path / "state")
    network.save(tmp_path / "state", overwrite=True)
    assert gist(Network.open(tmp_path / "state")) == gist(network)
    with pytest.raises(InputError, match="holds other files"):
        network.save(tmp_path, overwrite=True)
    with pytest.raises(SeedstreamError, match="no store"):
        Network.open(tmp_path)
    with pytest.raises(InputError, match="must be a path"):
        network.save(None)


FORKING = """
import faulthandler, json, multiprocessing, sys, threading
from seedstream.api import Network, SeedstreamError

network = Network.from_files(sys.argv[1], samples_per_user=200)

def use(_):
    faulthandler.dump_traceback_later(400, exit=True)
    network.apply([{"op": "add_edge", "source": "new", "target": n} for n in range(300)])
    asked = [network.seeds(2, method=method).seeds for method in ("rr", "degree", "imrw")]
    return [*asked, round(network.spread(["new"], simulations=5000).spread)]

def load(_):
    faulthandler.dump_traceback_later(400, exit=True)
    try:
        return Network.from_files(sys.argv[1]).status().edges
    except SeedstreamError as error:
        return str(error)

def ask():
    while not done.wait(0.001):
        network.seeds(5)

network.seeds(1)
done = threading.Event()
threading.Thread(target=ask).start()
try:
    with multiprocessing.get_context("fork").Pool(2, maxtasksperchild=1) as pool:
        results = [pool.map_async(work, [0, 1], 1).get(450) for work in (use, load)]
finally:
    done.set()
print(json.dumps([*results, use(0)]))
"""


def test_a_forked_worker_uses_an_inherited_network_and_never_hangs_loading(tmp_path):
    nx.write_edgelist(nx.gnm_random_graph(500, 2000, seed=2), tmp_path / "edges.txt", data=False)
    command = [sys.executable, "-c", FORKING, tmp_path / "edges.txt"]
    used, loaded, here = json.loads(subprocess.check_output(command, timeout=900))
    assert used == [here, here] and here[0][0] == "new"
    assert all(result == 2000 or "spawn" in result for result in loaded)
