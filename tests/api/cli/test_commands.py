import csv
import io
import json
import subprocess
import time

import pytest

from seedstream.api import Network
from seedstream.api.cli import terminal
from seedstream.api.cli.commands.send import paced
from seedstream.core.engine.engine import Engine
from tests.support.service import command

AWKWARD = ["=1+1", "\x1b[2Jwipe", "[bold]x[/]", "a,b", "@ann", "张三\x9b", "007"]


def test_json_is_the_answer_alone(cli, hubs):
    ran = cli(f"seeds {hubs} -k 2 --json")
    assert (ran.json["seeds"], ran.json["gains"], ran.json["spread"]) == (["b", "c"], [7, 4], 11)
    assert "12 users" in ran.err


def test_the_table_says_what_was_found(cli, hubs):
    lines = cli(f"cover {hubs} --target 12 --exclude a").out.splitlines()
    assert [line.split() for line in lines[1:3]] == [
        ["1", "b", "7.00", "7.00"],
        ["2", "c", "4.00", "11.00", "-33.5000,", "151.2500"],
    ]
    assert "The target of 12 is NOT met" in lines[-4]
    assert lines[-2].startswith("Probabilities are assumed")


def test_every_kind_of_region(cli, hubs, tmp_path):
    ring = [[19, 9], [21, 9], [21, 11], [19, 11], [19, 9]]
    polygon = json.dumps({"type": "Polygon", "coordinates": [ring]})
    (tmp_path / "r.geojson").write_text(polygon, "utf-8-sig")
    for region in ("--bbox -19,9,21,11", "--circle 10,20,50", "--region r.geojson"):
        answer = cli(f"cover {hubs} {region} --fraction 1 --json").json
        assert (answer["seeds"], answer["audience"]) == (["c"], 3)


def test_answers_carry_each_seeds_place(cli, hubs):
    features = cli(f"seeds {hubs} -k 2 --format geojson").json["features"]
    point = {"type": "Point", "coordinates": [151.25, -33.5]}
    assert [feature["geometry"] for feature in features] == [None, point]
    assert features[1]["properties"] == {"rank": 2, "user": "c", "gain": 4, "spread": 11}
    rows = list(csv.DictReader(io.StringIO(cli(f"seeds {hubs} -k 2 --format csv").out)))
    assert [(row["user"], row["lat"]) for row in rows] == [("b", ""), ("c", "-33.5")]


def test_ids_come_inline_or_from_a_file(cli, hubs, tmp_path):
    (tmp_path / "ids").write_text("a\nown1\n")
    spread = cli(f"spread {hubs} --seeds c,b --seeds-file ids --simulations 10 --json").json
    assert (spread["seeds"], spread["gains"]) == (["c", "b", "a", "own1"], [4, 7, 1, 0])
    seeds = cli(f"seeds {hubs} -k 2 --include c --candidates-file ids --json").json
    assert seeds["seeds"] == ["c", "a"]


def test_reading_flags_reach_a_file_of_ids(cli, tmp_path):
    (tmp_path / "e.txt").write_text("Жан b\n", "cp1251")
    (tmp_path / "ids").write_text("Жан\n", "cp1251")
    listed = "--seeds-file ids --encoding cp1251 --json"
    assert cli(f"spread --edges e.txt {listed}").json["seeds"] == ["Жан"]
    assert "no store" in cli(f"spread --data-dir absent {listed}").err
    assert "no effect" in cli("spread --data-dir absent --seeds a --encoding cp1251").refusal


def test_ids_stay_text_in_a_terminal_and_a_spreadsheet(cli, tmp_path):
    rows = [json.dumps({"source": user, "target": "x"}) for user in AWKWARD]
    (tmp_path / "e.jsonl").write_text("\n".join(rows))
    listed = ",".join(f'"{user}"' for user in AWKWARD)
    printed = {
        form: cli(f"spread --edges e.jsonl --format {form} --seeds", listed).out
        for form in ("table", "json", "csv")
    }
    assert json.loads(printed["json"])["seeds"] == AWKWARD
    assert (printed["table"] + printed["json"]).replace("\n", "").isprintable()
    assert "[bold]x[/]" in printed["table"]
    users = [row["user"] for row in csv.DictReader(io.StringIO(printed["csv"]))]
    assert len(users) == len(AWKWARD) and not any(user[0] in "=+-@" for user in users)


def test_layers_and_their_rules(cli, tmp_path):
    (tmp_path / "day=1").mkdir()
    (tmp_path / "day=1" / "e").write_text("a b\n")
    (tmp_path / "m").write_text("a c\na d\n")
    files = "--edges day=1/e --edges mail=m"
    assert cli(f"stats {files} --json").json["layers"] == ["default", "mail"]
    rules = "--probability uniform:0 --probability mail=uniform:1"
    assert cli(f"spread {files} {rules} --seeds a --json").json["spread"] == 3


