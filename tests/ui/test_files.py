import csv

import imageio.v3 as iio
import numpy as np
import pytest

import cecseg
from cecseg.ui import files
from cecseg.ui.editor import Editor
from tests.ui.pictures import discs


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


def test_saved_strokes_give_the_same_result_again(editor, tmp_path):
    files.save_strokes(path := tmp_path / files.strokes_name(editor), editor, False)
    again = Editor(editor.start)
    again.set_strokes(path)
    again.update()
    assert np.array_equal(again.strokes.dense(), editor.strokes.dense())
    assert np.array_equal(again.segmentation.labels, editor.segmentation.labels)
    assert label(editor, tmp_path, tmp_path).startswith("3 of 3 ")  # The strokes are not a fourth picture.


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
