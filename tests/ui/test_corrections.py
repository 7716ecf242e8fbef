"""Correcting objects in the editor."""

from dataclasses import replace

import imageio.v3 as iio
import numpy as np
import pytest

import cecseg
from cecseg.image.picture import as_picture
from cecseg.ui import corrections, files
from cecseg.ui.editor import Editor
from cecseg.ui.outcome import attempt_with_warnings
from tests.ui.pictures import CENTRES, circle, disc, disc_labels, discs, overlap


def found():
    return cecseg.segment(discs(), mode="objects")


def given():
    return cecseg.from_labels(discs(), disc_labels())


def grown():
    return found().grow(distance=1)


def kept():
    return found().keep([True] * 6)


def labels(editor):
    editor.update()
    return editor.segmentation.labels


@pytest.mark.parametrize("make", [found, given, grown, kept])
def test_any_objects_take_every_edit_and_each_is_undone(make):
    editor = Editor(make())
    first = editor.start.labels.copy()
    whole = first == first[20, 20]
    editor.trace("part", (), [(5, 22), (35, 22)])
    parted = labels(editor)
    assert parted[20, 15] != parted[20, 28] and np.array_equal(parted > 0, first > 0)
    assert (parted[:, :22][whole[:, :22]] == parted[20, 15]).all()
    assert (parted[:, 23:][whole[:, 23:]] == parted[20, 28]).all()
    editor.trace("join", (), [(20, 15), (20, 28)])
    assert np.array_equal(labels(editor) == labels(editor)[20, 20], whole)
    editor.trace("draw", (), circle(40, 40, 6))
    assert overlap(labels(editor) == labels(editor)[40, 40], disc(40, 40, 6)) > 0.8
    editor.trace("draw", (), circle(20, 60, 6))
    assert not labels(editor)[20, 69] and editor.summary == "7 objects"
    for add in (lambda: editor.click((60, 60)), lambda: editor.enclose((), (48, 48), (73, 73))):
        editor.click((60, 60))
        assert not labels(editor)[60, 60]
        add()
        assert overlap(labels(editor) == labels(editor)[60, 60], disc(60, 60)) > 0.8
    assert len(editor.segmentation.table()["label"]) == 7
    while editor.can_undo:
        editor.undo()
    assert np.array_equal(labels(editor), first) and np.array_equal(editor.start.labels, first)


def test_given_labels_keep_their_numbers_and_a_new_object_gets_no_old_one():
    editor = Editor(given())
    editor.click((60, 100))
    editor.trace("draw", (), circle(40, 40, 6))
    editor.trace("draw", (), circle(20, 60, 8))
    editor.trace("part", (), [(45, 15), (75, 15)])
    places = [*CENTRES, (40, 40), (60, 11)]
    assert [labels(editor)[place] for place in places] == [10, 20, 30, 40, 50, 0, 61, 62]


def test_joining_closes_the_gap_and_adds_nothing_else():
    cut = np.where(np.indices((80, 120))[1] < 20, 1, 2) * disc(20, 20)
    cut[:, 19:21] = 0
    editor = Editor(cecseg.from_labels(discs(), cut))
    editor.trace("join", (), [(20, 15), (20, 25)])
    assert overlap(labels(editor) == 1, disc(20, 20)) > 0.99 and editor.summary == "1 object"


@pytest.mark.parametrize(
    ("action", "words"),
    [
        (lambda editor: editor.click((40, 40)), "no object was found there"),
        (lambda editor: editor.click((40, 40), inside=False), "no object to drop"),
        (lambda editor: editor.enclose((), (34, 33), (46, 47)), "no new object was found in the box"),
        (lambda editor: editor.trace("join", (), [(20, 20), (40, 20)]), "nothing was joined"),
        (lambda editor: editor.trace("part", (), [(5, 20), (20, 20)]), "nothing was parted"),
        (lambda editor: editor.trace("draw", (), [(40, 40)]), "nothing was drawn"),
        (lambda editor: editor.trace("draw", (), circle(-40, 40, 9)), "nothing was drawn"),
    ],
)
def test_a_mark_without_effect_says_so_and_is_no_step_of_the_undo(action, words):
    editor = Editor(found())
    editor.click((60, 60))
    before = labels(editor)
    action(editor)
    assert words in attempt_with_warnings(editor.update).line
    assert np.array_equal(labels(editor), before)
    editor.undo()
    assert labels(editor)[60, 60]


def test_an_outline_leaves_masked_pixels_out():
    editor = Editor(cecseg.segment(discs(), mode="objects", mask=~disc(40, 40, 2)))
    editor.trace("draw", (), circle(40, 40, 7))
    assert labels(editor)[40, 44] and not labels(editor)[40, 40]


def test_corrections_stay_at_every_detail_and_in_the_next_editor():
    editor = Editor(found())
    editor.click((60, 60))
    editor.trace("part", (), [(5, 20), (35, 20)])
    editor.trace("draw", (), circle(40, 40, 6))
    drawn = labels(editor) == labels(editor)[40, 40]
    for detail in (0.001, 3, 1):
        editor = Editor(editor.segmentation)
        editor.set_detail(detail)
        now = labels(editor)
        assert not now[60, 60] and 0 < now[20, 15] != now[20, 25] > 0
        assert np.array_equal(now == now[40, 40], drawn)
    table = editor.segmentation.table()
    assert table["label"].tolist() == [1, 2, 3, 4, 5, 6, 7]
    by_hand = np.isin(table["label"], now[[20, 20, 40], [15, 25, 40]])
    assert np.array_equal(np.isnan(table["confidence"]), by_hand) and np.isfinite(editor.segmentation.cost)
    editor.clear()
    assert np.array_equal(labels(editor), found().labels)


