"""The kernel's side of the canvas, with no browser."""

import itertools
import queue
import re
import threading
from dataclasses import replace
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest

import cecseg
from cecseg.image.picture import as_picture
from cecseg.render.colours import colour
from cecseg.ui import notebook
from tests.ui.pictures import disc, discs

pytest.importorskip("anywidget")

PATIENCE = 300  # seconds
IDS = map(str, itertools.count())


def post(widget, edits=(), request=None):
    """Send a message as the browser does, and return the queue of what comes back."""
    replies = queue.Queue()
    widget.send = lambda reply, buffers=(): replies.put((reply, buffers))
    widget._receive(widget, {"edits": [{"id": next(IDS)} | edit for edit in edits], "request": request}, [])
    return replies


def ask(widget, edits=(), **request):
    """The reply to a request, and its picture."""
    request = {"id": next(IDS), "changes": len(edits), "view": None} | request
    reply, buffers = post(widget, edits, request).get(timeout=PATIENCE)
    return reply, iio.imread(buffers[0]) if buffers else None


def paint(number, *path):
    return {"do": "paint", "path": path, "width": 3, "number": number}


def view(box=(0, 0, 80, 120), **more):
    return {"plane": [], "box": box, "reduction": 1, "zoom": 4, "show": "tints"} | more


def test_explore_starts_as_it_is_or_at_the_detail_given():
    found = cecseg.segment("images/astronaut.png", n_segments=5)
    assert found.explore().segmentation is found
    assert found.explore(detail=4).segmentation.count == found.cut(detail=4).count != 5
    assert iio.imread(found.explore()._repr_mimebundle_()[0]["image/jpeg"]).shape == (384, 384, 3)


def test_a_zoomed_original_has_the_very_pixels():
    _, patch = ask(cecseg.segment(discs()).explore(), view=view((5, 7, 30, 41), show="original"))
    assert np.array_equal(patch[..., 0], discs()[5:30, 7:41].repeat(4, 0).repeat(4, 1))


def test_objects_keep_their_colours_when_one_is_dropped():
    widget = cecseg.segment(discs(), mode="objects").explore()
    _, before = ask(widget, view=view())
    reply, after = ask(widget, view=view(), edits=[{"do": "click", "at": [20, 20], "inside": True}])
    assert reply["state"]["summary"] == "5 objects"
    assert np.array_equal(before[:, 160:], after[:, 160:])
    assert not np.array_equal(before[80, 80], after[80, 80])


def test_touching_objects_differ_in_colour():
    y, x = np.indices((80, 120)) // 10
    _, patch = ask(cecseg.from_labels(np.zeros((80, 120)), 1 + 12 * y + x).explore(), view=view())
    middles = patch[20::40, 20::40].astype(int)
    assert all(np.abs(np.diff(middles, axis=axis)).max(axis=2).min() > 10 for axis in (0, 1))


def test_a_cutout_keeps_its_colours_and_the_rest_is_dimmed():
    sky = np.where(disc(20, 60)[..., None], (200, 200, 200), (31, 111, 235)).astype(np.uint8)
    widget = cecseg.segment(sky).select(inside=[(20, 60)]).explore()
    original, shown = (ask(widget, view=view(show=show))[1][2::4, 2::4] for show in ("original", "tints"))
    assert np.array_equal(shown[20, 60], original[20, 60]) and shown[60, 20, 2] < original[60, 20, 2] / 2


def test_strokes_show_over_the_original_and_go_with_undo():
    widget = cecseg.segment(discs()).explore()
    _, patch = ask(widget, [paint(2, (40, 5), (40, 50))], view=view(show="original"))
    assert tuple(patch[161, 81]) == colour(1)
    _, patch = ask(widget, [{"do": "undo"}], view=view(show="original"))
    assert np.array_equal(patch[::4, ::4, 0], discs())


def test_an_edit_that_comes_twice_counts_once():
    widget = cecseg.segment(discs(), mode="objects").explore()
    click = {"id": "once", "do": "click", "at": [20, 20], "inside": True}
    assert [ask(widget, [click])[0]["state"]["summary"] for _ in range(2)] == ["5 objects"] * 2


