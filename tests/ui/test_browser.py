"""The canvas in JupyterLab, by the mouse."""

from importlib.util import find_spec

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile

import cecseg
from cecseg.render.colours import colour
from tests.ui.lab import chromium, open_lab
from tests.ui.pictures import MARKUP, circle, disc, discs, needs, overlap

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
    assert seen(lab, 25, 60).min() > 180 and seen(lab, 25, 100).max() < 90  # The other discs are dimmed.
    lab.slide("detail", 2)
    assert "marks decide" in lab.line and overlap(labels(lab) == 1, disc(20, 60)) > 0.9
    lab.press("Save")
    assert overlap(iio.imread(lab.folder / "discs.edited.cutout.png")[..., 3] > 127, disc(20, 60)) > 0.9
    lab.press("Undo")
    lab.click(60, 100, "right")
    lab.press("Box")
    lab.drag((5, 45), (36, 76))
    wanted = lab.value("seg.select(inside=[(20, 60)], outside=[(60, 100)], box=(5, 45, 37, 77)).labels")
    assert np.array_equal(labels(lab), wanted)
    assert lab.value("[w._editor.box.corners, len(w._editor.clicks)]") == [[5, 45, 37, 77], 2]
    for _ in range(3):
        lab.press("Undo")
    assert lab.value("w.segmentation is seg")


def test_a_cutout_from_python_goes_on_from_its_clicks(lab):
    lab.explore("cecseg.segment('discs.png').select(inside=[(20, 20)])")
    lab.click(20, 60)
    assert labels(lab)[20, [20, 60, 100]].tolist() == [1, 1, 0]


def test_a_click_drops_an_object_and_another_adds_it_but_none_on_empty_background(lab):
    lab.explore("cecseg.segment('discs.png', mode='objects')")
    lab.click(60, 60)
    assert labels(lab).max() == 5 and not labels(lab)[60, 60]
    lab.root.locator(".readout", has_text="label 0").wait_for()
    lab.press("Undo")
    lab.root.locator(".readout", has_text="label 5").wait_for()  # The pointer has left the picture.
    lab.click(60, 60)
    lab.click(40, 40)
    assert "no object was found there" in lab.line and labels(lab).max() == 5
    lab.click(60, 60)
    found = labels(lab)
    assert found.max() == 6 and overlap(found == found[60, 60], disc(60, 60)) > 0.85


def test_objects_are_parted_joined_and_drawn_and_taken_up_again(lab):
    lab.explore("cecseg.segment('discs.png', mode='objects')")
    lab.press("Part")
    lab.drag((5, 20), (35, 20))
    assert 0 < labels(lab)[20, 15] != labels(lab)[20, 25] > 0
    assert np.abs(seen(lab, 20, 15) - seen(lab, 20, 25)).max() > 15
    lab.press("Join")
    lab.drag((20, 15), (20, 25))
    assert overlap(labels(lab) == labels(lab)[20, 20], disc(20, 20)) > 0.85
    lab.press("Draw")
    lab.drag(*circle(40, 40, 6))
    lab.drag(*circle(20, 60, 6))
    lab.slide("detail", 1)
    corrected = labels(lab)
    for centre in (40, 40), (20, 60):
        assert overlap(corrected == corrected[centre], disc(*centre, 6)) > 0.75
    lab.name("drawn")
    lab.press("Save")

    lab.explore("cecseg.segment('discs.png', mode='objects')")
    lab.name("drawn")
    lab.press("Load")
    assert np.array_equal(labels(lab), corrected)
    lab.explore("cecseg.from_labels('discs.png', 'drawn.edited.labels.png')")
    lab.press("Join")
    lab.drag((60, 20), (60, 60))
    assert labels(lab)[60, 60] == corrected[60, 20] and labels(lab)[40, 40] == corrected[40, 40]


def test_a_box_adds_an_object_to_the_frame_shown(lab):
    tifffile.imwrite(
        lab.folder / "t.tif", np.stack([discs(), discs(1)]), imagej=True, metadata={"axes": "TYX"}
    )
    lab.explore("cecseg.from_labels('t.tif', np.zeros((2, 80, 120), int))")
    lab.slide("frame", 1)
    lab.press("Box")
    lab.drag((8, 8), (32, 32))
    assert not labels(lab)[0].any() and overlap(labels(lab)[1] > 0, disc(20, 20)) > 0.8


def test_teach_shows_the_taught_objects_and_saves_their_model(lab):
    lab.explore("cecseg.segment('discs.png', mode='objects')")
    lab.value("0", "from cecseg.modes.objects import constants; constants.TEACHING_STEPS = 2")
    lab.click(60, 60)
    lab.name("taught")
    lab.press("Teach")
    assert "Saved taught.model.json" in lab.line
    predicted = cecseg.load_model(lab.folder / "taught.model.json").predict(discs()).labels
    assert not labels(lab)[60, 60] and np.array_equal(labels(lab)[:40] > 0, predicted[:40] > 0)


