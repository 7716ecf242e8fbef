"""The canvas in JupyterLab, by the mouse."""

from importlib.util import find_spec

import imageio.v3 as iio
import numpy as np
import pytest

import cecseg
from cecseg.render.colours import colour
from tests.ui.lab import chromium, open_lab
from tests.ui.pictures import MARKUP, disc, discs, needs, overlap

needs(find_spec("playwright") and find_spec("jupyterlab"), "the test-viewers extra")
needs(chromium(), "Chromium")


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with open_lab(tmp_path_factory.mktemp("lab")) as lab:
        iio.imwrite(lab.folder / "discs.png", discs())
        yield lab


@pytest.fixture
def lab(served):
    """The page must raise no error, and ask no other host for anything."""
    trouble, page = [], served.page
    home = "/".join(page.url.split("/")[:3])

    def on_error(error):
        if "blob:" in error.stack:  # The canvas's script, and not JupyterLab's own.
            trouble.append(error)

    def on_request(request):
        if not request.url.removeprefix("blob:").startswith((home, "data:")):
            trouble.append(request.url)

    page.on("pageerror", on_error)
    page.on("request", on_request)
    yield served
    page.remove_listener("pageerror", on_error)
    page.remove_listener("request", on_request)
    assert not trouble


def labels(lab):
    return np.array(lab.value("w.segmentation.labels"))


def seen(lab, y, x):
    """The colour on the screen at a pixel of the picture."""
    left, top = lab.point(y, x)
    return iio.imread(lab.page.screenshot(clip={"x": left, "y": top, "width": 1, "height": 1}))[
        0, 0, :3
    ].astype(int)


def test_clicks_and_a_box_cut_an_object_out_and_undo_goes_back(lab):
    lab.explore("cecseg.segment('discs.png')")
    lab.click(20, 60)
    assert overlap(labels(lab) == 1, disc(20, 60)) > 0.9
    assert np.ptp(seen(lab, 25, 60)) > 40 and np.ptp(seen(lab, 25, 100)) < 5  # Only it is tinted.
    lab.click(60, 100, "right")
    lab.press("Box")
    lab.drag((5, 45), (36, 76))
    wanted = lab.value("seg.select(inside=[(20, 60)], outside=[(60, 100)], box=(5, 45, 37, 77)).labels")
    assert np.array_equal(labels(lab), wanted)
    assert lab.value("[w._editor.box.corners, len(w._editor.clicks)]") == [[5, 45, 37, 77], 2]
    for _ in range(3):
        lab.press("Undo")
    assert lab.value("w.segmentation is seg")


def test_a_click_drops_an_object_and_another_adds_it(lab):
    lab.explore("cecseg.segment('discs.png', mode='objects')")
    lab.click(60, 60)
    assert labels(lab).max() == 5 and not labels(lab)[60, 60]
    lab.click(60, 60)
    found = labels(lab)
    assert found.max() == 6 and overlap(found == found[60, 60], disc(60, 60)) > 0.85


def test_strokes_teach_classes_and_outlive_a_failure(lab):
    lab.explore("cecseg.segment('discs.png', mode='classes')")
    lab.drag((40, 5), (40, 110))
    assert "two brushes" in lab.line
    lab.press("One more brush")
    lab.drag((16, 20), (24, 20))
    taught = labels(lab)
    assert overlap(taught == 3, discs() > 125) > 0.9 and set(taught.ravel()) == {1, 3}
    lab.press("Confidence")
    assert np.abs(seen(lab, 40, 50) - colour(0)).max() < 8

    lab.value("0", "guide, cecseg.Segmentation.guide = cecseg.Segmentation.guide, lambda *_: 1 / 0")
    lab.drag((56, 100), (64, 100))
    lab.value("0", "cecseg.Segmentation.guide = guide")
    assert lab.line == "Error: unexpected ZeroDivisionError: division by zero"
    assert np.array_equal(labels(lab), taught)

    lab.press("Eraser")
    lab.drag((37, 80), (43, 80))
    lab.press("Save strokes")
    saved = iio.imread(lab.folder / "discs.strokes.labels.png")
    assert saved[[40, 40, 20, 60], [50, 80, 20, 100]].tolist() == [1, 0, 3, 3]
    lab.press("Save strokes")
    assert "exists already" in lab.line
    lab.press("Replace")
    assert lab.line.startswith("Saved")
    lab.press("Clear")
    assert lab.value("w.segmentation is seg")
    lab.press("Load strokes")
    assert np.array_equal(labels(lab), lab.value("seg.guide('discs.strokes.labels.png').labels"))


def test_nine_megapixels_zoom_and_pan_down_to_single_pixels(lab):
    y, x = np.ogrid[:3000, :3000]
    iio.imwrite(lab.folder / "large.png", large := ((7 * y + 31 * x) % 251).astype(np.uint8))
    lab.explore("cecseg.from_labels('large.png', 1 + np.indices((3000, 3000))[1] // 1000)")
    lab.press("Original")
    left, top = lab.point(700, 2500)
    lab.page.mouse.move(left, top)
    for _ in range(14):
        lab.page.mouse.wheel(0, -200)
    lab.settle()
    places = []
    for step in (0, 128):
        lab.page.keyboard.down("Shift")
        lab.page.mouse.down()
        lab.page.mouse.move(left + step, top, steps=4)
        lab.page.mouse.up()
        lab.page.keyboard.up("Shift")
        lab.settle()
        lab.page.evaluate("document.querySelector('.cecseg .readout').textContent = ''")
        lab.page.mouse.move(left, top)
        words = lab.root.locator(".readout", has_text="label 3").inner_text().replace(",", " ").split()
        places.append((int(words[3]), int(words[1])))
        shot = iio.imread(lab.page.screenshot(clip={"x": left - 1, "y": top - 1, "width": 3, "height": 3}))
        assert large[places[-1]] in shot[..., 0]
    assert np.abs(np.subtract(places[0], (700, 2500))).max() <= 5
    assert np.subtract(*places).tolist() == [0, 2]  # A pixel is 64 wide on the screen.


def test_the_sliders_move_through_levels_and_slices(lab):
    volume = np.stack([np.full((80, 120), 50, np.uint8)] * 4 + [discs()] * 2)
    np.save(lab.folder / "volume.npy", volume)
    lab.explore("cecseg.segment('volume.npy')")
    lab.slide("slice", 5)
    lab.click(20, 60)
    assert labels(lab)[[5, 0], 20, 60].tolist() == [1, 0]
    lab.explore("cecseg.segment('images/astronaut.png')")
    lab.slide("detail", -2)
    assert lab.value("w.segmentation.count") == cecseg.segment("images/astronaut.png", detail=0.25).count


def test_names_stay_text(lab):
    picture = "cecseg.read('images/ihc.png')"
    named = (
        f"dict(channel_names=({MARKUP!r}, 'g', 'b'), path=__import__('pathlib').Path({MARKUP!r} + '.png'))"
    )
    lab.explore(f"cecseg.segment(__import__('dataclasses').replace({picture}, **{named}))")
    lab.page.mouse.move(*lab.point(50, 50))
    lab.root.locator(".readout", has_text=MARKUP).wait_for()
    lab.press("Load strokes")
    assert lab.line.startswith("Error: ") and MARKUP in lab.line
    assert lab.root.locator("img").count() == 0
