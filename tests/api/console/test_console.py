import csv

import pytest
from playwright.sync_api import expect

from seedstream.api import Client
from seedstream.streams.files import read_ids
from tests.support.service import Service, until

MARKUP = '<img src=x onerror="alert(1)"><b>hub</b>'
# Two towns either side of the antimeridian. Each hub certainly reaches its own leaves.
HUBS = {MARKUP: (12, 179.5), "west-2": (8, 179.6), "east-1": (6, -179.5), "east-2": (3, -179.6)}
TOKENS = {"SEEDSTREAM_READ_TOKEN": "reader", "SEEDSTREAM_WRITE_TOKEN": "writer"}


def towns():
    for number, (hub, (leaves, lon)) in enumerate(HUBS.items()):
        yield {"op": "move", "user": hub, "lat": -17 + number / 20, "lon": lon}
        for leaf in range(leaves):
            user = f"leaf-{number}-{leaf}"
            yield {"op": "add_edge", "source": hub, "target": user}
            yield {"op": "move", "user": user, "lat": -17 + leaf / 50, "lon": lon + 0.03}


@pytest.fixture(scope="module")
def service(browser):
    with Service("--samples-per-user", 256, env=TOKENS) as running:
        yield running


@pytest.fixture(autouse=True)
def client(service):
    with Client(service.url, token="writer") as connected:
        connected.apply(towns())
        yield connected
        for watch in connected.watches():
            connected.delete_watch(watch.name)


def log_in(page, token="writer"):
    page.get_by_label("Token").fill(token)
    page.get_by_role("button", name="Connect").click()


def expect_seeds(page, *users):
    expect(page.locator("#seeds bdi")).to_have_text(list(users))


def drag(page, left, right):
    """Drag from top to bottom of the map, between two fractions of its width."""
    box = page.locator("#map").bounding_box()
    page.mouse.move(box["x"] + box["width"] * left, box["y"] + 70)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] * right, box["y"] + box["height"] - 60, steps=3)
    page.mouse.up()


def test_a_token_is_asked_for_and_a_reader_cannot_save(page):
    log_in(page, "wrong")
    expect(page.locator("#login-problem")).to_be_visible()
    log_in(page, "reader")
    expect(page.locator("#users")).to_have_text("33")
    page.reload()
    expect(page.locator("#connection")).to_have_text("Live")
    page.get_by_label("Name of the watch").fill("mine")
    page.keyboard.press("Enter")
    expect(page.locator("#watch-problem")).to_contain_text("write token")


def test_a_dragged_region_narrows_the_answer(page):
    log_in(page)
    page.fill("#k", "2")
    expect_seeds(page, MARKUP, "west-2")
    expect(page.locator("#curve-readout")).to_have_text("2 seeds: 22")
    expect(page.locator("#located")).to_have_text("33 users")

    page.get_by_role("button", name="Drag a region").click()
    drag(page, 0.4, 0.99)
    expect_seeds(page, "east-1", "east-2")
    west, _, east, _ = map(float, page.input_value("#bbox").split(","))
    assert west > 179 and east < -179

    page.get_by_text("Fewest seeds").click()
    page.fill("#target", "50")
    expect_seeds(page, "east-1")
    expect(page.locator("#facts")).to_contain_text("5.5, met")
    page.select_option("#unit", "users")
    expect(page.locator("#problem")).to_contain_text("11")
    page.fill("#target", "20")
    page.get_by_label("Clear the region").click()
    expect_seeds(page, MARKUP, "west-2")

    # Panned to the right, the same part of the screen holds the western town.
    for _ in range(6):
        page.locator("#map").press("ArrowLeft")
    page.keyboard.down("Shift")
    drag(page, 0.5, 0.99)
    expect(page.locator("#audience")).to_contain_text("of 22 users")


def test_a_watch_changes_live_and_markup_stays_text(page, client):
    log_in(page)
    page.fill("#k", "2")
    expect_seeds(page, MARKUP, "west-2")
    page.locator("#seeds li").first.hover()
    expect(page.locator("#tip bdi")).to_have_text(MARKUP)
    page.get_by_label("Name of the watch").fill("launch")
    page.get_by_role("button", name="Watch", exact=True).click()
    expect(page.locator("#changes li")).to_have_count(1)
    assert client.watch("launch").seeds.k == 2

    client.apply([{"op": "remove_user", "user": MARKUP}])
    change = page.locator("#changes li").first
    expect(change).to_contain_text("A seed was removed")
    expect(change.locator("bdi")).to_have_text([MARKUP, "east-1"])
    expect(page.locator("#seeds .new bdi")).to_have_text("east-1")
    expect(page.locator("#rate")).not_to_have_text("0")
    assert page.locator("main img, main b").count() == 0

    page.get_by_role("button", name="Delete").click()
    page.get_by_role("button", name="Really delete?").click()
    expect(page.locator("#no-watches")).to_be_visible()
    assert client.watches() == []


def test_a_watch_made_elsewhere_shows_its_question(page, client):
    ring = [[-179.8, -18], [-179, -18], [-179, -16], [-179.8, -16], [-179.8, -18]]
    region = {"geojson": {"type": "Polygon", "coordinates": [ring]}}
    client.set_watch("east", cover={"target": 9, "region": region})
    log_in(page)
    page.locator(".watch-list .open").click()
    expect_seeds(page, "east-1", "east-2")
    expect(page.locator("#target")).to_have_value("9")
    page.fill("#target", "5")
    expect_seeds(page, "east-1")
    expect(page.locator(".watch-list .followed")).to_have_count(0)


