import csv

import imageio.v3 as iio
import numpy as np
import pytest

import cecseg
from cecseg.ui import files
from cecseg.ui.editor import Editor
from tests.ui.pictures import disc, discs, overlap


@pytest.fixture
def editor(tmp_path):
    for seed, name in enumerate("abc"):
        iio.imwrite(tmp_path / f"{name}.png", discs(seed))
    editor = Editor(cecseg.segment(tmp_path / "a.png", mode="classes"))
    editor.paint((), [(16, 20), (24, 20)], 3, 300)
    editor.paint((), [(40, 5), (40, 110)], 3, 2)
    editor.update()
    return editor


def label(editor, folder, output, progress=lambda *_: None):
    return files.label_folder(editor.segmentation.model, folder, output, progress)


def save(editor, name, confirmed=False):
    editor.update()
    return files.save(files.contents(name, editor), editor.picture, confirmed)


def test_a_cutout_is_saved_whole_or_not_at_all(editor, tmp_path):
    cutting = Editor(cecseg.segment(tmp_path / "a.png"))
    cutting.click((20, 60))
    (tmp_path / "a.edited.labels.png").write_text("mine")
    with pytest.raises(files.FileExists):
        save(cutting, tmp_path / "a")
    assert not (tmp_path / "a.edited.cutout.png").exists()
    save(cutting, tmp_path / "a", confirmed=True)
    assert overlap(iio.imread(tmp_path / "a.edited.cutout.png")[..., 3] > 127, disc(20, 60)) > 0.9
    assert label(editor, tmp_path, tmp_path).startswith("3 of 3 ")


def test_corrected_objects_are_taken_up_again_and_stay_at_another_detail(tmp_path):
    today, tomorrow = (Editor(cecseg.segment(discs(), mode="objects")) for _ in range(2))
    today.click((60, 60))
    today.trace("join", (), [(20, 20), (20, 60)])
    save(today, tmp_path / "new" / "v1.5")
    files.load(tmp_path / "new" / "v1.5", tomorrow)
    tomorrow.update()
    assert np.array_equal(tomorrow.segmentation.labels, today.segmentation.labels)
    tomorrow.set_detail(2)
    tomorrow.update()
    labels = tomorrow.segmentation.labels
    assert labels[20, 20] == labels[20, 60] and tomorrow.summary == "4 objects"


@pytest.mark.parametrize("mode", ["classes", "objects"])
def test_a_picture_is_not_loaded_as_strokes_or_objects(editor, tmp_path, mode):
    other = Editor(cecseg.segment(tmp_path / "a.png", mode=mode))
    iio.imwrite(tmp_path / "photo.png", iio.imread("images/astronaut.png")[:80, :120])
    for name, cause in [
        ("a.png", "the picture itself"),
        ("b.png", "like a picture"),
        ("photo.png", "picture"),
    ]:
        with pytest.raises(cecseg.InputError, match=cause):
            files.load(tmp_path / name, other)
    assert not other.edits


def test_saved_strokes_give_the_same_result_again(editor, tmp_path):
    line = save(editor, tmp_path / "a")
    assert line == f"Saved a.edited.labels.png, a.strokes.labels.png, a.model.json in {tmp_path}"
    assert cecseg.load_model(tmp_path / "a.model.json").classes == (2, 300)
    assert np.array_equal(iio.imread(tmp_path / "a.edited.labels.png"), editor.segmentation.labels)
    again = Editor(editor.start)
    files.load(tmp_path / "a", again)
    again.update()
    assert np.array_equal(again.strokes.dense(), editor.strokes.dense())
    assert np.array_equal(again.segmentation.labels, editor.segmentation.labels)
    assert label(editor, tmp_path, tmp_path).startswith("3 of 3 ")  # The saved maps are no pictures.


def test_strokes_replace_a_file_only_if_confirmed_and_never_the_picture(editor, tmp_path):
    before = (tmp_path / "b.png").read_bytes()
    with pytest.raises(files.FileExists):
        files.save_strokes(tmp_path / "b.png", editor, False)
    assert (tmp_path / "b.png").read_bytes() == before
    files.save_strokes(tmp_path / "b.png", editor, True)
    assert iio.imread(tmp_path / "b.png").max() == 300
    for name, cause in [
        ("a.png", "the picture itself"),
        ("x.jpg", "must end in .png or .tif"),
        ("", "folder"),
    ]:
        with pytest.raises(cecseg.InputError, match=cause):
            files.save_strokes(tmp_path / name, editor, True)


def test_a_folder_is_labelled_past_a_damaged_file(editor, tmp_path):
    (tmp_path / "b.png").write_bytes(b"\x89PNG\r\n\x1a\n cut short")
    steps = []
    with pytest.raises(cecseg.InputError, match=r"^2 of 3 pictures .* 1 failed; .*b\.png"):
        label(editor, tmp_path, tmp_path / "out", lambda *step: steps.append(step))
    assert steps == [(0, 3), (1, 3), (2, 3)]
    assert iio.imread(tmp_path / "out/c.labels.png")[[60, 40], [100, 40]].tolist() == [300, 2]
    assert len(list(csv.DictReader((tmp_path / "out/summary.csv").read_text().splitlines()))) == 2


@pytest.mark.parametrize("name", ["c.overlay.png", "summary.csv"])
def test_a_folder_with_a_users_file_in_the_way_is_refused_before_any_work(editor, tmp_path, name):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / name).write_text("mine")
    with pytest.raises(cecseg.InputError, match=f"{name} .*: choose another folder for the results$"):
        label(editor, tmp_path, tmp_path / "out")
    assert [path.read_text() for path in (tmp_path / "out").iterdir()] == ["mine"]
