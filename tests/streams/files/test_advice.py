"""Where the reader stops or warns, doing as it says gives the right network."""

import re
import shlex

import networkx as nx
import pytest

from seedstream.api import Network
from seedstream.core.base.errors import InputError
from seedstream.core.model.settings import Settings
from tests.support.files import edges_of, lines, load_files, neighbours, said, sample_edges, warned

SIZES = pytest.mark.parametrize("rows", [7, 500])


def follow(file, message, advice, **columns):
    """Load with the flags `advice`, which `message` must give. `columns` stand for COLUMN."""
    assert advice in message
    options = {}
    for flag, value in re.findall(r"--([a-z-]+)(?: ([^-]\S*))?", " ".join(shlex.split(advice))):
        value = re.sub(r"(\w+)=COLUMN", lambda role: f"{role[1]}={columns[role[1]]}", value)
        options[flag.replace("-", "_")] = float(value) if flag == "min-weight" else value or True
    if "probability" in options:
        options["settings"] = Settings(probability=options.pop("probability"))
    return load_files(file, **options)


def refusal(file, **options):
    with pytest.raises(InputError) as caught:
        load_files(file, **options)
    return str(caught.value)


def renumbered(pairs, start=0):
    at = {user: str(at) for at, user in enumerate(neighbours(pairs), start)}
    return [(at[u], at[v]) for u, v in pairs]


def hub_after_pairs(rows):
    lists = [(f"a{at}", f"a{at + 1}") for at in range(rows)] + [("hub", "a1", "di", "ed", "flo")]
    return lines(lists, ";"), [(row[0], other) for row in lists for other in row[1:]]


def late_hub(rows):
    return hub_after_pairs(rows + 600)


def regular(rows):
    lists = [(at, *((at + step) % rows for step in (1, 2, 4))) for at in range(rows)]
    return lines(lists, " "), [(str(row[0]), str(other)) for row in lists for other in row[1:]]


def bare_matrix(rows):
    pairs = renumbered(sample_edges(rows, "numbers"), 1)
    return lines(nx.to_numpy_array(nx.DiGraph(pairs), dtype=int), " "), pairs


def matrix_with_titles(rows):
    pairs = sample_edges(rows, "names")
    return nx.to_pandas_adjacency(nx.DiGraph(pairs), dtype=int).to_csv(index=False), pairs


def index_like_ids(rows):
    pairs = renumbered(sample_edges(rows, "numbers")) * (3 if rows == 7 else 1)
    pairs = pairs if rows > 7 else [(str(int(u) + 3), str(int(v) + 3)) for u, v in pairs]
    return lines((at, *pair) for at, pair in enumerate(pairs)), pairs


def unknown_relation(rows):
    pairs = [(f"p{at // 2}", f"q{at}") for at in range(rows)]
    return lines((u, "binds", v) for u, v in pairs), pairs


def arrows(rows):
    pairs = sample_edges(rows, "names")
    return lines(((v, "<-", u) for u, v in pairs), " "), pairs


def column_numbers(rows):
    pairs = sample_edges(rows, "numbers")
    return lines(pairs, top="0,1\n"), pairs


def first_edge(rows):
    text, pairs = column_numbers(rows)
    return text, [("0", "1"), *pairs]


def odd_header(rows):
    pairs = sample_edges(rows, "names")
    return lines(pairs, top="asker,helper,,remark\n"), pairs


def strangers(rows):
    lists = {f"u{at}": [f"x{at}y{n}" for n in range(1 + at % 3)] for at in range(rows)}
    text = lines(((u, ",".join(v)) for u, v in lists.items()), "\t")
    return text, [(u, v) for u, others in lists.items() for v in others]


def ids_with_commas(rows):
    text, _ = strangers(rows)
    return text, [tuple(line.split("\t")) for line in text.splitlines()]


def one_late_list(rows):
    pairs = [(f"a{at}", f"a{at + 1}") for at in range(rows + 30)]
    return lines([*pairs, ("hub", "a1,a2")], "\t"), [*pairs, ("hub", "a1"), ("hub", "a2")]


