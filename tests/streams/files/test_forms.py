"""One network, written in every form, reads back the same."""

import bz2
import csv
import gzip
import io
import json
import lzma
import tarfile
import zipfile

import networkx as nx
import pandas as pd
import polars as pl
import pytest
import scipy.io
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from seedstream.core.model.settings import Settings
from seedstream.streams.files import from_frames, from_networkx, from_scipy
from tests.support.files import edges_of, load_files

HEADER = ("source", "target", "weight")
AWKWARD = [
    "007",
    "7",
    "NA",
    "null",
    "1e5",
    "张三",
    "José",
    "a#1",
    "9223372036854775809",
    "-3",
    "1.50",
]
SPACED = [*AWKWARD, "Ann Lee", "Lee, Ann", "a;b", "<&>", "O'Neil"]


def networks(ids):
    pairs = st.lists(st.sampled_from(ids), min_size=2, max_size=2, unique=True).map(tuple)
    weights = st.sampled_from([1.0, 2.0, 0.5, 0.0625, 1234.5, 1e-7, 0.1234567890123])
    return st.dictionaries(pairs, weights, min_size=1, max_size=12)


def rows_of(network):
    return [(*pair, weight) for pair, weight in network.items()]


def graph_of(network):
    graph = nx.DiGraph()
    graph.add_weighted_edges_from(rows_of(network))
    return graph


def table(rows, header=HEADER, **dialect):
    out = io.StringIO()
    csv.writer(out, **{"lineterminator": "\n", **dialect}).writerows([header, *rows])
    return out.getvalue()


def listing(top, rows, gap=" "):
    return top + "".join(gap.join(map(str, row)) + "\n" for row in rows)


def into_bytes(writer):
    def form(rows):
        out = io.BytesIO()
        writer(rows, out)
        return out.getvalue()

    return form


def by_networkx(writer):
    return into_bytes(lambda rows, out: writer(graph_of({r[:2]: r[2] for r in rows}), out))