def test_without_locations_the_curve_takes_the_maps_place(page, client):
    moves = [event for event in towns() if event["op"] == "move"]
    client.apply(move | {"lat": None, "lon": None} for move in moves)
    log_in(page)
    page.fill("#k", "3")
    expect_seeds(page, MARKUP, "west-2", "east-1")
    expect(page.locator("#stage #curve .line")).to_be_visible()
    expect(page.locator("#map")).to_be_hidden()
    client.apply(moves)
    expect(page.locator("#map")).to_be_visible()
    expect(page.locator("#no-places")).to_be_hidden()


@pytest.fixture
def priced(client):
    """Hubs cost 50, 20, 10 and 10, and leaves 100. A hub's leaves are a town, and spend alike."""

    def attributes():
        for number, (hub, (leaves, _)) in enumerate(HUBS.items()):
            yield hub, {"price": (50, 20, 10, 10)[number], "spend": 0}
            own = {"price": 100, "spend": 10**number, "town": f"<b>{number}</b>"}
            yield from ((f"leaf-{number}-{leaf}", own) for leaf in range(leaves))

    client.apply({"op": "set_user", "user": u, "attributes": own} for u, own in attributes())


def test_a_budget_a_value_and_a_filter_shape_the_answer_and_a_watch(priced, page, client):
    log_in(page)
    expect(page.locator("#facts")).to_contain_text("assumed by a rule")
    page.get_by_label("Budget").fill("45")
    expect(page.locator("#seeds bdi")).to_have_count(3)
    expect(page.locator("#spread")).to_have_text("20")
    expect(page.locator("#facts div", has_text="Cost")).to_contain_text("40")
    page.get_by_label("Budget").fill("10")
    expect_seeds(page, "east-1")
    page.select_option("#value", "spend")
    expect_seeds(page, "east-2")
    expect(page.locator("#spread")).to_have_text("3,000")

    page.select_option("#filter-name", "spend")
    page.fill("#filter-value", "..100")
    page.keyboard.press("Enter")
    expect_seeds(page, "east-1")
    page.get_by_label("Name of the watch").fill("cheap")
    page.keyboard.press("Enter")
    expect(page.locator("#changes li")).to_have_count(1)
    asked = client.watch("cheap").seeds
    assert (asked.budget, asked.k, asked.audience.where["spend"].max) == (10, None, 100)

    page.reload()
    page.locator(".watch-list .open").click()
    expect(page.locator("#budget")).to_have_value("10")
    page.get_by_role("button", name="spend: ..100").click()
    expect_seeds(page, "east-2")
    page.select_option("#filter-name", "town")
    page.fill("#filter-value", "nowhere")
    page.keyboard.press("Enter")
    expect(page.locator("#problem")).to_contain_text("audience")


def test_seeds_are_pinned_and_banned(page):
    def click(user, action):
        expect(page.locator("#answer")).to_have_attribute("aria-busy", "false")
        button = page.locator("#seeds li", has_text=user).get_by_role("button", name=action)
        button.hover(force=True)  # It takes clicks only while its row is under the pointer.
        button.click()

    log_in(page)
    page.fill("#k", "3")
    click("east-1", "Pin")
    page.fill("#k", "2")
    expect_seeds(page, "east-1", MARKUP)
    click(MARKUP, "Ban")
    expect_seeds(page, "east-1", "west-2")
    click("east-1", "Unpin")
    expect_seeds(page, "west-2", "east-1")
    page.locator("#conditions .left").click()
    expect_seeds(page, MARKUP, "west-2")
    assert page.locator("main img, main b").count() == 0


# The columns, as shares of the width, of the pixels that have the shade of a certain reach.
SHADED = """() => {
  const { data } = dots.getContext("2d").getImageData(0, 0, dots.width, dots.height);
  const certain = (at) => data[at] === 255 && data[at + 1] === 215;
  const pixels = Array.from({ length: data.length / 4 }, (_, at) => at);
  return pixels.filter((at) => certain(4 * at)).map((at) => (at % dots.width) / dots.width);
}"""


def test_the_reached_are_shaded_listed_and_split(priced, page):
    log_in(page)
    page.fill("#k", "1")
    expect_seeds(page, MARKUP)
    assert page.evaluate(SHADED) == []
    page.get_by_label("Show who is reached").check()
    expect(page.locator("#reached li")).to_have_count(12)
    assert max(until(lambda: page.evaluate(SHADED))) < 0.25
    page.select_option("#by", "town")
    expect(page.locator("#reached li").first).to_have_text("<b>0</b>12 of 12")
    page.get_by_label("Show who is reached").uncheck()
    until(lambda: not page.evaluate(SHADED))


def test_the_answer_downloads_as_csv_that_runs_no_formula_and_loads_again(page, client):
    formula = '=1+"2", é'
    client.apply({"op": "add_edge", "source": formula, "target": f"fan-{n}"} for n in range(20))
    try:
        log_in(page)
        page.fill("#k", "2")
        expect_seeds(page, formula, MARKUP)
        with page.expect_download() as download:
            page.get_by_role("button", name="Download CSV").click()
    finally:
        gone = [formula, *(f"fan-{n}" for n in range(20))]
        client.apply({"op": "remove_user", "user": user} for user in gone)
    file = download.value.path()
    rows = list(csv.DictReader(file.read_text("utf-8-sig").splitlines()))
    assert [(row["user"], row["spread"]) for row in rows] == [(f"'{formula}", "21"), (MARKUP, "34")]
    assert read_ids(file).items == [formula, MARKUP]