def numbered_friends(rows):
    lists = {user: others[:3] for user, others in neighbours(sample_edges(rows, "names")).items()}
    top = "user_id,friend_id_1,friend_id_2,friend_id_3\n"
    text = lines(((u, *v) for u, v in lists.items()), top=top)
    return text, [(u, v) for u, others in lists.items() for v in others]


def genders(rows):
    pairs = [(f"u{at}", "MF"[at % 2]) for at in range(rows)]
    return lines(pairs), pairs


def visits(rows):
    pairs = [(str(1385982020 + at), str(at % 3)) for at in range(rows)]
    return lines(pairs), pairs


def times_before_two_kinds(rows):
    pairs = [(str(at % 2), str(100 + at % 3)) for at in range(rows)]
    return lines((1385982020 + at, *pair) for at, pair in enumerate(pairs)), pairs


def links_to_nobody(rows):
    pairs = sample_edges(rows, "names")
    links = ",".join(f'{{"source": "{u}", "target": "{v}"}}' for u, v in pairs)
    return f'{{"nodes": [{{"id": "x"}}], "links": [{links}]}}', pairs


@SIZES
@pytest.mark.parametrize(
    ("case", "advice"),
    [
        (hub_after_pairs, "--layout adjacency"),
        (late_hub, "--layout adjacency"),
        (regular, "--layout adjacency"),
        (numbered_friends, "--layout adjacency"),
        (bare_matrix, "--layout matrix"),
        (matrix_with_titles, "--layout matrix"),
        (index_like_ids, "--edge-columns source=2,target=3"),
        (unknown_relation, "--edge-columns source=1,target=3"),
        (arrows, "--edge-columns source=3,target=1"),
        (column_numbers, "--first-row header"),
        (odd_header, "--first-row header"),
        (first_edge, "--first-row data"),
        (strangers, "--layout lists"),
        (ids_with_commas, "--layout edges"),
        (one_late_list, "--layout lists"),
        (genders, "--layout edges"),
        (visits, "--layout edges"),
        (times_before_two_kinds, "--edge-columns source=COLUMN,target=COLUMN"),
        (links_to_nobody, "--layout edges"),
    ],
)
def test_a_refusal_names_the_flag_that_gives_the_network(write, case, advice, rows):
    text, pairs = case(rows)
    message = refusal(file := write(text))
    assert "--skip-bad-rows" not in message
    dataset = follow(file, message, advice, source=2, target=3).dataset
    assert edges_of(dataset) == {pair: pairs.count(pair) for pair in pairs}


@SIZES
def test_a_table_of_posts_asks_for_its_columns(write, rows):
    pairs = sample_edges(rows, "numbers")
    posts = [(900 + at, v, u, "hi") for at, (u, v) in enumerate(pairs)] + [
        (1, 13, "", "solo")
    ] * rows
    message = refusal(file := write(lines(posts, top="id,author_id,in_reply_to_user_id,text\n")))
    advice = "--edge-columns source=COLUMN,target=COLUMN"
    loaded = follow(file, message, advice, source="in_reply_to_user_id", target="author_id")
    assert edges_of(loaded.dataset) == dict.fromkeys(pairs, 1)
    assert "13" in loaded.dataset.users
    assert f"no edge in {rows} rows" in warned(loaded)


