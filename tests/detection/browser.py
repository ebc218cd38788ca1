"""The report in Chromium, on a laptop's screen and without a network."""

import csv
import shutil

import pytest

from tests.support import unavailable

SCREEN = {"width": 1366, "height": 650}  # what a browser leaves of 1366 by 768

# Notes what is written on each canvas, and where, since it was last cleared.
WATCH = """
addEventListener("securitypolicyviolation", event => { throw Error(event.blockedURI); });
const { fillText, scale } = CanvasRenderingContext2D.prototype;
Object.assign(CanvasRenderingContext2D.prototype, {
  scale(...factors) { this.canvas.texts = {}; scale.apply(this, factors); },
  fillText(text, x, y, most) {
    this.canvas.texts[text] = [x, y + this.canvas.getBoundingClientRect().top];
    fillText.call(this, text, x, y, most);
  },
});
"""
INKED = """canvas => {
  if (!canvas.checkVisibility()) return 0;
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  return data.filter((value, i) => i % 4 === 3 && value > 100).length;
}"""


class Reviewer:
    def __init__(self, page):
        self.page = page

    def open(self, folder):
        self.page.goto((folder / "report.html").as_uri())
        return self.press()

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)
        self.page.locator("#traces[aria-busy=true]").wait_for(state="detached")
        return self

    def click(self, selector):
        self.page.click(selector)
        return self.press()

    def text(self, id):
        return self.page.text_content(f"#{id}")

    def column(self, number):
        return self.page.locator(f"#events td:nth-child({number})").all_text_contents()

    def written(self, canvas):
        return self.page.eval_on_selector(f"#{canvas}", "canvas => canvas.texts")

    def inked(self, canvas):
        return self.page.eval_on_selector(f"#{canvas}", INKED)

    def save(self, path):
        with self.page.expect_download() as started:
            self.page.click("#save")
        started.value.save_as(path)
        with path.open(encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def chromium():
    if not (program := shutil.which("chromium")):
        unavailable("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    flags = ["--host-resolver-rules=MAP * ~NOTFOUND"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=flags, timeout=120_000)


@pytest.fixture
def reviewer(chromium):
    """Its time zone is far from UTC, which must not show."""
    with chromium.new_context(viewport=SCREEN, timezone_id="Pacific/Auckland") as context:
        page, errors = context.new_page(), []
        page.on("pageerror", errors.append)
        page.add_init_script(WATCH)
        page.set_default_timeout(120_000)
        yield Reviewer(page)
    assert errors == []
