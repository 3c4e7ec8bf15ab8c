"""Archives, workbooks, graph formats and other libraries' objects."""

import bz2
import gzip
import subprocess
import sys
import zipfile

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from seedstream.core.base import limits
from seedstream.core.base.errors import InputError
from seedstream.core.model.settings import Settings
from seedstream.streams.files import Inputs, from_frames, from_networkx, from_scipy
from tests.support.files import edges_of, load_files, members_of, places_of, warned

GRAPHML = """<graphml>
<key id="w" for="edge" attr.name="weight"><default>2</default></key>
<key id="a" for="node" attr.name="Latitude"/><key id="o" for="node" attr.name="lng"/>
<key id="n" for="node" attr.name="name"/>
<graph edgedefault="directed">
<node id="a"><data key="a">1.5</data><data key="o">2.5</data><data key="n">Ann</data></node>
<node id="b"><data key="n">Bo</data></node><node id="c"><data key="n">Cy</data></node>
<edge source="a" target="b" directed="false"/>
<edge source="b" target="c"><data key="w">7</data></edge>
</graph></graphml>"""
PAJEK = '*Vertices 4\n1 "Ann Lee"\n2 bo\n3 cy\n4 di\n*Arcs\n1 2 3\n*Edges\n2 3\n*Arcslist\n4 1 2\n'
GML = "graph [\n node [ id 1 ] node [ id 2 ]\n" + " edge [ source 1 target 2 ]\n" * 2 + "]\n"
MATRIX = "%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 0.5\n2 3 1\n"


def test_graphml_keeps_defaults_mixed_directions_and_places(write, edges):
    dataset = load_files(write(GRAPHML)).dataset
    assert edges_of(dataset) == {("a", "b"): 2, ("b", "a"): 2, ("b", "c"): 7}
    assert places_of(dataset) == {"a": (1.5, 2.5)}
    assert ("Bo", "Cy") in edges(GRAPHML, node_ids="name")
    declared = '<?xml version="1.0" encoding="GBK"?>' + GRAPHML.replace('"c"', '"张三"')
    assert ("b", "张三") in edges(declared.encode("gbk"))


def test_pajek_mixes_arcs_edges_and_lists(edges):
    pairs = [("bo", "cy"), ("cy", "bo"), ("di", "Ann Lee"), ("di", "bo")]
    assert edges(PAJEK) == {("Ann Lee", "bo"): 3} | dict.fromkeys(pairs, 1)
    assert edges("*Vertices 2\n*Matrix\n0 0.5\n0 0\n") == {("1", "2"): 0.5}


def test_gml_may_repeat_an_edge(edges):
    assert edges(GML) == {("1", "2"): 2, ("2", "1"): 2}


def test_a_matrix_that_claims_a_huge_size_takes_no_memory(write):
    loaded = load_files(write(MATRIX.replace("3 3 2", "999999999999 999999999999 5")))
    assert loaded.dataset.users == ["1", "2", "3"]
    assert "declares 5 entries and holds 2" in warned(loaded)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (GRAPHML.replace(">7<", ">x<"), "line 9: weight 'x' is not a number"),
        (GRAPHML[:-5], "line 10: is not valid XML"),
        ('<!DOCTYPE g [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><graphml>&b;</graphml>', "entities"),
        ("<graphml>" + "<a>" * 500, "nested more than"),
        ("<!DOCTYPE html><html></html>", "root 'html'"),
        (PAJEK + "1 9\n", "line 12: '9' is no vertex from 1 to 4"),
        ("*Vertices 99999999999\n", "at most"),
        (GML[:-3], "is not valid GML"),
        (MATRIX + "4 1 1\n", "line 5: lies outside the 3 by 3 matrix"),
        (MATRIX.replace("3 3", "3 4"), "--activities"),
        ("% bip unweighted\n1 1\n", "--activities"),
        ('{"source": 1, "target": 2}\n{"source": 1,\n', "line 2: is not valid JSON"),
        ('{"op": "remove_edge", "source": 1, "target": 2}', "holds events"),
        (b"PAR1\x15 cut short", "is not valid Parquet"),
        (gzip.compress(b"a b\n" * 100)[:-9], "damaged or cut short"),
        (b"PK\x03\x04 cut short", "damaged or cut short"),
        (bytes(range(9)) * 20, "is not text"),
        ("é é\n".encode() * 3 + b"a \xff\n", "line 4: is not valid utf-8"),
    ],
)
def test_a_broken_file_is_refused_with_the_cause(edges, content, message):
    with pytest.raises(InputError, match=message):
        edges(content)


