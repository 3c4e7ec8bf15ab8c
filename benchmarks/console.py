"""How quickly the console's map pans over 200,000 users, without a graphics card."""

import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path

from seedstream.api.demo.city import City
from seedstream.streams.files import export
from tests.support.browser import chromium
from tests.support.service import Service

from .report import Table

_USERS = 200_000
# The map draws in a callback that comes between these two, in the same frame.
_PAN = """async () => {
  const milliseconds = [];
  for (let step = 0; step < 60; step++) {
    let started;
    requestAnimationFrame(() => (started = performance.now()));
    map.dispatchEvent(new KeyboardEvent("keydown", { key: step % 2 ? "ArrowLeft" : "ArrowRight" }));
    await new Promise((drawn) => requestAnimationFrame(drawn));
    milliseconds.push(performance.now() - started);
  }
  return milliseconds;
}"""


def run(data: Path) -> Iterator[Table]:
    table = Table(
        f"Panning over {_USERS:,} generated users in headless Chromium",
        ["Window", "Drawing a frame, median ms", "Quickest"],
    )
    with tempfile.TemporaryDirectory() as folder:
        export(City(_USERS).dataset(), folder)
        with Service("--folder", folder) as service, chromium() as browser:
            for scale in (1, 2):
                size = {"width": 1440, "height": 860}
                page = browser.new_page(viewport=size, device_scale_factor=scale)
                page.goto(service.url)
                page.locator("#located", has_text=f"{_USERS:,}").wait_for()
                frames = page.evaluate(_PAN)
                table.add(f"1440 × 860 at {scale}×", statistics.median(frames), min(frames))
                page.close()
    yield table
