"""What text tables mean, and what is said when they are wrong or unclear."""

import io
import sys

import pytest

from seedstream.core.base.errors import InputError
from seedstream.core.model.settings import Settings
from tests.support.files import edges_of, load_files, said, warned

GIVEN = Settings(probability="given")
RING = "".join(f"{at} {(at + 1) % 60}\n" for at in range(60))


@pytest.mark.parametrize(
    ("text", "users"),
    [
        ("a#1 b\n", ["a#1", "b"]),
        ("279360686 24702689", ["279360686", "24702689"]),
        ("1 2\n", ["1", "2"]),
        ("2 1\n1 2\n", ["2", "1"]),
        ("3 1\n1 2\n", ["3", "1", "2"]),
        ("NA null\n007 1e5\n7 007\n", ["NA", "null", "007", "1e5", "7"]),
        ("ann bo\nbo cy\n", ["ann", "bo", "cy"]),
        ("u v\nv w\n", ["u", "v", "w"]),
        ("user1,user2\nuser3,user4\n", ["user1", "user2", "user3", "user4"]),
        ("a b\nfrom to\n", ["a", "b", "from", "to"]),
        ("u v\n1 2\n", ["1", "2"]),
        ("source,target\nsource,x\n", ["source", "x"]),
        ("who,whom,count\nann,bo,3\n", ["ann", "bo"]),
        ("left right\n" + "1 2\n" * 5, ["1", "2"]),
        ("My friends\n1,2\n2,3\n", ["1", "2", "3"]),
        ("My net\nsource target\n1 2\n", ["1", "2"]),
        ("source,target\na,b\nsource,target\nc,d\n", ["a", "b", "c", "d"]),
        ("source,target\n#ann,bo\n# a remark\n", ["#ann", "bo"]),
        ('"#ann" "Bo Li"\n', ["#ann", "Bo Li"]),
        ('source,target\n" a ", b \n', [" a ", "b"]),
        ('source,target\n5" disk,"Al" B\n', ['5" disk', '"Al" B']),
        ("1\t2\n2 3\n", ["1", "2", "3"]),
        ("1 2\t1262304000\n", ["1", "2"]),
        ("Ann Lee\tBo Li\n", ["Ann Lee", "Bo Li"]),
        ("1::2::5\n", ["1", "2"]),
        ('"from" "to"\n"1" "a" "b"\n"2" "b" "c"\n', ["a", "b", "c"]),
        ("```csv\na,b\n```\n", ["a", "b"]),
        ("1 2 # first\n2 3\n", ["1", "2", "3"]),
        ("3\n0 1\n1 2\n", ["0", "1", "2"]),
        ("Network of friends\n1 2\n", ["1", "2"]),
        ("Person A,Person B\nann,bo\n", ["ann", "bo"]),
        ("page_1,page_2\npage_3,page_4\n", ["page_1", "page_2", "page_3", "page_4"]),
        ("post,TARGET_FORUM,SOURCE_FORUM\nx,a,b\n", ["b", "a"]),
        ("| source | target |\n|---|---|\n| a | b |\n", ["a", "b"]),
        ("1 01\n+1 1\n4294967296 1\n", ["1", "01", "+1", "4294967296"]),
        ("# only a remark\n", []),
        ("source,target\n", []),
        ("", []),
    ],
)
def test_users_in_order_of_first_appearance(write, text, users):
    assert load_files(write(text)).dataset.users == users


@pytest.mark.parametrize(
    ("text", "rows", "warning"),
    [
        ("60 60\n" + RING, 60, ""),
        ("60 60 60\n" + RING, 60, ""),
        ("60 75\n" + RING, 60, ""),
        ("7 60\n" + RING, 61, ""),
        ("3 2\n0 1 0.5\n1 2 0.5\n", 2, ""),
        ("3 2\n0 1\n1 2\n", 2, "--first-row data"),
        ("3 2\n1 2\n2 3\n", 3, "--first-row counts"),
        ("900 5000\n" + RING, 61, "--first-row counts"),
        ("who,whom\n" + "ann,bo\n" * 9, 2, "--first-row header"),
        ("ann bo\n1 2\n", 2, "--first-row header"),
    ],
)
def test_a_first_row_needs_evidence_not_to_be_an_edge(write, text, rows, warning):
    loaded = load_files(write(text))
    assert len(edges_of(loaded.dataset)) == rows
    assert warning in warned(loaded)
    assert bool(warning) == bool(loaded.warnings)


