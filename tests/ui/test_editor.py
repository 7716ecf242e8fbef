import numpy as np
import pytest

import cecseg
from cecseg.ui import editor as editing
from cecseg.ui.editor import Editor
from cecseg.ui.outcome import attempt
from cecseg.ui.strokes import Strokes
from tests.ui.pictures import CENTRES, disc, discs, overlap

ON_DISC, ON_BACKGROUND = [(16, 20), (24, 20)], [(40, 5), (40, 110)]


def edited(mode, image=None, **options):
    return Editor(cecseg.segment(discs() if image is None else image, mode=mode, **options))


def labels(editor):
    editor.update()
    return editor.segmentation.labels


def test_it_starts_from_the_segmentation_as_it_is():
    editor = edited("regions", detail=3)
    assert np.array_equal(labels(editor), editor.start.labels)
    assert editor.detail == 3


def test_clicks_and_a_box_cut_out_what_select_does():
    editor = edited("regions")
    editor.click((20.7, 60.2))
    editor.click((20, 100), inside=False)
    editor.enclose((), (34.5, 75), (-9, 45.5))
    wanted = editor.start.select(inside=[(20, 60)], outside=[(20, 100)], box=(0, 45, 35, 75))
    assert np.array_equal(labels(editor), wanted.labels)
    assert overlap(wanted.labels == 1, disc(20, 60)) > 0.9
    assert editor.summary == "1 object"


def test_a_second_click_on_a_pixel_replaces_the_first():
    editor = edited("regions")
    for place, inside in [((20, 20), True), ((20, 60), True), ((20, 60), False)]:
        editor.click(place, inside)
    assert labels(editor)[20, [20, 60]].tolist() == [1, 0]


def test_a_click_drops_an_object_and_another_adds_it_again():
    editor = edited("objects")
    editor.click((60, 60))
    assert not labels(editor)[disc(60, 60, 9)].any()
    assert editor.summary == "5 objects"
    editor.click((60, 60))
    found = labels(editor)
    assert overlap(found == found[60, 60], disc(60, 60)) > 0.85
    assert editor.summary == "6 objects"


def test_dropped_objects_stay_dropped_at_another_detail():
    editor = edited("objects")
    editor.click((60, 60))
    editor.set_detail(1.5)
    assert [bool(labels(editor)[centre]) for centre in CENTRES] == [True] * 4 + [False, True]


@pytest.mark.parametrize("mode", ["classes", "regions"])
def test_strokes_give_their_numbers_once_there_are_two(mode):
    editor = edited(mode)
    editor.paint((), ON_DISC, 3, 5)
    assert np.array_equal(labels(editor), editor.start.labels)
    assert "two brushes" in editor.advice
    editor.paint((), ON_BACKGROUND, 3, 2)
    assert labels(editor)[[20, 40], [24, 40]].tolist() == [5, 2]
    assert mode == "regions" or labels(editor)[60, 100] == 5
    assert not editor.advice


@pytest.mark.parametrize(
    ("mode", "mark"), [("classes", "strokes"), ("regions", "strokes"), ("regions", "click")]
)
def test_marks_stay_in_force_at_another_detail_until_they_are_cleared(mode, mark):
    editor = edited(mode)
    if mark == "click":
        editor.click((20, 20))
    else:
        editor.paint((), ON_DISC, 3, 5)
        editor.paint((), ON_BACKGROUND, 3, 2)
    marked = labels(editor)
    editor.set_detail(4)
    assert np.array_equal(labels(editor), marked) and "marks decide" in editor.advice
    assert editor.follows_strokes == (mark == "strokes")
    editor.clear()
    assert np.array_equal(labels(editor), editor.start.cut(detail=4).labels)


