"""Users' attributes, times and the fitted model: from files and objects, and through an export."""

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from seedstream.core.base.errors import InputError
from seedstream.core.model.attributes import MOST_ATTRIBUTES, Attributes, Column
from seedstream.core.model.dataset import Dataset
from seedstream.core.model.events import AddEdge, Join, RemoveEdge, SetUser
from seedstream.core.model.fit import Fit
from seedstream.core.model.settings import Settings
from seedstream.streams.files import Inputs, export, from_frames, from_networkx, read_events, replay
from tests.support.files import edges_of, load_files, said, warned

LEARNED = Settings(probability="learned")
TEXTS = st.sampled_from(
    ["", " ", "12", "true", "NA", "=1", "'=1", "a\nb", '"', "user", "User", "op", "attribute 1"]
) | st.text(max_size=3)
VALUES = st.booleans() | st.floats(-1e30, 1e30) | st.integers(-5, 5) | TEXTS


def attributes(dataset):
    described = {user: dataset.attributes.of(at) for at, user in enumerate(dataset.users)}
    return {user: values for user, values in described.items() if values}


def timed(dataset, layer="default"):
    return dict(zip(edges_of(dataset, layer), dataset.edge_times[layer].tolist(), strict=True))


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["120", "0.5", "", "NA"], [120, 0.5, None, None]),
        (["1,5", "1.200,5", "-3", "25%"], [1.5, 1200.5, -3, 0.25]),
        (["DE", "NA", "", "7"], ["DE", "NA", None, "7"]),
        (["TRUE", "false", "", "True"], [True, False, None, True]),
        (["$1.200,5", "$ 3", "7"], [1200.5, 3, 7]),
        (["3 €", "$4"], ["3 €", "$4"]),
        (["01234", "90210"], ["01234", "90210"]),
        (["1234567890123456789", "1"], ["1234567890123456789", "1"]),
        (["1", "2", "ask", "1e99"], [1, 2, "ask", "1e99"]),
        (["x" * 513, "y"], [None, "y"]),
    ],
)
def test_a_column_gets_the_kind_of_its_cells(write, cells, values):
    text = "user;it\n" + "".join(f"u{at};{cell}\n" for at, cell in enumerate(cells))
    column = load_files(users=write(text)).dataset.attributes.columns["it"]
    found = column.values(len(cells))
    assert [(value, type(value)) for value in found] == [(value, type(value)) for value in values]


def test_no_other_column_stops_a_load(write):
    titles = ["", "user", "n", "n", "x" * 600, *(f"c{at}" for at in range(MOST_ATTRIBUTES))]
    cells = ["0", "ann", '"1,234"', "2", "3", *["4"] * MOST_ATTRIBUTES]
    loaded = load_files(users=write(f"{','.join(titles)}\n{','.join(cells)}\n"))
    assert len(loaded.dataset.attributes.columns) == MOST_ATTRIBUTES
    assert attributes(loaded.dataset)["ann"]["n"] == "1,234"
    for told in "--decimal", "names repeat", "'c63', which would pass the limit of 64":
        assert told in warned(loaded)
    loaded.dataset.attributes.check(1)


def test_typed_titles_repeats_and_a_chosen_column(write):
    file = write("login,name,age:int\nann,Ann Lee,30\nbo,Bo Li,40\nann,,31\n")
    loaded = load_files(users=file, user_columns={"user": "login"})
    assert attributes(loaded.dataset) == {
        "ann": {"name": "Ann Lee", "age": 31},
        "bo": {"name": "Bo Li", "age": 40},
    }
    assert "repeats a user in 1 row" in warned(loaded)


def test_a_json_object_by_user(write):
    loaded = load_files(users=write('{"ann": {"price": 3}, "bo": {"price": 4.5}}'))
    assert attributes(loaded.dataset) == {"ann": {"price": 3}, "bo": {"price": 4.5}}


def test_values_that_a_filter_would_tell_apart_are_pointed_out(write):
    loaded = load_files(users=write("user,country\nann,DE\nbo,AT\ncy,de\n"))
    assert "such as 'DE', 'de'" in warned(loaded)


def test_attributes_of_users_whom_no_edge_names_are_pointed_out(write):
    loaded = load_files(write("1 2\n2 3\n"), users=write("name,price\nann,1\nbo,2\n", "users"))
    assert "only 0 of its 2 users appear in the edges" in warned(loaded)


@pytest.mark.parametrize("library", [pd, pl])
def test_frames(library):
    columns = {"user": [1, 2], "price": [1.5, None], "vip": [True, False], "tier": [None, "gold"]}
    dataset = from_frames(Settings(), users=library.DataFrame(columns)).dataset
    assert attributes(dataset) == {
        "1": {"price": 1.5, "vip": True},
        "2": {"vip": False, "tier": "gold"},
    }


@pytest.mark.parametrize("writer", [None, nx.write_graphml_xml, nx.write_gexf, nx.write_gml])
def test_the_nodes_of_graphs(tmp_path, write, writer):
    graph = nx.DiGraph([("ann", "bo")])
    graph.nodes["ann"].update(price=2.5, country="DE", lat=1.5, lon=2.5)
    graph.nodes["bo"].update(price=3.0)
    users = write("user,price\nbo,7\n", "users")
    if writer is None:
        graph.nodes["bo"].update(pos=np.zeros(2), price=np.int64(3))
        loaded = from_networkx(graph, Settings(), Inputs(users=users))
    else:
        writer(graph, tmp_path / "graph")
        loaded = load_files(tmp_path / "graph", users=users)
    assert attributes(loaded.dataset) == {
        "ann": {"price": 2.5, "country": "DE"},
        "bo": {"price": 7},
    }


