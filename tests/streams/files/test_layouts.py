"""One network, in every layout that people publish, loads as itself: tiny, and at 500 rows."""

import io
import json
import zipfile
from itertools import zip_longest

import networkx as nx
import pandas as pd
import polars as pl
import pytest

from seedstream.core.base.errors import InputError
from seedstream.core.model.settings import Settings
from seedstream.streams.files import Inputs, from_frames, read_events
from tests.support.files import (
    edges_of,
    lines,
    load_files,
    members_of,
    neighbours,
    places_of,
    said,
    sample_edges,
    warned,
)

SIZES = pytest.mark.parametrize("rows", [7, 500])


def listed(spell, gap="\t", top=""):
    return lambda pairs: lines(((u, spell(v)) for u, v in neighbours(pairs).items()), gap, top)


def adjacency(gap, top=""):
    return lambda pairs: lines(((u, *v) for u, v in neighbours(pairs).items()), gap, top)


def numbered(top, start=0, gap=","):
    return lambda pairs: lines(((at, *pair) for at, pair in enumerate(pairs, start)), gap, top)


def matrix(pairs):
    return nx.to_pandas_adjacency(nx.DiGraph(pairs), dtype=int)


def node_link(node, end):
    def form(pairs):
        at = {user: at for at, user in enumerate(neighbours(pairs))}
        links = [{"source": end(u, at[u]), "target": end(v, at[v])} for u, v in pairs]
        return json.dumps({"nodes": [{node: user} for user in at], "links": links})

    return form


def elements(pairs):
    nodes = [{"data": {"id": user}} for user in neighbours(pairs)]
    return nodes, [{"data": {"source": u, "target": v}} for u, v in pairs]


def by_position(pairs):
    at = {user: at for at, user in enumerate(neighbours(pairs), 1)}
    return [(number, user) for user, number in at.items()], [(at[u], at[v]) for u, v in pairs]


def tgf(pairs):
    nodes, edges = by_position(pairs)
    return lines(nodes, " ") + lines(edges, " ", "#\n")


def pajek(pairs):
    nodes, edges = by_position(pairs)
    top = f"Who asks whom, in spring\n\n*Vertices {len(nodes)}\n"
    return lines(nodes, " ", top) + lines(edges, " ", "*Arcs\n")


def gexf(pairs):
    graph = nx.DiGraph()
    graph.add_edges_from(pairs, type="retweet")
    return "\n".join(nx.generate_gexf(graph))


def parquet_lists(pairs):
    lists = neighbours(pairs)
    pl.DataFrame({"user": list(lists), "friends": list(lists.values())}).write_parquet(
        out := io.BytesIO()
    )
    return out.getvalue()


def neo4j(pairs):
    nodes = [(user, ":User", "", "", "") for user in neighbours(pairs)]
    return lines(
        [*nodes, *(("", "", *pair, "KNOWS") for pair in pairs)],
        top="_id,_labels,_start,_end,_type\n",
    )