def test_first_row_settles_it(edges):
    assert len(edges("3 2\n0 1\n1 2\n", first_row="data")) == 3
    assert len(edges("3 2\n1 2\n2 3\n", first_row="counts")) == 2
    assert edges("ann bo\ncy di\n", first_row="header") == {("cy", "di"): 1}
    assert edges("source target\n", first_row="data") == {("source", "target"): 1}


@pytest.mark.parametrize(
    ("text", "weight"),
    [
        ("a b 3", 3),
        ("a b 1082040961", 1),
        ("a b 1082040961000", 1),
        ("a b 20240131", 1),
        ("a,b,2024-01-31 10:00", 1),
        ("a,b,31/01/2024", 1),
        ('a,b,"Jan 31, 2024"', 1),
        ("a b 1082040961 4", 4),
        ("source,target,year\na,b,7", 1),
        ("source,target,weight\na,b,1082040961", 1082040961),
        ("a;b;0,5", 0.5),
        ("1 2 0,5", 0.5),
        ("a;b;1.234,5", 1234.5),
        ('a,b,"1,234.5"', 1234.5),
        ("a;b;1\u00a0234", 1234),
        ("a,b,25%", 0.25),
        ("a,b,1.234", 1.234),
    ],
)
def test_the_third_column(edges, text, weight):
    assert list(edges(text).values()) == [weight]


@pytest.mark.parametrize(
    ("content", "option", "value", "expected"),
    [
        ('a,b,"1,234"', "decimal", "point", {("a", "b"): 1234}),
        ('a,b,"1,234"', "decimal", "comma", {("a", "b"): 1.234}),
        ("a;b;1.234", "decimal", "comma", {("a", "b"): 1234}),
        ("ann bo 0,5", "delimiter", "space", {("ann", "bo"): 0.5}),
        ("a:b", "delimiter", ":", {("a", "b"): 1}),
        ("Łoś,Żak".encode("cp1250"), "encoding", "cp1250", {("Łoś", "Żak"): 1}),
        ("x,source,y,z\n1,b,c,d", "edge_columns", "target=z", {("b", "d"): 1}),
        ("1 2 3 4 5 6", "edge_columns", "6,5,4", {("6", "5"): 4}),
        ("a b -1", "edge_columns", "weight=none", {("a", "b"): 1}),
    ],
)
def test_a_doubt_names_the_flag_that_settles_it(edges, content, option, value, expected):
    with pytest.raises(InputError, match="--" + option.replace("_", "-")):
        edges(content)
    assert edges(content, **{option: value}) == expected


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("c", "has no target"),
        (",c,1", "has no source"),
        ("c,d,1,2", "has 4 fields where the table has 3"),
        ("c,d,much", "weight 'much' is not a number"),
        ("c,d,NaN", "weight 'NaN' is not a number"),
        ("c,d,inf", "weight inf must be from 0"),
        ("c,d,\x1b[2J", r"weight '\\x1b\[2J' is not a number"),
        ('"c,d,1', "has a quote that is never closed"),
        ("c" * 513 + ",d,1", "source 'c+...' is over 512 characters"),
    ],
)
def test_a_bad_row_stops_the_load_or_is_skipped(write, row, reason):
    file = write(f'# remark\na,b,1\n\n{row}\nb,a,1\n"b",e,1\n')
    with pytest.raises(InputError, match=f"file.txt, line 4: {reason}"):
        load_files(file)
    loaded = load_files(file, skip_bad_rows=True)
    assert loaded.dataset.users == ["a", "b", "e"]
    assert "skipped 1 bad row, such as line 4" in warned(loaded)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("0,1,0\n1,0,1\n0,1,0\n", "adjacency matrix"),
        ("1 2 3\n2 3\n1 5 2 4\n", "has 3 fields where the table has 2"),
        ("a -> b\n", "'->' where the target should be"),
        ("(1, 2)\n(2, 3)\n", "brackets around its rows"),
        ("Ann Lee Bo Li\nCy Di Ed Fu\n", "quote the ids that hold spaces"),
        ("7,a,b\n8,b,c\n", "the user 'b' in column 3 too"),
        ('{"source": "a", "target": [{"id": "b"}]}', "has no target"),
    ],
)
def test_what_only_looks_like_an_edge_list_is_refused(edges, text, reason):
    with pytest.raises(InputError, match=reason):
        edges(text)