def test_the_notebooks_keys_reach_it_and_the_canvas_keeps_its_own(lab):
    lab.explore("cecseg.segment('discs.png', mode='classes')")
    notebook = "jupyterapp.shell.currentWidget"
    lab.drag((40, 5), (40, 110))
    for key in ("2", "d", "d", "Control+z"):
        lab.page.keyboard.press(key)
    lab.settle()
    assert lab.root.get_by_role("button", name="2", pressed=True).count() == 1
    assert lab.value("len(w._editor.strokes)") == 0
    assert lab.page.evaluate(f"{notebook}.context.model.dirty")
    lab.page.keyboard.press("Control+s")
    lab.page.wait_for_function(f"!{notebook}.context.model.dirty")
    lab.page.evaluate(f"{notebook}.content.widgets[0].model.sharedModel.setSource('ran = 7')")
    lab.page.keyboard.press("Shift+Enter")
    lab.root.wait_for(state="detached")
    assert lab.value("ran") == 7


def test_the_result_waits_for_strokes_that_are_still_being_solved(lab):
    lab.explore("cecseg.segment('discs.png', mode='classes')")
    lab.drag((40, 5), (40, 110))
    lab.value(
        "0", "import time; solve = w._editor.solve; w._editor.solve = lambda e: time.sleep(2) or solve(e)"
    )
    lab.press("2")
    lab.drag((16, 20), (24, 20), wait=False)
    lab.drag((75, 5), (75, 40), wait=False)
    assert labels(lab)[[40, 20, 75], [50, 20, 10]].tolist() == [1, 2, 2]


@pytest.mark.parametrize("way", ["sent", "received"])
def test_lost_messages_are_told_and_their_marks_count_once(lab, way):
    lab.explore("cecseg.segment('discs.png', mode='objects')")
    lab.press("Part")
    lab.lose(way)
    lab.drag((5, 20), (35, 20), wait=False)
    lab.root.get_by_role("button", name="Add or drop").click()
    lab.drag((60, 60), wait=False)
    lab.wait_for_line("does not answer")
    lab.lose(None)
    lab.settle()
    assert "does not answer" not in lab.line and lab.value("len(w._editor.edits)") == 2
    assert labels(lab)[20, 15] != labels(lab)[20, 25] and not labels(lab)[60, 60]


def test_marks_outlive_a_dropped_connection_and_a_reload(lab):
    lab.explore("cecseg.segment('discs.png', mode='objects')")
    lab.click(20, 20)
    lab.page.evaluate("sockets.forEach((socket) => socket.close(3000))")
    lab.click(20, 60)
    lab.lose("sent")
    lab.drag((20, 100), wait=False)
    lab.reload()
    assert lab.root.locator("b").inner_text() == "3 objects" and not labels(lab)[:40].any()


def test_after_a_restart_the_canvas_says_so_and_the_next_takes_its_strokes(lab):
    code = "cecseg.segment('discs.png', mode='classes')"
    lab.explore(code)
    lab.drag((40, 5), (40, 110))
    lab.name("before")
    lab.press("Save")
    assert lab.line.startswith("Saved")
    lab.restart_kernel()
    lab.wait_for_line("does not answer")
    lab.press("2", wait=False)
    lab.drag((16, 20), (24, 20), wait=False)
    lab.explore(code, forget=False)
    lab.press("Send again")
    assert overlap(labels(lab) == 2, discs() > 125) > 0.9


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
    lab.press("Original")
    assert np.abs(seen(lab, 40, 50) - colour(0)).max() < 8
    lab.slide("detail", 3)
    assert "marks decide" in lab.line and np.array_equal(labels(lab), taught)

    lab.value("0", "guide, cecseg.Segmentation.guide = cecseg.Segmentation.guide, lambda *_: 1 / 0")
    lab.drag((56, 100), (64, 100))
    lab.value("0", "cecseg.Segmentation.guide = guide")
    assert lab.line == "Error: unexpected ZeroDivisionError: division by zero"
    assert np.array_equal(labels(lab), taught)

    lab.press("Eraser")
    lab.drag((37, 80), (43, 80))
    lab.name("classes")
    lab.press("Save")
    assert cecseg.load_model(lab.folder / "classes.model.json").classes == (1, 3)
    saved = iio.imread(lab.folder / "classes.strokes.labels.png")
    assert saved[[40, 40, 20, 60], [50, 80, 20, 100]].tolist() == [1, 0, 3, 3]
    lab.press("Save")
    assert "exists already" in lab.line
    lab.press("Replace")
    assert lab.line.startswith("Saved")
    lab.press("Clear")
    assert np.array_equal(labels(lab), lab.value("seg.cut(detail=8).labels"))
    lab.press("Load")
    assert np.array_equal(labels(lab), lab.value("seg.guide('classes.strokes.labels.png').labels"))
    lab.name("discs.png")
    lab.press("Load")
    assert "the picture itself" in lab.line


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
    lab.press("Load")
    assert lab.line.startswith("Error: ") and MARKUP in lab.line
    assert lab.root.locator("img").count() == 0