def test_an_export_loads_again_with_its_settings(cli, hubs, tmp_path):
    assert cli(f"export copy {hubs} --activity-weight", 'a "b"=0.25').code == 0
    again = cli("seeds --folder copy --config copy/settings.toml -k 2 --json").json
    assert (again["seeds"], again["spread"], again["places"][1]) == (
        ["b", "c"],
        11,
        [-33.5, 151.25],
    )
    assert "not empty" in cli(f"export copy {hubs}").refusal
    assert cli(f"export half {hubs} --sample 0.5").code == 0
    assert Network.from_files(folder=tmp_path / "half").status().users == 6


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("seeds {hubs} -k 0", "-k: must be from 1"),
        ("seeds {hubs}", "-k"),
        ("seeds {hubs} -k 1 --colour red", "--colour"),
        ("seeds {hubs} -k 1 --option colour=red", "colour: unknown"),
        ("seeds {hubs} -k 1 --method magic", "--method"),
        ("seeds {hubs} -k 1 --decay nan", "--decay"),
        ("seeds {hubs} -k 1 --model sir", "--model"),
        ("seeds {hubs} -k 1 --probability wc", "--probability: give one value"),
        ("seeds --edges hubs.txt -k 1 --probability uniform:1.5", "--probability: P in"),
        ("seeds {hubs} -k 1 --circle 91,0,5", "latitude"),
        ("seeds {hubs} -k 1 --bbox 1,2,3", "--bbox: must be the numbers"),
        ("seeds {hubs} -k 1 --bbox 1,2,3,4 --circle 1,2,3", "--bbox and --circle"),
        ("seeds {hubs} -k 1 --bbox 9,19,11,21", "swap"),
        ("seeds {hubs} -k 1 --region hubs.txt", "--region: hubs.txt is not GeoJSON"),
        ("seeds {hubs} -k 1 --region absent", "--region: cannot read absent"),
        ("seeds {hubs} -k 1 --config hubs.txt", "--config: hubs.txt"),
        ("seeds {hubs} -k 1 --json --format csv", "not both"),
        ("seeds {hubs} -k 1 --token-file t", "--token-file has no effect"),
        ("seeds --edges absent -k 1", "absent"),
        ("seeds -k 1", "name a network"),
        ("seeds -k 1 --undirected", "--undirected has no effect"),
        ("seeds -k 1 --url http://127.0.0.1:1 --model lt", "--model has no effect with --url"),
        ("seeds -k 1 --url http://127.0.0.1:1 {hubs}", "--edges has no effect with --url"),
        ("seeds -k 1 --url 127.0.0.1:1", "--url: must be an address"),
        ("cover {hubs} --target 13", "12"),
        ("cover {hubs} --fraction nan", "--fraction"),
        ("spread {hubs}", "--seeds"),
        ("export copy {hubs} --sample 2", "--sample"),
        ("serve --port 0 --shards 0", "--shards"),
        ("serve --port 0 --topic events", "--topic has no effect without --kafka"),
        ("serve --port 0 --kafka 127.0.0.1:1", "--topic"),
        ("serve --port 0 --kafka 127.0.0.1:1 --watch-topic w --group g", "--group has no effect"),
        ("serve --kafka 127.0.0.1:1 --topic e --sasl-username u", "--sasl-username: needs"),
        ("send hubs.txt", "--url"),
        ("send hubs.txt --url http://127.0.0.1:1 --window 1d", "--window has no effect"),
        ("send --edges hubs.txt --url http://127.0.0.1:1 --window soon", "--window: must be"),
        ("send --edges hubs.txt --url http://127.0.0.1:1 --rate 0", "--rate"),
        ("watch --url http://127.0.0.1:1 -k 1", "-k has no effect"),
        ("watch w --url http://127.0.0.1:1 --bbox 1,2,3,4", "to define a watch"),
        ("backup copy", "--data-dir"),
        ("demo --keep --seconds 1", "not both"),
        ("sow", "sow"),
    ],
)
def test_bad_input_gets_one_line_that_names_it(cli, hubs, line, named):
    assert named in cli(line.format(hubs=hubs)).refusal


def test_a_bad_setting_says_where_it_came_from(cli, hubs, tmp_path, monkeypatch):
    (tmp_path / "c.toml").write_text("modle = 'lt'")
    assert cli(f"stats {hubs} --config c.toml").refusal == "--config: c.toml: modle: unknown field"
    monkeypatch.setenv("SEEDSTREAM_DECAY", "2")
    assert cli(f"stats {hubs}").refusal.startswith("SEEDSTREAM_DECAY: must be from 0 to 1")


