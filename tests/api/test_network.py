from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
import shapely
from scipy import sparse

from seedstream.api import CoverAnswer, InputError, Network, SeedstreamError
from seedstream.core.engine.engine import Engine

CERTAIN = {"probability": "uniform:1", "samples_per_user": 64}


def edge(source, target, **rest):
    return {"op": "add_edge", "source": source, "target": target, **rest}


def test_every_way_in_gives_the_same_network(tmp_path):
    rows = {"source": [0, 0, 1, 3], "target": [1, 2, 2, 4], "weight": [0.5, 0.25, 0.75, 1.0]}
    pd.DataFrame(rows).to_csv(tmp_path / "e.csv", index=False)
    graph = nx.DiGraph()
    graph.add_weighted_edges_from(zip(*rows.values(), strict=True))
    matrix = sparse.coo_array((rows["weight"], (rows["source"], rows["target"])), shape=(5, 5))
    settings = {"probability": "given", "samples_per_user": 20_000}
    empty = Network.empty(**settings)
    empty.apply(edge(s, t, weight=w) for s, t, w in zip(*rows.values(), strict=True))
    for network in (
        Network.from_files(edges=tmp_path / "e.csv", **settings),
        Network.from_frames(pd.DataFrame(rows), **settings),
        Network.from_frames(pl.DataFrame(rows), **settings),
        Network.from_networkx(graph, **settings),
        Network.from_scipy(matrix, **settings),
        empty,
    ):
        answer = network.seeds(k=2)
        assert list(map(str, answer.seeds)) == ["0", "3"]
        assert answer.gains == pytest.approx([1.5 + 1 - 0.75 * (1 - 0.5 * 0.75), 2], abs=0.02)


def test_a_load_speaks_on_standard_error(tmp_path, capsys):
    (tmp_path / "follows").write_text("a b\nb b\n")
    (tmp_path / "mail").write_text("b c\n")
    layers = {name: tmp_path / name for name in ("follows", "mail")}
    status = Network.from_files(layers, undirected=True).status()
    out, err = capsys.readouterr()
    assert (status.layers, status.edges, out) == (["follows", "mail"], 4, "")
    assert "self-loop" in err


def test_a_networkx_graph_keeps_its_labels():
    graph = nx.DiGraph([((0, 0), 7), ((0, 0), "x"), (8, frozenset([1]))])
    network = Network.from_networkx(graph, **CERTAIN)
    assert network.seeds(2).seeds == [(0, 0), 8]
    assert network.seeds(1, exclude=[(0, 0)]).seeds == [8]
    assert network.spread([7, frozenset([1])]).seeds == [7, frozenset([1])]
    network.apply([edge((5, 5), (0, 0)), edge((5, 5), 8)])
    answer = network.cover(fraction=1)
    assert (answer.seeds, answer.spread, type(answer)) == ([(5, 5)], 6, CoverAnswer)


def test_values_of_numpy_and_shapely_are_taken():
    network = Network.empty(**CERTAIN)
    place = {"op": "move", "user": np.str_("2"), "lat": np.float32(1), "lon": np.float64(1)}
    network.apply([edge(np.int64(1), 2), edge(3, 4), edge(3, 5), place])
    for region in ({"geojson": shapely.box(0, 0, 2, 2)}, {"bbox": np.array([0, 0, 2, 2])}):
        answer = network.seeds(np.int32(1), region=region, candidates=np.array([1, 3]))
        assert (answer.seeds, answer.audience) == (["1"], 1)


@pytest.mark.parametrize(
    ("bad", "field"),
    [
        ({"op": "add_edge", "source": "a"}, "target"),
        ({"op": "befriend"}, "op"),
        (edge("a", "c", weight=float("nan")), "weight"),
        (edge("a", "c", weight=1.5), "weight"),
        (edge("a", "c", colour="red"), "colour"),
        (edge("a", object()), "target"),
        (edge(None, "c"), "source"),
        ({"op": "move", "user": "a", "lat": 91, "lon": 0}, "lat"),
        ("add_edge", None),
    ],
)
def test_a_bad_event_is_named_and_changes_nothing(bad, field):
    network = Network.empty(probability="given", samples_per_user=64)
    network.apply([edge("a", "b")])
    before = network.status()
    with pytest.raises(InputError) as caught:
        network.apply([edge("x", "y"), bad])
    assert (caught.value.field, caught.value.index) == (field, 1)
    assert network.status() == before


