import pytest
from playwright.sync_api import expect

from seedstream.api.demo.city import City
from seedstream.streams.files import export
from tests.support.service import Service, until

# The mean column of the lit pixels, and how many there are.
LIGHT = """async () => {
  await new Promise((drawn) => requestAnimationFrame(() => requestAnimationFrame(drawn)));
  const { width, height } = dots;
  const { data } = dots.getContext("2d").getImageData(0, 0, width, height);
  const pixels = new Uint32Array(data.buffer);
  let [count, columns] = [0, 0];
  pixels.forEach((pixel, at) => pixel && (count++, columns += at % width));
  return [columns / count, count];
}"""


@pytest.fixture(scope="module")
def service(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("large") / "city"
    export(City(200_000).dataset(), folder)
    with Service("--folder", folder, "--samples-per-user", 0.25) as running:
        yield running


def test_200_000_users_are_drawn_zoomed_and_panned(page):
    expect(page.locator("#located")).to_have_text("200,000 users")
    expect(page.locator("#seeds li")).to_have_count(20)
    _, lit = page.evaluate(LIGHT)
    assert lit > 50_000

    page.mouse.move(720, 450)
    page.mouse.wheel(0, 600)
    until(lambda: page.evaluate(LIGHT)[1] < lit / 2, what="the city to shrink")
    middle, _ = page.evaluate(LIGHT)
    page.mouse.down()
    page.mouse.move(820, 450, steps=5)
    page.mouse.up()
    assert page.evaluate(LIGHT)[0] == pytest.approx(middle + 100, abs=2)

    page.get_by_role("button", name="Fit").click()
    assert page.evaluate(LIGHT)[1] == lit