@settings(max_examples=250)
@given(
    st.sampled_from(
        [
            GRAPHML,
            PAJEK,
            GML,
            MATRIX,
            'source,target,weight\n"a",b,1\n',
            "2 2\n0 1\n1 0\n",
            '{"u":1,"v":2}\n',
            ",a,b,c\na,0,1,0\nb,1,0,2\nc,0,1,0\n",
            "0 1 2 3\n1 2\n2 3 0 1\n3\n",
            "1: 2 3\n2: 1\n",
            "a pp b c\nb pp a\nc pp a\nd pp b\n",
            "0,10,20\n1,20,30\n2,30,10\n3,40,10\n",
            "user\tfriends\na\t['b', \"c\"]\nb\t[]\n",
            "a b {'p': 0.5}\nb c {}\n",
            "1 a\n2 b\n#\n1 2\n",
            "nodedef>name,n INT default 1\na,'x'\nedgedef>node1,node2\na,a\n",
            "_id,n,_start,_end\n0,a,,\n,,0,0\n",
            '{"nodes":[{"name":"a","n":1},{"name":"b"}],"links":[{"source":0,"target":1}]}',
            '{"a":["b"],"b":{"a":2}}',
            '{"source":[1,2],"target":[2,3]}',
        ]
    ),
    st.lists(
        st.tuples(
            st.floats(0, 1),
            st.integers(0, 9),
            st.binary(max_size=2)
            | st.sampled_from([b'"', b"\n", b",", b" ", b"#", b"[", b"-1", "²".encode()]),
        ),
        min_size=1,
        max_size=3,
    ),
)
@pytest.mark.slow
def test_damage_never_crashes(write, text, changes):
    content = text.encode()
    for where, cut, inserted in changes:
        at = int(where * len(content))
        content = content[:at] + inserted + content[at + cut :]
    try:
        dataset = load_files(write(content)).dataset
    except InputError as error:
        assert str(error).isprintable()
    else:
        assert all(dataset.users)
        assert len(set(dataset.users)) == len(dataset.users)


def test_missing_files_and_folders(tmp_path):
    with pytest.raises(InputError, match="absent: no such file"):
        load_files(tmp_path / "absent")
    with pytest.raises(InputError, match="--folder"):
        load_files(tmp_path)


def test_a_member_is_named_as_a_path(tmp_path):
    with zipfile.ZipFile(archive := tmp_path / "data.zip", "w") as out:
        out.writestr("net/a.txt", "a b")
        out.writestr("net/c.txt.gz", gzip.compress(b"c d"))
    with pytest.raises(InputError, match=r"name one, as in .*data.zip/net/a.txt"):
        load_files(archive)
    assert load_files(archive / "net/c.txt.gz").dataset.users == ["c", "d"]


def test_expansion_is_limited(write, workbook, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "EXPANDED_BYTES", 2**16)
    padding = b" " * 2**20
    with zipfile.ZipFile(tmp_path / "big.zip", "w", zipfile.ZIP_DEFLATED) as out:
        out.writestr("a.txt", padding)
    with zipfile.ZipFile(book := workbook({"s": [("a", "b")]}), "a", zipfile.ZIP_DEFLATED) as out:
        out.writestr("xl/padding.xml", padding * 4)
    packed = [
        gzip.compress(padding),
        bz2.compress(b"<graphml>" + padding),
        gzip.compress(gzip.compress(padding)),
    ]
    for file in [tmp_path / "big.zip", book, *(write(p, str(at)) for at, p in enumerate(packed))]:
        with pytest.raises(InputError, match="expands past the limit"):
            load_files(file)