@pytest.mark.parametrize(
    ("call", "field"),
    [
        (lambda n: n.seeds(0), "k"),
        (lambda n: n.seeds(2.5), "k"),
        (lambda n: n.seeds(1, method="magic"), "method"),
        (lambda n: n.seeds(1, options={"colour": 1}), "options.colour"),
        (lambda n: n.seeds(1, region={"box": []}), "region.box"),
        (lambda n: n.cover(fraction=float("nan")), "fraction"),
        (lambda n: n.cover(), "target"),
        (lambda n: n.spread("ab"), "seeds"),
        (lambda n: n.apply(edge("a", "b")), "events"),
        (lambda n: n.empty(probability="uniform:1.5"), "probability"),
        (lambda n: n.empty(undirected=True), "undirected"),
        (lambda n: n.from_files("e.txt", undirect=True), "undirect"),
        (lambda n: n.from_files(pd.DataFrame()), "edges"),
        (lambda n: n.from_files(), "edges"),
    ],
)
def test_a_bad_argument_is_named(call, field):
    network = Network.empty(**CERTAIN)
    network.apply([edge("a", "b")])
    with pytest.raises(InputError) as caught:
        call(network)
    assert caught.value.field == field


def test_what_a_method_derived_is_dropped_by_a_change():
    network = Network.empty(**CERTAIN)
    network.apply([edge("a", "x")])
    assert network.seeds(1, method="pagerank").seeds == ["a"]
    network.apply([edge("b", user) for user in "axyz"])
    assert network.seeds(1, method="pagerank").seeds == ["b"]


def test_threads_never_see_half_a_batch():
    network = Network.empty(**CERTAIN)
    network.apply([{"op": "add_user", "user": "hub"}])

    def work(turn):
        network.apply([edge("hub", f"{turn}-{leaf}") for leaf in range(5)])
        return network.spread(["hub"])

    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(work, range(60)))
    # Each event so far has added one user whom the hub reaches.
    assert all(answer.spread == pytest.approx(answer.version) for answer in answers)
    assert network.status().version == 301


def test_an_interruption_never_leaves_wrong_answers(monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    network = Network.empty(**CERTAIN)
    network.apply([edge("a", "b")])
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Engine, "query", interrupt)
        network.seeds(1)
    assert network.seeds(1).spread == 2

    def events():
        yield edge("a", "c")
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        network.apply(events())
    assert network.status().version == 1

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Engine, "apply", interrupt)
        network.apply([edge("a", "c")])
    with pytest.raises(SeedstreamError, match="cut off half way"):
        network.seeds(1)


def test_results_become_frames_and_tables_in_which_ids_stay_text():
    markup = "<script>$x$</script>"
    network = Network.from_networkx(nx.DiGraph([(markup, 1), (markup, 2), ((0, 0), 3)]), **CERTAIN)
    answer, comparison = network.seeds(2), network.compare(["rr", "degree"], k=2)
    frame = answer.to_pandas()
    assert (list(frame["user"]), list(frame["spread"])) == ([markup, (0, 0)], [3, 5])
    assert answer.to_polars()["user"].to_list() == [markup, "(0, 0)"]
    assert "<td>&lt;script&gt;$x$&lt;/script&gt;</td>" in answer._repr_html_()
    assert "<script>" not in answer._repr_html_()
    rows = comparison.to_polars().select("method", "k", "spread").rows()
    assert rows == [("rr", 1, 3), ("rr", 2, 5), ("degree", 1, 3), ("degree", 2, 5)]
    assert "<td>degree</td>" in comparison._repr_html_()


@pytest.mark.parametrize("methods", ["rr", None, [], ["magic"], [("rr",)], [("rr", {"a": 1})], [3]])
def test_bad_methods_to_compare_are_refused(methods):
    with pytest.raises(InputError) as caught:
        Network.empty().compare(methods)
    assert caught.value.field.startswith("methods")