@pytest.mark.parametrize(
    ("top", "good", "bad"),
    [
        ("source,target,weight\n", "{},{},1", "a,b,much"),
        ("", "{} {}", "a b 0.5"),
        ("", '{{"source": "{}", "target": "{}"}}', '{"source": 1,'),
        ("", '["{}", "{}"]', "7"),
    ],
)
def test_skipping_is_advised_only_for_a_few_rows_among_many(write, top, good, bad):
    pairs = sample_edges(500, "names")
    rows = [good.format(*pair) for pair in pairs]
    file = write(top + "\n".join([*rows[:9], bad, *rows[9:], bad]))
    loaded = follow(file, refusal(file), "--skip-bad-rows")
    assert list(edges_of(loaded.dataset)) == pairs
    for few in rows[:3], rows:
        file = write(top + "\n".join([*few, *[bad] * (len(few) // 2)]))
        assert "--skip-bad-rows" not in refusal(file)


@SIZES
def test_an_error_in_a_sheet_is_a_bad_row(workbook, rows):
    pairs = sample_edges(rows, "names")
    top, body = ("source", "target", "weight"), [(*pair, 2) for pair in pairs]
    for last, reason in [
        (("a", "b", "#DIV/0!"), "weight '#DIV/0!' is not a number"),
        (("a", "#N/A", 1), "target is the error #N/A"),
    ]:
        book = workbook({"s": [top, *body, last]})
        assert f"row {rows + 2}: {reason}" in refusal(book)
        assert list(edges_of(load_files(book, skip_bad_rows=True).dataset)) == pairs


@SIZES
def test_signs_are_pointed_out(write, rows):
    signs = {pair: 1 if at % 3 else -1 for at, pair in enumerate(sample_edges(rows, "numbers"))}
    body = [(*pair, sign) for pair, sign in signs.items()]
    friendly = [pair for pair, sign in signs.items() if sign > 0]
    file = write(lines(body, "\t", "# Signed\n# FromNodeId\tToNodeId\tSign\n"))
    loaded = follow(file, warned(load_files(file)), "--edge-columns weight=Sign --min-weight 0")
    assert (list(edges_of(loaded.dataset)), loaded.warnings) == (friendly, [])
    assert sorted(loaded.dataset.users) == sorted(neighbours(signs))
    message = refusal(file := write(lines(body)))
    assert list(edges_of(follow(file, message, "--min-weight 0").dataset)) == friendly
    assert list(edges_of(follow(file, message, "--edge-columns weight=none").dataset)) == [*signs]
    assert "no edge file has weights" in refusal(write("a b"), min_weight=1)


@SIZES
@pytest.mark.parametrize("rule", ["weighted", "given"])
def test_weights_that_the_rule_ignores_are_pointed_out(write, rule, rows):
    body = [("idle", f"a{at}", 0) for at in range(rows)] + [("busy", "b", 1)]
    file = write(lines(body, top="source,target,weight\n"))
    told = warned(load_files(file))
    assert f"{rows} edges of weight 0" in told
    assert follow(file, told, f"--probability {rule}").warnings == []
    assert Network.from_files(file, probability=rule).seeds(k=1).seeds == ["busy"]


def test_weights_that_change_nothing_are_not_spoken_of(write):
    assert "ignores the weights; --probability weighted" in said(
        load_files(write("a b 2\nb c 9\n"))
    )
    for text, rule in ("a b 2\nb c 2\n", "wc"), ("a b 2\nb c 9\n", "trials:0.1"):
        loaded = load_files(write(text), settings=Settings(probability=rule))
        assert "ignores" not in said(loaded) + warned(loaded)


def test_the_setting_threshold_is_not_that_of_the_model_lt(write):
    file = write("a b")
    assert "tree methods" in warned(load_files(file, settings=Settings(model="lt", threshold=0.3)))
    assert load_files(file, settings=Settings(model="lt")).warnings == []


@SIZES
@pytest.mark.parametrize(
    ("top", "row", "warning"),
    [
        ("source,target\n", lambda at: (f"1.2345{at % 3}E+18", at), "may have been merged"),
        ("", lambda at: (f"{123456789012345 + at}0000", at), "may have been merged"),
        ("user_id,item_id\n", lambda at: (at, at + 1), "--activities"),
        ("Person.id,Post.id\n", lambda at: (at, at + 1), "--activities"),
        ("", lambda at: (f"u{at}", "None" if at else "u1"), "'None' became a user"),
    ],
)
def test_what_cannot_be_mended_gets_a_warning(write, top, row, warning, rows):
    assert warning in warned(load_files(write(lines(map(row, range(rows)), top=top))))


def test_a_table_of_users_given_as_edges_gets_a_warning(write):
    rows = [(f"u{at}", ("DE", "AT", "CH")[at % 3]) for at in range(500)]
    assert "loads with --users" in warned(load_files(write(lines(rows, top="user,country\n"))))
    assert load_files(write(lines(rows, top="source,target\n"))).warnings == []