def test_documents_lines_and_sheets_are_limited(edges, workbook, monkeypatch):
    with pytest.raises(InputError, match="a sheet spans over"):
        load_files(workbook({"s": [("a", "b")]}, top=1_000_000, left=16_000))
    monkeypatch.setattr(limits, "DOCUMENT_BYTES", 100)
    monkeypatch.setattr(limits, "LINE_BYTES", 100)
    with pytest.raises(InputError, match="parsed whole"):
        edges(GRAPHML)
    with pytest.raises(InputError, match="has a line over"):
        edges("a" * 200)


def test_sheets(workbook):
    rows = [("Friends",), (), ("From", "To", "Weight"), (7, "007", 0.123456789012345), (1, 2, "x")]
    book = workbook({"About": [("Some words",)], "Data": rows}, top=2, left=1)
    with pytest.raises(InputError, match="row 7: weight 'x'"):
        load_files(book)
    dataset = load_files(book, skip_bad_rows=True).dataset
    assert edges_of(dataset) == {("7", "007"): 0.123456789012345}
    book = workbook({"One": [("a", "b")], "Two": [("c", "d")]})
    with pytest.raises(InputError, match=r"name one, as in .*book.xlsx/One"):
        load_files(book)
    assert load_files(book / "Two").dataset.users == ["c", "d"]


def test_networkx_hands_back_its_nodes():
    graph = nx.MultiGraph([((0, 1), 7), (7, (0, 1))])
    graph.add_node("alone", lat=1.0, lon=2.0)
    loaded = from_networkx(graph, Settings())
    assert loaded.labels == {"(0, 1)": (0, 1), "7": 7, "alone": "alone"}
    assert edges_of(loaded.dataset) == {("(0, 1)", "7"): 2, ("7", "(0, 1)"): 2}
    assert places_of(loaded.dataset) == {"alone": (1, 2)}
    with pytest.raises(InputError, match="7 and '7' would both be"):
        from_networkx(nx.Graph([(7, "7")]), Settings())


def test_frames_of_every_kind():
    dataset = from_frames(
        Settings(),
        Inputs(reverse=True),
        edges={"x": pd.DataFrame({"src": [1.0], "dst": pd.array([2**62 + 1], dtype="Int64")})},
        users=pd.Series(["solo"]),
        activities=pl.DataFrame({"user": [1], "item": ["chess"]}),
        locations=pd.DataFrame({"lat": [1.0, np.nan], "lon": [2.0, np.nan]}).rename_axis("user"),
    ).dataset
    assert edges_of(dataset, "x") == {(str(2**62 + 1), "1"): 1}
    assert members_of(dataset) == [("1", "chess")]
    assert places_of(dataset) == {"0": (1, 2)}
    assert dataset.users[0] == "solo"


@pytest.mark.parametrize(("source", "reason"), [(None, "has no source"), (2.0**60, "lost digits")])
def test_a_frame_with_a_bad_id(source, reason):
    with pytest.raises(InputError, match=f"edges, row 1: .*{reason}"):
        from_frames(Settings(), edges=pd.DataFrame({"source": [1, source], "target": [2, 3]}))


def test_a_matrix_must_be_square_and_its_ids_fit():
    with pytest.raises(InputError, match="square"):
        from_scipy(np.ones((2, 3)), Settings())
    with pytest.raises(InputError, match="distinct"):
        from_scipy(np.ones((2, 2)), Settings(), ids=[1, "1"])


def test_importing_loads_no_heavy_library():
    script = "import sys, seedstream.streams.files; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"polars", "networkx", "scipy", "pandas", "numba"} & set(modules)