def test_repeats_add_and_self_loops_leave_their_user(write):
    loaded = load_files(write("a b 2\nc c 1\nb a 1\na b 3\n"))
    assert edges_of(loaded.dataset) == {("a", "b"): 5, ("b", "a"): 1}
    assert (loaded.dataset.users, loaded.dataset.self_loops) == (["a", "b", "c"], 1)
    assert "merged 1 repeat, adding weights; dropped 1 self-loop" in said(loaded)
    assert "source = column 1, target = column 2, weight = column 3" in said(loaded)


def test_direction(edges):
    both = {("a", "b"): 1, ("b", "a"): 1}
    assert edges("a b", reverse=True) == {("b", "a"): 1}
    assert edges("a b", undirected=True) == both
    assert edges("a b 1\nb a 2", undirected=True) == {("a", "b"): 3, ("b", "a"): 3}
    assert edges("% sym unweighted\na b") == edges("# Undirected graph: x\na b") == both
    gephi = "Source,Target,Type\na,b,Undirected\nb,c,Directed\n"
    assert edges(gephi) == both | {("b", "c"): 1}


def test_under_given_weights_are_probabilities_that_agree(write, edges):
    assert edges("a b 0.3\na b 0.3\n", settings=GIVEN) == {("a", "b"): 0.3}
    with pytest.raises(InputError, match=r"line 3: 'a' -> 'b' has weight 0.4 .* 0.3 at .*line 1"):
        edges("a b 0.3\nb c 1\na b 0.4\n", settings=GIVEN)
    with pytest.raises(InputError, match=r"line 2: weight 1\.5 must be from 0 to 1"):
        edges("a b 0.3\nb c 1.5\n", settings=GIVEN)
    with pytest.raises(InputError, match="line 2: has no weight"):
        edges("a,b,0.3\nb,c,\n", settings=GIVEN)
    assert "probability 1" in warned(load_files(write("a b\n"), settings=GIVEN))


def test_layers_come_from_the_flag_or_a_column(write):
    mixed = Settings(probability={"x": "given", "y": "wc"})
    file = write("source,target,weight,layer\na,b,0.5,x\na,b,5,y\na,b,0.5,x\na,b,5,y\n")
    dataset = load_files(file, settings=mixed).dataset
    assert [edges_of(dataset, layer) for layer in "xy"] == [{("a", "b"): 0.5}, {("a", "b"): 10}]
    assert list(load_files({"all": file}).dataset.layers) == ["all"]
    with pytest.raises(InputError, match="layer 'y' has no probability rule"):
        load_files(file, settings=Settings(probability={"x": "wc"}))
    many = "source,target,layer\n" + "".join(f"a,b,{at}\n" for at in range(40))
    with pytest.raises(InputError, match="limit of 32 layers"):
        load_files(write(many))


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("follower,followee\na,b\n", "add --reverse"),
        ("a b\n#c d\n", "shaped like a row for comments, the first at line 2"),
        ("a,b,2\nb,c,\n", "1 row without a weight got 1"),
        ("Ann,bo\nann,cy\n", "such as 'Ann', 'ann'; they were kept as different users"),
        ("1,2\n2.0,3\n", "such as '2', '2.0'"),
        ("1.0,2.0\n", "keep their '.0'"),
        ("a,b,2\nTotal,Total,2\n", "row of totals"),
        ("", "holds no edges"),
    ],
)
def test_warnings(write, text, warning):
    assert warning in warned(load_files(write(text)))


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"a b\n")))
    assert edges_of(load_files("-").dataset) == {("a", "b"): 1}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"min_rating": 3}, "--min-rating: no --activities file has ratings"),
        ({"location_columns": "1,2,3"}, "no effect without --locations"),
        ({"node_ids": "label"}, "--node-ids: has no effect"),
        ({"undirected": True, "reverse": True}, "--reverse: has no effect"),
        ({"edge_columns": "colour=1"}, "--edge-columns: cannot use 'colour=1'"),
        ({"edge_columns": "weight=9"}, "has no column '9'"),
        ({"edge_columns": "source=1,target=1"}, "one column two roles"),
        ({"encoding": "klingon"}, "unknown encoding"),
        ({"first_row": "maybe"}, "--first-row: must be header or"),
        ({"locations": "-", "users": "-"}, "only one file"),
    ],
)
def test_an_option_takes_effect_or_is_refused(edges, options, message):
    with pytest.raises(InputError, match=message):
        edges("a b\n", **options)