@into_bytes
def xlsx(rows, out):
    with xlsxwriter.Workbook(out, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        for at, row in enumerate([HEADER, *rows]):
            sheet.write_row(at, 0, row)


@into_bytes
def zipped(rows, out):
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("README.txt", "About these data")
        archive.writestr("net/edges.csv", table(rows))


@into_bytes
def tarred(rows, out):
    data = table(rows).encode()
    with tarfile.open(fileobj=out, mode="w:bz2") as archive:
        member = tarfile.TarInfo("net/out.net")
        member.size = len(data)
        archive.addfile(member, io.BytesIO(data))


def records(rows):
    return [dict(zip(HEADER, row, strict=True)) for row in rows]


def frame(rows):
    return pl.DataFrame(rows, schema=HEADER, orient="row")


WITHOUT_SPACES = {
    "snap": lambda rows: listing("# Directed graph\n# FromNodeId\tToNodeId\tw\n", rows, "\t"),
    "konect": lambda rows: listing("% asym posweighted\n", rows),
    "konect with times": lambda rows: listing("% asym\n", [(*r, 1262304000) for r in rows]),
    "aligned": lambda rows: listing("", [("", *row, "") for row in rows], "   "),
    "networkx list": by_networkx(nx.write_edgelist),
}
FORMS = {
    "csv": table,
    "tsv": lambda rows: table(rows, delimiter="\t"),
    "pipes": lambda rows: table(rows, delimiter="|"),
    "all quoted": lambda rows: table(rows, quoting=csv.QUOTE_ALL),
    "crlf": lambda rows: table(rows, lineterminator="\r\n"),
    "bare cr": lambda rows: table(rows, lineterminator="\r"),
    "empty rows": lambda rows: table(rows, lineterminator="\n\n,,\n"),
    "stray spaces": lambda rows: listing("", [HEADER, *rows], " \t "),
    "title": lambda rows: "Who knows whom\nExported 2024-01-31\n\n" + table(rows),
    "excel hint": lambda rows: "sep=;\n" + table(rows, delimiter=";"),
    "reordered": lambda rows: table([r[::-1] for r in rows], ("WEIGHT", "To", "From")),
    "gephi": lambda rows: table(
        [(s, t, "Directed", at, "", w) for at, (s, t, w) in enumerate(rows)],
        ("Source", "Target", "Type", "Id", "Label", "Weight"),
    ),
    "decimal commas": lambda rows: table(
        [(s, t, str(w).replace(".", ",")) for s, t, w in rows], delimiter=";"
    ),
    "pandas index": lambda rows: pd.DataFrame(rows, columns=HEADER).to_csv(),
    "byte-order mark": lambda rows: table(rows).encode("utf-8-sig"),
    "utf-16": lambda rows: table(rows, delimiter="\t").encode("utf-16"),
    "utf-16 unmarked": lambda rows: table(rows).encode("utf-16-be"),
    "utf-32": lambda rows: table(rows).encode("utf-32"),
    "gzip": lambda rows: gzip.compress(table(rows).encode()),
    "bzip2": lambda rows: bz2.compress(table(rows).encode()),
    "xz": lambda rows: lzma.compress(table(rows).encode(), preset=0),
    "zip": zipped,
    "tar": tarred,
    "json lines": lambda rows: "\n".join(map(json.dumps, records(rows))),
    "json": lambda rows: json.dumps(records(rows), indent=1),
    "node-link": by_networkx(lambda g, out: out.write(json.dumps(nx.node_link_data(g)).encode())),
    "parquet": into_bytes(lambda rows, out: frame(rows).write_parquet(out)),
    "xlsx": xlsx,
    "graphml": by_networkx(nx.write_graphml_xml),
    "gexf": by_networkx(nx.write_gexf),
    "gml": by_networkx(nx.write_gml),
    "pajek": by_networkx(nx.write_pajek),
}


@pytest.mark.parametrize("form", [*WITHOUT_SPACES, *FORMS])
@settings(max_examples=12)
@given(st.data())
def test_every_form_gives_the_same_network(edges, form, draws):
    network = draws.draw(networks(SPACED if form in FORMS else AWKWARD))
    assert edges((FORMS | WITHOUT_SPACES)[form](rows_of(network))) == network


@settings(max_examples=15)
@given(networks(["1", "2", "3", "4", "5"]), st.booleans())
def test_matrices(write, network, symmetric):
    if symmetric:
        network = {(a, b): w for pair, w in network.items() for a, b in (pair, pair[::-1])}
    graph = graph_of(network)
    graph.add_nodes_from("123456")
    matrix = nx.to_scipy_sparse_array(graph, nodelist="123456")
    out = io.BytesIO()
    scipy.io.mmwrite(out, matrix, symmetry="symmetric" if symmetric else "general")
    for loaded in load_files(write(out.getvalue())), from_scipy(matrix, Settings(), ids="123456"):
        assert edges_of(loaded.dataset) == network
        assert loaded.dataset.users == list("123456")


@settings(max_examples=15)
@given(networks(SPACED))
def test_graphs_and_frames(network):
    rows = rows_of(network)
    assert edges_of(from_networkx(graph_of(network), Settings()).dataset) == network
    for edges in frame(rows), pd.DataFrame(rows, columns=HEADER), pd.DataFrame(rows):
        assert edges_of(from_frames(Settings(), edges=edges).dataset) == network


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("gbk", ["张三", "李四", "王五"]),
        ("cp1252", ["José", "Müller", "Zoë"]),
        ("cp1251", ["Иван", "Мария", "Пётр"]),
        ("cp932", ["さくら", "田中", "鈴木"]),
        ("cp949", ["김 민수", "이 영희", "박 지성"]),
        ("cp950", ["張三", "李四", "陳大文"]),
    ],
)
def test_a_code_page_is_guessed_aloud_or_given(write, encoding, names):
    network = {(names[0], names[1]): 1, (names[1], names[2]): 2}
    file = write(table(rows_of(network)).encode(encoding))
    guessed, told = load_files(file), load_files(file, encoding=encoding)
    assert edges_of(guessed.dataset) == edges_of(told.dataset) == network
    assert "--encoding" in guessed.warnings[0]
    assert told.warnings == []


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("size", [61, 97])
def test_block_boundaries_change_nothing(write, monkeypatch, ending, encoding, size):
    network = {(f"张{at}", f'two{ending}"lines" {at % 3}'): at + 0.5 for at in range(12)}
    text = table(rows_of(network), lineterminator=ending) + "no target"
    monkeypatch.setattr("seedstream.streams.files.bytes.decoding.BLOCK_BYTES", size)
    loaded = load_files(write(text.encode(encoding)), skip_bad_rows=True)
    assert edges_of(loaded.dataset) == network
    assert "line 26: has no target" in loaded.warnings[0]