def test_a_long_solve_says_that_it_works_and_the_result_waits_for_later_marks(monkeypatch):
    widget = cecseg.segment(discs(), mode="classes").explore()
    guide, started, release = cecseg.Segmentation.guide, threading.Event(), threading.Event()
    monkeypatch.setattr(
        cecseg.Segmentation, "guide", lambda *given: (started.set(), release.wait(PATIENCE), guide(*given))[2]
    )
    request = {"id": "slow", "changes": 2, "view": None}
    post(widget, [paint(1, (40, 5), (40, 110)), paint(2, (16, 20), (24, 20))], request)
    assert started.wait(PATIENCE)
    assert "working" in post(widget, [paint(3, (56, 100), (64, 100))], request).get_nowait()[0]
    release.set()
    assert widget.segmentation.labels[[40, 20, 60], [50, 20, 100]].tolist() == [1, 2, 3]


def test_a_result_that_does_not_follow_the_strokes_warns(monkeypatch):
    widget = cecseg.segment(discs(), mode="classes").explore()
    ask(widget, [paint(1, (40, 5), (40, 110))])
    with pytest.warns(cecseg.CecsegWarning, match="one brush"):
        _ = widget.segmentation
    monkeypatch.setattr(cecseg.Segmentation, "guide", lambda *_: 1 / 0)
    ask(widget, [paint(2, (16, 20), (24, 20))])
    with pytest.warns(cecseg.CecsegWarning, match="could not be solved"):
        _ = widget.segmentation


def test_the_confidence_darkens_the_classes_but_not_the_strokes():
    widget = cecseg.segment("images/ihc.png", mode="classes").explore()
    strokes = np.zeros((320, 320), int)
    strokes[40, 20:90], strokes[250, 200:270] = 1, 2
    widget.load_strokes(strokes)
    patch = ask(widget, view=view((0, 0, 320, 320), show="confidence"))[1][1::4, 1::4]
    assert (patch[40, 20:90] == colour(0)).all()
    assert np.corrcoef(patch.max(axis=2).ravel(), widget.segmentation.confidence.ravel())[0, 1] > 0.7


def test_the_readout_has_the_pixel_and_its_object_in_the_frame_shown():
    labels = np.zeros((2, 8, 8), int)
    labels[0, :2, :2], labels[1, :3, :4] = 7, 7
    picture = as_picture(np.stack([labels * 10, labels + 1], axis=-1), channel_axis=-1)
    series = replace(picture, axes="TYXC", spacing=(0.5, 0.5), unit="µm", channel_names=("DAPI", "GFP"))
    reply, _ = ask(cecseg.from_labels(series, labels).explore(), probe=[1, 2, 3])
    assert reply["readout"].startswith("x 3, y 2, t 1 · DAPI 70, GFP 8 · label 7 · area 12 px, 3 µm² (18.8%)")
    assert "diameter 1.95 µm" in reply["readout"]


@pytest.mark.parametrize("mode", ["regions", "classes", "objects", "plain"])
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (7, 5)])
def test_tiny_constant_pictures_are_drawn_in_every_way(shape, mode):
    widget = cecseg.segment(np.ones(shape), mode=mode).explore()
    for show in ask(widget)[0]["setup"]["shown"]:
        for more in ({}, {"zoom": 1, "reduction": 3}):
            reply, patch = ask(widget, view=view((0, 0, *shape), show=show, **more))
            assert patch is not None, reply["line"]
    assert ask(widget, probe=[0, 0])[0]["readout"].startswith("x 0, y 0 · value 1")


def test_a_result_in_tiles_has_its_detail_slider_alone():
    pytest.importorskip("dask.array")
    found = cecseg.segment("images/astronaut.png", tile=256)
    widget = found.explore()
    assert ask(widget)[0]["setup"]["can"] == ["cut"]
    reply, patch = ask(widget, view=view(), edits=[{"do": "detail", "detail": 0.25}])
    assert (reply["failed"], patch.shape) == (False, (320, 480, 3))
    assert widget.segmentation.count < found.count


def test_the_script_loads_nothing_and_writes_no_markup():
    for path in Path(notebook.__file__).parent.glob("*.*s"):
        assert not re.search(r"\bimport\b|fetch|https?:|url\(|HTML", path.read_text("utf-8"))