def test_twitch(data):
    folder = data / "attributes"
    loaded = load_files(folder / "twitch-de-edges.tsv.gz", users=folder / "twitch-de-users.csv.gz")
    table = pl.read_csv(folder / "twitch-de-users.csv.gz")
    assert loaded.dataset.users == table["user"].cast(pl.String).to_list()
    for name in table.columns[1:]:
        assert loaded.dataset.attributes.columns[name].values(len(table)) == table[name].to_list()
    assert loaded.warnings == []


@settings(max_examples=60)
@given(
    st.dictionaries(
        TEXTS.filter(bool),
        st.one_of(
            st.lists(st.none() | kind, min_size=3, max_size=3)
            for kind in (VALUES, TEXTS, st.floats(-1e30, 1e30))
        ),
        max_size=3,
    )
)
def test_attributes_survive_an_export(tmp_path_factory, columns):
    described = Attributes({name: Column.of_values(values) for name, values in columns.items()})
    dataset = Dataset(["a", "b", "c"], attributes=described, activity_weights={1: {"default": 1}})
    export(dataset, folder := tmp_path_factory.mktemp("export"))
    loaded = load_files(folder=folder)
    assert loaded.dataset.attributes == described
    assert loaded.dataset.activity_weights == dataset.activity_weights


def test_a_fit_survives_an_export_and_serves_further_edges(tmp_path, write):
    dataset = load_files(write("a b 0.125\nb c 0.1\n"), settings=LEARNED).dataset
    dataset.fit = Fit(0.1, 0.9, 2, 3, np.array([1 / 3, np.nan]), np.array([np.nan, 0.7, 100]))
    export(dataset, tmp_path / "out")
    more = write("a b\na c\nd b\n")
    loaded = load_files(more, folder=tmp_path / "out", settings=LEARNED)
    assert loaded.dataset.fit.event() == dataset.fit.event()
    np.testing.assert_array_equal(loaded.dataset.fit.factors(4), dataset.fit.factors(4))
    assert edges_of(loaded.dataset) == pytest.approx(
        {("a", "b"): 0.125, ("b", "c"): 0.1, ("a", "c"): 0.9, ("d", "b"): 0.1 * 2 * 0.7}
    )
    assert "2 got the fitted model's probability" in said(loaded)
    assert load_files(folder=tmp_path / "out").warnings == []
    with pytest.raises(InputError, match="no fitted model"):
        load_files(more, settings=LEARNED)


def test_times_are_read_under_a_window_and_survive_an_export(tmp_path, write):
    files = {
        "edges": write("from,to,date\na,b,1970-01-03\na,b,1970-01-02\nb,c,\n"),
        "activities": write("user,item,time\na,gym,5\na,gym,9\nb,gym,7\n", "activities"),
        "checkins": write("c 1970-01-01T00:01:00Z 1.5 2.5 cafe\n", "checkins"),
    }
    assert load_files(**files).dataset.edge_times == {}
    loaded = load_files(**files, settings=Settings(window="30d"))
    assert "1 row without a time" in warned(loaded)
    loaded.dataset.clock = 2e11
    export(loaded.dataset, tmp_path / "out")
    for dataset in loaded.dataset, load_files(folder=tmp_path / "out").dataset:
        np.testing.assert_array_equal(dataset.edge_times["default"], [2 * 86400, np.nan])
        times = {kind: each.tolist() for kind, each in dataset.membership_times.items()}
        assert (times, dataset.clock) == ({"default": [9, 7], "venue": [60]}, 2e11)
    assert "never lapse" in warned(load_files(write("a b"), settings=Settings(window="30d")))


@settings(max_examples=30)
@given(
    st.lists(st.tuples(*[st.sampled_from("abc")] * 2, st.integers(0, 20)), min_size=1, max_size=20),
    st.integers(1, 6),
)
def test_a_load_under_a_window_holds_what_a_replay_leaves(write, rows, window):
    file = write("from,to,time\n" + "".join(",".join(map(str, row)) + "\n" for row in rows))
    left = {}
    for time, event in replay(Inputs(edges=[(None, file)]), Settings(), window).events:
        if isinstance(event, AddEdge):
            left[event.source, event.target] = (event.weight, time)
        elif isinstance(event, RemoveEdge):
            del left[event.source, event.target]
    dataset = load_files(file, settings=Settings(window=window)).dataset
    end, weights = max(row[2] for row in rows), edges_of(dataset)
    times = timed(dataset) if weights else {}
    assert {pair: (weights[pair], at) for pair, at in times.items() if at + window > end} == left


def test_a_table_of_events_may_have_times_and_attributes(write):
    file = write(
        "op,user,activity,time,attributes\njoin,ann,gym,1970-01-02,\n"
        'set_user,ann,,1970-01-03,"{""price"": 3}"\n'
    )
    assert read_events(file).items == [Join("ann", "gym", time=86400), SetUser("ann", {"price": 3})]