def test_a_cutout_goes_on_from_its_clicks_and_box():
    regions, box = cecseg.segment(discs()), (5, 5, 35, 75)
    editor = Editor(regions.select(inside=[(20, 20)], outside=[(20, 100)], box=box))
    assert [(click.pixel, click.inside) for click in editor.clicks] == [((20, 20), True), ((20, 100), False)]
    editor.click((20, 60))
    wanted = regions.select(inside=[(20, 20), (20, 60)], outside=[(20, 100)], box=box)
    assert np.array_equal(labels(editor), wanted.labels) and editor.box.corners == box
    editor.paint((), ON_DISC, 3, 1)
    assert np.array_equal(labels(editor), wanted.labels)
    editor.clear()
    assert np.array_equal(labels(editor), regions.labels) and not editor.clicks


def test_the_strokes_of_a_seeded_result_are_added_to():
    seeds = np.zeros((80, 120), int)
    seeds[18:22, 18:22], seeds[40] = 1, 2
    editor = edited("classes", seeds=seeds)
    editor.paint((), [(75, 5), (75, 9)], 1, 2)
    seeds[75, 5:10] = 2
    assert np.array_equal(editor.strokes.dense(), seeds)


@pytest.mark.parametrize("kept", [2, 32])
@pytest.mark.parametrize("mode", ["regions", "classes", "objects"])
def test_undo_goes_back_through_every_result(mode, kept, monkeypatch):
    monkeypatch.setattr(editing, "_CACHED_RESULTS", kept)
    editor = edited(mode)
    clicks = [lambda at=at: editor.click(at) for at in CENTRES[:3]] if editor.can("select") else []
    paths = [ON_DISC, ON_BACKGROUND, [(60, 60)]] if editor.can("guide") else []
    strokes = [lambda n=n: editor.paint((), paths[n], 4, n + 1) for n in range(len(paths))]
    seen = []
    for action in [*clicks, lambda: editor.set_detail(2), *strokes, editor.clear, *clicks[:1]]:
        seen.append((labels(editor), editor.strokes.dense()))
        action()
    for before, painted in seen[::-1]:
        editor.undo()
        assert np.array_equal(labels(editor), before)
        assert np.array_equal(editor.strokes.dense(), painted)
    assert not editor.edits


def test_a_failure_is_one_line_and_loses_no_stroke(monkeypatch):
    editor = edited("regions")
    editor.paint((), ON_DISC, 3, 1)
    editor.paint((), ON_BACKGROUND, 3, 2)
    with monkeypatch.context() as patch:
        patch.setattr(cecseg.Segmentation, "guide", lambda *_: np.empty(1 << 60, np.uint8))
        assert attempt(editor.update)[1:] == ("Error: out of memory", True)
    assert editor.segmentation is editor.start
    assert labels(editor)[[20, 40], [20, 40]].tolist() == [1, 2]


def test_a_refused_mark_does_not_spoil_the_next():
    editor = edited("regions", mask=~disc(60, 100))
    assert "masked" in attempt(lambda: editor.click((60, 100))).line
    assert "outside the picture" in attempt(lambda: editor.click((-0.5, 3))).line
    editor.enclose((), (-20, -20), (-5, -5))
    assert "holds no pixel" in attempt(editor.update).line
    editor.click((20, 20))
    assert overlap(labels(editor) == 1, disc(20, 20)) > 0.9


def test_a_brush_paints_its_plane_up_to_the_edge_and_the_eraser_removes():
    strokes = Strokes.none((3, 20, 30)).painted((1,), [(10.5, -40), (10.5, 90)], 1, 7)
    wanted = np.zeros((3, 20, 30), int)
    wanted[1, 10] = 7
    assert np.array_equal(strokes.dense(), wanted)
    wanted[1, 10, 4] = 0
    erased = strokes.painted((1,), [(10, 4)], 1, 0).painted((2,), [(-50, 500)], 9, 1)
    assert np.array_equal(erased.dense(), wanted)


def test_a_box_on_one_slice_of_a_volume_is_as_deep_as_it_is_long():
    editor = edited("regions", np.zeros((12, 30, 30)), channel_axis=None, spacing=(4, 1, 1))
    editor.enclose((6,), (2, 2), (18, 10))
    assert editor.box.corners == (4, 2, 2, 9, 18, 10)
