"""The kernel's side of the canvas, with no browser."""

import re
from dataclasses import replace
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest

import cecseg
from cecseg.image.picture import as_picture
from cecseg.render.colours import colour
from cecseg.ui import notebook
from tests.ui.pictures import discs

pytest.importorskip("anywidget")


def ask(widget, **request):
    """The reply to a request, and its picture."""
    sent = []
    widget.send = lambda reply, buffers: sent.append((reply, buffers))
    widget._answer(widget, {"from": "test", "edits": [], "view": None} | request, [])
    ((reply, buffers),) = sent
    return reply, iio.imread(buffers[0]) if buffers else None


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
    for path in Path(notebook.__file__).parent.glob("canvas.*"):
        assert not re.search(r"\bimport\b|fetch|https?:|url\(|HTML", path.read_text("utf-8"))