ANY_IDS = {
    "time first": lambda p: lines(
        ((1385982020 + 20 * (at // 2), *e) for at, e in enumerate(p)), "\t"
    ),
    "unsorted times first": lambda p: lines((1385982020 - at**2, *e) for at, e in enumerate(p)),
    "seconds first, then roles": lambda p: lines(
        ((20 * (at // 2), *e, "MED", "ADM" if at % 2 else "MED") for at, e in enumerate(p)), "\t"
    ),
    "date first": lambda p: lines((f"2024-01-{1 + at % 28:02}", *e) for at, e in enumerate(p)),
    "index first": numbered(""),
    "R header": lambda p: lines(p, top='"V1","V2"\n'),
    "Stata header": lambda p: lines(p, top="v1,v2\n"),
    "R header below a title": lambda p: lines(p, top="Who asks whom\nV1,V2\n"),
    "R header and one more": lambda p: lines(((*e, "ok") for e in p), top="V1,V2,remark\n"),
    "pandas header and one more": lambda p: lines(((*e, 1) for e in p), top="0,1,weight\n"),
    "matrix below a title": lambda p: "Who asks whom\n\n" + matrix(p).to_csv(),
    "Spark header": lambda p: lines(p, top="_c0,_c1\n"),
    "Excel header": lambda p: lines(p, ";", "Column1;Column2\n"),
    "pandas index": numbered(",0,1\n"),
    "pandas index, saved twice": numbered("Unnamed: 0,0,1\n"),
    "pandas index, odd titles": numbered(",asker,helper\n"),
    "R row names": numbered('"","V1","V2"\n', 1),
    "R write.table": numbered('"V1" "V2"\n', 1, " "),
    "telling titles": lambda p: lines(p, top="screen_name,mentioned_user\n"),
    "one title twice": lambda p: lines(
        ((*e, 1278777892244) for e in p), "|", "Person.id|Person.id|creationDate\n"
    ),
    "Neo4j import": lambda p: lines(
        ((*e, "KNOWS") for e in p), top=":START_ID(User),:END_ID(User),:TYPE\n"
    ),
    "Neptune": lambda p: lines(
        ((f"e{at}", *e, "knows") for at, e in enumerate(p)), top="~id,~from,~to,~label\n"
    ),
    "Neo4j export": neo4j,
    "commas in a cell": listed(",".join),
    "spaces in a cell": listed(" ".join),
    "bars in a cell": listed("|".join, ","),
    "Python lists": listed(lambda v: f'"{v}"', ",", "username,mentions\n"),
    "JSON lists": listed(json.dumps),
    "PostgreSQL arrays": listed(lambda v: "{" + ",".join(v) + "}"),
    "R vectors": listed(lambda v: f"c({json.dumps(v)[1:-1]})" if v else "character(0)"),
    "friends among others": listed(
        lambda v: f'Ann,"{", ".join(v) or None}"', ",", "user_id,name,friends\n"
    ),
    "lists of sources": lambda p: lines(
        ((";".join(v), u) for u, v in neighbours([e[::-1] for e in p]).items()),
        top="source,target\n",
    ),
    "JSON Lines of lists": lambda p: "\n".join(
        json.dumps({"source": u, "target": v}) for u, v in neighbours(p).items()
    ),
    "Parquet lists": parquet_lists,
    "adjacency": adjacency(" ", "# GMT\n"),
    "adjacency in CSV": adjacency(";"),
    "adjacency with counts": listed(lambda v: " ".join([str(len(v)), *v]), " "),
    "adjacency after colons": listed(", ".join, ": "),
    "JSON adjacency": lambda p: json.dumps(neighbours(p)),
    "dict of dicts": lambda p: json.dumps(nx.to_dict_of_dicts(nx.DiGraph(p)), indent=1),
    "networkx adjacency data": lambda p: json.dumps(nx.adjacency_data(nx.DiGraph(p))),
    "labelled matrix": lambda p: matrix(p).to_csv(),
    "matrix with a corner": lambda p: matrix(p).rename_axis("who").to_csv(sep="\t"),
    "matrix without a corner": lambda p: matrix(p).to_csv(sep=" ", index_label=False),
    "matrix with blanks": lambda p: matrix(p).replace(0, "").to_csv(),
    "relation between": lambda p: lines(((u, "pp", v) for u, v in p), "\t"),
    "relation and targets": lambda p: lines(
        ((u, *["binds"][: len(v)], *v) for u, v in neighbours(p).items()), " "
    ),
    "links by name": node_link("name", lambda user, at: user),
    "links by position": node_link("id", lambda user, at: at),
    "links by position from 1": node_link("id", lambda user, at: at + 1),
    "links that hold their nodes": node_link("id", lambda user, at: {"id": user, "index": at}),
    "Cytoscape": lambda p: json.dumps(
        {"data": [], "elements": dict(zip(("nodes", "edges"), elements(p), strict=True))}
    ),
    "Cytoscape in one list": lambda p: json.dumps(
        {"elements": [x for part in elements(p) for x in part]}
    ),
    "JSON Graph": lambda p: json.dumps(
        {
            "graph": {
                "nodes": {u: {} for u in neighbours(p)},
                "edges": [{"from": u, "to": v} for u, v in p],
            }
        }
    ),
    "JSON columns": lambda p: pd.DataFrame(p, columns=["source", "target"]).to_json(),
    "JSON split": lambda p: pd.DataFrame(p, columns=["source", "target"]).to_json(orient="split"),
    "GEXF with typed edges": gexf,
    "Pajek below a title": pajek,
    "GDF": lambda p: (
        lines(
            ((u, "'Lee, Ann'") for u in neighbours(p)), top="nodedef>name VARCHAR,label VARCHAR\n"
        )
        + lines(
            ((*e, "true") for e in p), top="edgedef>node1 VARCHAR,node2 VARCHAR,directed BOOLEAN\n"
        )
    ),
}
FORMS = {
    "numbers": ANY_IDS | {"a list after a space": listed(",".join, " ")},
    "names": ANY_IDS | {"pandas header": lambda p: lines(p, top="0,1\n"), "TGF": tgf},
}


@SIZES
@pytest.mark.parametrize(("kind", "form"), [(kind, form) for kind in FORMS for form in FORMS[kind]])
def test_every_layout_gives_the_same_network(write, kind, form, rows):
    pairs = sample_edges(rows, kind)
    loaded = load_files(write(FORMS[kind][form](pairs)))
    assert edges_of(loaded.dataset) == dict.fromkeys(pairs, 1)
    assert sorted(loaded.dataset.users) == sorted(neighbours(pairs))
    assert (loaded.dataset.self_loops, loaded.warnings) == (0, [])


@SIZES
@pytest.mark.parametrize(
    ("top", "row"),
    [
        ("0,1,2\n", "{},{},{}"),
        (":START_ID,:END_ID,weight:float,:TYPE\n", "{},{},{},KNOWS"),
        ("source,target,id,edge_weight\n", "{},{},77,{}"),
        ("", "{} {} {{'activation_prob': {}}}"),
        ("", "{},{},{{'kind': 'a, b', 'prob': np.float64({})}}"),
    ],
)
@pytest.mark.parametrize("kind", FORMS)
def test_weights_under_other_names(edges, top, row, kind, rows):
    weights = {pair: (1 + at % 7) / 8 for at, pair in enumerate(sample_edges(rows, kind))}
    text = top + "".join(row.format(*pair, weight) + "\n" for pair, weight in weights.items())
    assert edges(text, settings=Settings(probability="given")) == weights


@pytest.mark.parametrize(
    ("text", "pairs"),
    [
        ('{"u": ["v"], "v": ["u"]}', ["uv", "vu"]),
        ('{"source": "a", "target": ["b", "c"]}', ["ab", "ac"]),
        ('{"source": "a", "target": "b", "links": ["c"]}', ["ab"]),
        ('{"rows": [{"source": "a", "target": "b"}]}', ["ab"]),
    ],
)
def test_one_json_object(edges, text, pairs):
    assert list(edges(text)) == list(map(tuple, pairs))


@SIZES
def test_a_column_of_friends_may_be_named(edges, rows):
    pairs = sample_edges(rows, "names")
    text = FORMS["names"]["friends among others"](pairs)
    assert sorted(edges(text, edge_columns="source=user_id,target=friends")) == sorted(pairs)
    turned = edges(text, edge_columns="source=friends,target=user_id")
    assert sorted(pair[::-1] for pair in turned) == sorted(pairs)


def test_a_matrix_of_500_users_keeps_its_weights(edges):
    weights = {
        (f"u{at}", f"u{at * 7 % 499 + 1}"): at / 4 for at in range(1, 500) if at * 7 % 499 + 1 != at
    }
    graph = nx.DiGraph((*pair, {"weight": weight}) for pair, weight in weights.items())
    graph.add_node("alone")
    assert edges(nx.to_pandas_adjacency(graph).to_csv()) == weights


@SIZES
def test_matrices_and_lists_in_frames_and_sheets(workbook, rows):
    pairs = sample_edges(rows, "names")
    lists, square = neighbours(pairs), matrix(pairs)
    ragged = pd.DataFrame(zip_longest(*([user, *others] for user, others in lists.items()))).T
    sheet = workbook({"s": [["", *square.columns], *square.reset_index().to_numpy().tolist()]})
    for loaded in (
        from_frames(Settings(), edges=square),
        from_frames(
            Settings(), edges=pd.DataFrame({"user": [*lists], "friends": [*lists.values()]})
        ),
        from_frames(Settings(), Inputs(layout="adjacency"), edges=ragged),
        from_frames(
            Settings(), Inputs(layout="matrix"), edges=pl.DataFrame(square.to_dict("list"))
        ),
        load_files(sheet),
    ):
        assert edges_of(loaded.dataset) == dict.fromkeys(pairs, 1)


@SIZES
def test_nodexl(workbook, rows):
    weights = {pair: 2 + at for at, pair in enumerate(sample_edges(rows, "names"))}
    users = list(neighbours(weights))
    sheets = {
        "Edges": [
            ("", "", "Visual Properties"),
            ("Vertex 1", "Vertex 2", "Color", "ID", "Edge Weight"),
        ]
        + [(*pair, "Red", weight + 1, weight) for pair, weight in weights.items()],
        "Vertices": [("", "Visual Properties"), ("Vertex", "X", "Y", "ID")]
        + [(user, 100, 200, at) for at, user in enumerate(users)],
    }
    dataset = load_files(book := workbook(sheets), users=book / "Vertices").dataset
    assert (dataset.users, edges_of(dataset)) == (users, weights)


@SIZES
def test_the_labels_of_yed(edges, rows):
    pairs = sample_edges(rows, "names")
    nodes, links = by_position(pairs)
    node = '<node id="n{}"><data key="d6"><y:ShapeNode>'
    node += "<y:NodeLabel>{}<y:LabelModel/></y:NodeLabel></y:ShapeNode></data></node>"
    text = (
        '<graphml xmlns:y="urn:y"><key for="node" id="d6" yfiles.type="nodegraphics"/>'
        '<graph edgedefault="directed">'
        + "".join(node.format(*each) for each in nodes)
        + "".join(f'<edge source="n{u}" target="n{v}"/>' for u, v in links)
        + "</graph></graphml>"
    )
    assert edges(text, node_ids="label") == dict.fromkeys(pairs, 1)


@SIZES
def test_other_tables_have_layouts_too(write, rows):
    pairs = sample_edges(rows, "numbers")
    for text in (
        lines(((*pair, 30) for pair in pairs), "\t", "userID\tartistID\tweight\n"),
        lines(pairs, top="user_id:token,item_id:token\n"),
        numbered(",0,1\n")(pairs),
        listed("|".join, ",", "user,groups\n")(pairs),
        json.dumps(neighbours(pairs)),
    ):
        assert sorted(members_of(load_files(activities=write(text)).dataset)) == sorted(pairs)
    places = {f"u{at}": (40.5, at / 8) for at in range(rows)}
    text = lines(
        ((u, "user", *at) for u, at in places.items()), top="~id,~label,lat:double,lon:Double\n"
    )
    assert places_of(load_files(locations=write(text)).dataset) == places


@SIZES
@pytest.mark.parametrize(
    "form", ["headers", "one header", "no header", "turned", "parquet", "adjacency"]
)
def test_parts_make_one_table(tmp_path, form, rows):
    pairs = sample_edges(rows, "names")
    rest = [(u, *v) for u, v in neighbours(pairs).items()] if form == "adjacency" else pairs
    (tmp_path / "_SUCCESS").touch()
    (tmp_path / ".part-1.crc").write_bytes(b"\0\1")
    (tmp_path / "part-0").touch()
    for number, start in enumerate(range(0, len(rest), step := len(rest) // 11 + 2), 1):
        part, file = rest[start : start + step], tmp_path / f"part-{number}"
        if form == "parquet":
            pl.DataFrame(part, ["src", "dst"], orient="row").write_parquet(file)
        elif form == "turned" and start:
            file.write_text(lines((pair[::-1] for pair in part), top="dst,src\n"))
        else:
            is_headed = form == "headers" or (form in ("one header", "turned") and not start)
            file.write_text(lines(part, top="src,dst\n" * is_headed))
    options = {"layout": "adjacency"} if form == "adjacency" else {}
    for name in tmp_path, tmp_path / "part-*":
        found = list(edges_of(load_files(name, **options).dataset))
        assert sorted(found) == sorted(pairs) if options else found == pairs


def test_a_fault_in_a_part_is_named(tmp_path, write):
    write("src,dst\na,b\n", "part-1.csv")
    write("src,dst\nb,c\nd,\n", "part-2.csv")
    with pytest.raises(InputError, match=r"part-2\.csv, line 3: has no target"):
        load_files(tmp_path)
    write("from,to,weight\nb,c,2\n", "part-2.csv")
    with pytest.raises(InputError, match=r"part-2\.csv: has the columns .* not parts of one"):
        load_files(tmp_path)
    write("id,name\nb,Bo\n", "nodes.csv")
    with pytest.raises(InputError, match="not named like the parts of one table"):
        load_files(tmp_path)
    with pytest.raises(InputError, match="no file matches"):
        load_files(tmp_path / "*.tsv")


def test_an_archive_of_parts_is_not_read_in_part(tmp_path):
    with zipfile.ZipFile(archive := tmp_path / "out.zip", "w") as out:
        out.writestr("out/part-0.csv", "a,b")
        out.writestr("out/part-1.csv", "b,c")
        out.extractall(tmp_path)
    with pytest.raises(InputError, match="unpack it, and give their folder"):
        load_files(archive)
    assert load_files(tmp_path / "out").dataset.users == ["a", "b", "c"]


def test_partitions_and_parts_of_events(tmp_path):
    for day in 2, 10:
        (folder := tmp_path / f"day={day}").mkdir()
        (folder / "part-0.json").write_text(f'{{"op": "add_user", "user": {day}}}\n')
    assert [event.user for event in read_events(tmp_path).items] == ["2", "10"]


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("// made by hand\ndigraph G {\n a -> b;\n}\n", "DOT"),
        ("DL n=3\nformat = edgelist1\ndata:\n1 2\n", "UCINET"),
        ("*node data\nID\na\n*tie data\nfrom to\na b\n", "VNA"),
        ('(tlp "2.3"\n(nodes 0 1)\n(edge 0 0 1))\n', "Tulip"),
        ("LEDA.GRAPH\nstring\nint\n", "LEDA"),
        ("c a remark\np edge 3 2\ne 1 2\ne 2 3\n", "DIMACS"),
        ("4 4\n2 3\n1 3\n1 2 4\n3\n", "METIS"),
        ("graph TD\n a --> b\n", "Mermaid"),
        ("<urn:a> <urn:knows> <urn:b> .\n", "N-Triples"),
        ("-- a dump\nCREATE TABLE edges (\n a int\n);\n", "SQL"),
        ("a 2\nb {}\nc {}\nb 0\n", "multiline"),
        ('<?xml version="1.0"?><graph label="x"></graph>', "XGMML"),
        (b"SQLite format 3\0" + bytes(80), "SQLite"),
        (b"\x80\x04\x95\x10" + bytes(7), "pickle"),
        (b"ARROW1\0\0", "Arrow"),
        (b"\x93NUMPY\x01\0", "NumPy"),
    ],
)
def test_a_known_format_is_refused_by_its_name(edges, content, name):
    with pytest.raises(InputError, match=name):
        edges(content, skip_bad_rows=True)


@SIZES
@pytest.mark.parametrize(
    "row",
    [
        lambda at, u, v: (u, v),
        lambda at, u, v: (u, v, 1 + at % 5),
        lambda at, u, v: (u, v, 1 + at % 5, at),
        lambda at, u, v: (u, v, 1385982020 + at),
        lambda at, u, v: (at, at + 1, at),
        lambda at, u, v: (at + 1, at // 2, 1 + at % 3),
        lambda at, u, v: (at + 1, 0, at),
        lambda at, u, v: (f"fan{at}", "nasa", 1 + at % 3),
        lambda at, u, v: (10**9 + at, 10**9 + at // 2 - 1, 1 + at % 3),
        lambda at, u, v: (f"Lee, A{u}", f"Li, B{v}"),
        lambda at, u, v: (f"u{u}", f"Li, B{v}"),
        lambda at, u, v: (f"u{u}", f"B{v}, Li, and Co" if v % 2 else f"B{v}, Ltd"),
        lambda at, u, v: ("c", f"d{at}\r"),
        lambda at, u, v: (f"({u}, 0)", f"({v}, 0)"),
        lambda at, u, v: (f"v{at + 1}", f"v{at + 2}"),
        lambda at, u, v: (f"user_{at}", f"user_{at + 1}"),
    ],
)
def test_a_plain_edge_list_is_not_doubted(write, row, rows):
    pairs = sorted((int(u) // 7 - 143, int(v) // 7 - 143) for u, v in sample_edges(rows, "numbers"))
    cells = [row(at, *pair) for at, pair in enumerate(pairs)]
    loaded = load_files(write(lines(cells, "\t")))
    assert list(edges_of(loaded.dataset)) == [(str(u), str(v).strip()) for u, v, *_ in cells]
    assert "--layout" not in said(loaded) + warned(loaded)