def test_other_failures_are_one_line_too(cli, hubs, monkeypatch):
    ran = cli("stats --data-dir absent")
    assert (ran.code, ran.err.count("\n")) == (1, 1)
    monkeypatch.setattr(Engine, "status", lambda _: 1 / 0)
    ran = cli(f"stats {hubs}")
    assert ran.code == 1 and "ZeroDivisionError" in ran.err and "Traceback" not in ran.err


def test_a_pipe_may_feed_it_and_close_early():
    arguments = command("seeds", "--edges", "-", "-k", 1, "--samples-per-user", 8)
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(arguments, **pipes) as process:
        process.stdout.close()
        _, err = process.communicate(b"a b\nb c\n")
    assert b"3 users" in err and b"Error" not in err and b"error" not in err


def test_long_work_and_compilation_are_reported(capsys, monkeypatch):
    from numba.core import event

    def wait_for(text):
        said = ""
        for _ in range(3000):
            if text in (said := said + capsys.readouterr().err):
                return
            time.sleep(0.01)
        pytest.fail(f"{text!r} was never said")

    monkeypatch.setattr(terminal, "_PATIENCE_SECONDS", 0.01)
    monkeypatch.setattr(terminal, "_LOG_SECONDS", 0)
    with terminal.progress() as report:
        report("sampling", 1, 4)
        wait_for("Sampling: 25%")
        with event.trigger_event("numba:compile"):
            wait_for("Compiling kernels")


def test_events_are_held_to_their_rate(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    monkeypatch.setattr(time, "sleep", lambda seconds: clock.append(clock.pop() + seconds))
    sent = [(clock[0], batch) for batch in paced(range(250), rate=100)]
    assert [event for _, batch in sent for event in batch] == list(range(250))
    assert all(when == pytest.approx(batch[0] / 100) for when, batch in sent)


@pytest.fixture
def priced(hubs, tmp_path):
    rows = ["user,price,land,age,spend,zip", "a,5,DE,40,0,", "b,9,DE,50,0,", "c,4,AT,60,0,"]
    rows += [f"leaf{n},20,DE,{16 + 4 * n},1,0{n}" for n in range(6)]
    rows += [f"own{n},20,=AT,30,10,1{n}" for n in range(3)]
    (tmp_path / "users.csv").write_text("\n".join(rows))
    return f"{hubs} --users users.csv"


def test_a_campaign_by_flags(cli, priced, tmp_path):
    answer = cli(f"seeds {priced} --cost price --budget 9 --json").json
    assert (answer["seeds"], answer["costs"], answer["cost"]) == (["a", "c"], [5, 4], 9)
    young = "--audience-where land=DE,CH --audience-where age=18..34"
    answer = cli(f"seeds {priced} -k 1 {young} --candidates-where price=..5 --json").json
    assert (answer["seeds"], answer["audience"]) == (["a"], 4)
    assert cli(f"spread {priced} --seeds b --audience-where zip=01,10 --json").json["audience"] == 2
    assert cli(f"spread {priced} --seeds b --audience-where zip= --json").json["audience"] == 3
    (tmp_path / "ids").write_text("own0\nleaf5\n")
    answer = cli(f"spread {priced} --seeds b --audience leaf0 --audience-file ids --json").json
    assert (answer["spread"], answer["audience"]) == (2, 3)
    said = cli(f"cover {priced} --value spend --cost price --target 30").out
    assert "a value of 30, of 36 in 12 users (95% interval" in said
    assert "at a cost of 4." in said
    assert "No set cheaper than 4 could meet it" in said
    assert "NAME=MIN..MAX" in cli(f"seeds {priced} -k 1 --audience-where DE").refusal
    assert "--budget: 3 buys nobody" in cli(f"seeds {priced} --cost price --budget 3").refusal


def test_reach_in_every_form(cli, priced):
    line = f"reach {priced} --seeds c --by land --top 2"
    answer = cli(f"{line} --json").json
    assert answer["users"][1] == {"user": "own0", "chance": 1, "place": [10, 20]}
    assert answer["steps"] == [1, 4]
    assert answer["groups"][0] == {"value": "=AT", "spread": 3, "size": 3}
    table = [row.split() for row in cli(line).out.splitlines()]
    assert ["2", "own0", "100.00", "10.0000,", "20.0000"] in table
    assert ["DE", "8", "0.00", "0.00"] in table
    assert cli(f"{line} --format csv").out.splitlines()[0] == "rank,user,chance,lat,lon"
    features = cli(f"{line} --format geojson").json["features"]
    assert features[1]["properties"] == {"rank": 2, "user": "own0", "chance": 1}