def test_what_select_has_dropped_stays_dropped_at_another_detail():
    editor = Editor(found().select(outside=[(60, 60)]))
    editor.set_detail(2)
    assert [bool(labels(editor)[centre]) for centre in CENTRES] == [True] * 4 + [False, True]


def test_in_a_series_each_edit_acts_on_its_own_frame():
    series = replace(as_picture(np.stack([discs(), discs(1)]), channel_axis=None), axes="TYX")
    editor = Editor(cecseg.from_labels(series, np.stack([disc_labels()] * 2)))
    editor.click((0, 20, 20))
    editor.click((1, 20, 20))
    editor.enclose((1,), (8, 8), (33, 33))
    editor.click((1, 60, 60))
    editor.trace("join", (1,), [(20, 60), (20, 100)])
    now = labels(editor)
    assert now[:, 20, 20].tolist() == [0, 61] and now[:, 60, 60].tolist() == [50, 0]
    assert now[:, 20, 100].tolist() == [30, 20]


def test_in_a_volume_a_line_parts_all_slices_and_outlines_continue_an_object():
    volume = np.stack([disc_labels()] * 3)
    editor = Editor(cecseg.from_labels(volume, volume, channel_axis=None))
    editor.trace("part", (1,), [(5, 22), (35, 22)])
    editor.trace("draw", (0,), circle(40, 40, 6))
    editor.trace("draw", (1,), circle(41, 40, 5))
    assert labels(editor)[:, 20, 28].tolist() == [61] * 3 and labels(editor)[:, 40, 40].tolist() == [
        62,
        62,
        0,
    ]


@pytest.mark.parametrize("seed", range(5))
def test_unchanged_objects_are_found_whatever_their_numbers(seed):
    rng = np.random.default_rng(seed)
    before = rng.integers(0, 30, (12, 12))
    after = np.append(0, rng.permutation(29) + 2**30)[before]
    after[rng.random(after.shape) < 0.05] = rng.choice(after.ravel())
    pairs = [
        (old, new)
        for old in np.unique(before[before > 0])
        for new in np.unique(after[after > 0])
        if np.array_equal(before == old, after == new)
    ]
    assert 0 < len(pairs) < 29 and list(zip(*corrections.unchanged(before, after), strict=True)) == pairs


def test_the_halves_of_a_real_nucleus_are_joined_or_boxed_again(shared):
    path = shared / "suite/nuclei_fluo_dsb/9ebcfaf232.png"
    start = cecseg.segment(path, mode="objects")
    table = start.table()
    row = np.argmax(table["area"] * table["solidity"] ** 8)
    y, x, y0, x0, y1, x1 = (
        int(table[f"{kind}_{axis}"][row]) for kind in ("centroid", "min", "max") for axis in "yx"
    )
    whole, editor = start.labels == table["label"][row], Editor(start)
    editor.trace("part", (), [(y0, x), (y1, x)])
    editor.trace("join", (), [(y, x - 2), (y, x + 2)])
    assert overlap(labels(editor) == labels(editor)[y, x], whole) > 0.99
    editor.undo()
    editor.click((y, x - 2))
    editor.click((y, x + 2))
    editor.enclose((), (y0 - 1, x0 - 1), (y1 + 1, x1 + 1))
    assert overlap(labels(editor) == labels(editor)[y, x], whole) > 0.8


def test_teaching_keeps_the_corrections_and_gives_a_model_for_the_folder(tmp_path, monkeypatch):
    pytest.importorskip("torch")
    monkeypatch.setattr("cecseg.modes.objects.constants.TEACHING_STEPS", 2)
    for seed, name in enumerate("ab"):
        iio.imwrite(tmp_path / f"{name}.png", discs(seed))
    editor, steps = Editor(cecseg.segment(tmp_path / "a.png", mode="objects")), []
    editor.progress = lambda *step: steps.append(step)
    editor.click((60, 60))
    before = labels(editor)
    assert editor.model is None
    editor.teach()
    editor.click((20, 20))
    assert [bool(labels(editor)[centre]) for centre in CENTRES] == [False, True, True, True, False, True]
    assert steps == [(0, 2), (1, 2)] and editor.segmentation.model is editor.model
    files.save(files.contents(tmp_path / "a", editor), editor.picture, False)
    model = cecseg.load_model(tmp_path / "a.model.json")
    assert np.array_equal(model.predict(discs()).labels[:, 80:] > 0, labels(editor)[:, 80:] > 0)
    assert files.label_folder(model, tmp_path, tmp_path / "out", lambda *_: None).startswith("2 of 2 ")
    assert iio.imread(tmp_path / "out/b.labels.png").any()
    editor.undo()
    editor.undo()
    assert np.array_equal(labels(editor), before) and editor.model is None


def test_only_the_surroundings_of_corrections_teach(monkeypatch):
    taught = []
    monkeypatch.setattr("cecseg.api.fitting.teach_sources", lambda corrected, *_: taught.extend(corrected))
    wide = np.tile(discs(), 3)
    for start in (cecseg.segment(wide, mode="objects"), cecseg.from_labels(wide, np.tile(disc_labels(), 3))):
        editor = Editor(start)
        editor.click((20, 20))
        editor.update()
        corrections.taught_model(editor.segmentation, print)
    (_, own, known), (_, _, everywhere) = taught
    assert not own[20, 20] and known[:, :155].all() and not known[:, 165:].any() and everywhere is None
