"""The report in a real Chromium, opened as a file."""

from dataclasses import replace
from importlib.util import find_spec

import pytest

from cecseg.api.reporting import thumbnail_of, write_report
from tests.render.experiment import field, plate, record
from tests.ui.lab import chromium
from tests.ui.pictures import MARKUP, needs

needs(find_spec("playwright"), "the test-viewers extra")
needs(chromium(), "Chromium")


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium(), args=["--disable-background-networking"])


@pytest.fixture
def opened(browser, tmp_path):
    """The page must raise no error, and ask for nothing but its own file."""
    trouble, path = [], tmp_path / "report.html"
    page = browser.new_page(offline=True)
    page.on("console", lambda message: trouble.append(message.text))
    page.on("request", lambda one: one.url.startswith((path.as_uri(), "data:")) or trouble.append(one.url))

    def open_report(records, **more):
        write_report(path, records, **more)
        page.goto(path.as_uri(), timeout=120_000)
        return page

    yield open_report
    page.close()
    assert not trouble


def test_the_first_screen_shows_the_outlier_and_a_click_enlarges_it_with_its_scale_bar(opened):
    page = opened(plate(), by=["dose"])
    card = page.locator("figure").first
    assert "10_4.tif" in card.inner_text() and "far below" in card.inner_text()
    assert card.bounding_box()["y"] < page.viewport_size["height"] / 2
    assert card.locator(".scale").inner_text() == "10 µm"
    widths = []
    for _ in range(2):
        picture, bar = (card.locator(part).bounding_box()["width"] for part in ("img", ".scale i"))
        assert bar / picture == pytest.approx(10 / 64, abs=0.005)
        widths.append(picture)
        card.locator("img").click()
    assert widths[1] > 1.5 * widths[0]
    assert card.locator("img").evaluate("image => image.decode().then(() => image.naturalWidth)") > 500


def test_names_stay_text_everywhere(opened):
    one = record(MARKUP, MARKUP, field(5, 6, 0), warnings=[MARKUP], shares={MARKUP: 1.0})
    table = one.table | {f"mean_{MARKUP}": one.table["mean"]}
    thumbnail = replace(one.thumbnail, bar_text=MARKUP, legend=((MARKUP, "#000000"),))
    one = replace(one, fields={MARKUP: MARKUP}, table=table, thumbnail=thumbnail)
    page = opened([one], by=[MARKUP], settings={MARKUP: [MARKUP]}, problems=[MARKUP])
    assert page.title() == "cecseg report"
    assert page.locator("img[src=x], b:not(.name)").count() == 0
    assert page.locator(".name").text_content() == MARKUP
    for section in ("first", "warnings", "groups", "pictures", "settings"):
        assert MARKUP in page.locator(f"#{section}").text_content()


def test_the_last_of_2000_pictures_can_be_reached(opened):
    found = field(20, 6, 0)
    one = replace(record("", "", found), thumbnail=thumbnail_of(found, pictures=2000))
    records = [replace(one, name=f"{index}.tif", fields={"dose": str(index // 250)}) for index in range(2000)]
    page = opened(records, by=["dose"])
    assert page.locator("figure").count() == 2000
    page.locator("#pictures summary").last.click()
    last = page.locator("figure").last
    last.scroll_into_view_if_needed()
    assert last.locator(".name").text_content() == "1999.tif"
    assert last.locator("img").evaluate("image => image.decode().then(() => image.naturalWidth)") > 100
