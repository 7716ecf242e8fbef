from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from cecseg import InputError
from cecseg.batch.clashes import refuse_clashes
from cecseg.batch.planning import make_plan
from cecseg.io.naming import stem
from cecseg.io.ownership import Ownership
from cecseg.io.writers.png import write_rgb

ENDINGS = [".labels.png", ".overlay.png"]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def pictures(*names):
    for name in names:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Image.new("L", (4, 4)).save(name, "PNG")


def planned(*inputs, output=None, auxiliary=()):
    auxiliary = [Path(name) for name in auxiliary]
    plan = make_plan([Path(name) for name in inputs], output and Path(output), ENDINGS, auxiliary)
    refuse_clashes(plan, ENDINGS, auxiliary, {}, Ownership())
    return [(task.folder / task.name).as_posix() for task in plan.tasks]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("a.b.PNG", "a.b"),
        ("scan.NII.gz", "scan"),
        ("cells.ome.tiff", "cells"),
        ("map.jp2", "map"),
        ("1.2.840.5", "1.2.840.5"),
        ("IM0001", "IM0001"),
        (".png", ".png"),
    ],
)
def test_stem(name, expected):
    assert stem(Path(name)) == expected


def test_the_extension_stays_beside_a_picture_of_the_same_stem():
    pictures("a.png", "a.jpg", "b.png", "c.tif", "c.ome.tif")
    Path("b.txt").write_text("notes")
    assert planned("a.jpg") == ["a.jpg"]
    assert planned(".") == ["a.jpg", "a.png", "b", "c.ome.tif", "c.tif"]


def test_case_is_ignored_where_the_file_system_ignores_it(monkeypatch):
    pictures("A.png", "a.jpg", "x/B.png", "y/b.png")
    monkeypatch.setattr("cecseg.io.naming._ignores_case", lambda folder: True)
    assert planned("A.png", "a.jpg") == ["A.png", "a.jpg"]
    with pytest.raises(InputError, match="would both write"):
        planned("x", "y", output="out")


def test_output_mirrors_subfolders_and_an_input_counts_once():
    pictures("in/a.png", "in/sub/a.png", "in/.hidden/a.png", "in/._a.png")
    Path("in/sub/loop").symlink_to("..")
    assert planned("in", "in/../in/a.png", output="out") == ["out/a", "out/sub/a"]


def test_clashing_outputs_are_refused():
    pictures("x/a.png", "y/a.png", "a.png", "a.jpg", "a.jpg.png")
    assert planned("x", "y") == ["x/a", "y/a"]
    for inputs in (["x/a.png", "y/a.png"], ["a.jpg", "a.jpg.png"]):
        with pytest.raises(InputError, match="would both write"):
            planned(*inputs, output="out")


def test_earlier_outputs_are_passed_over_but_a_namesake_is_not():
    pictures("a.png", "mine.overlay.png")
    for name in ("a.overlay.png", "out/gone.overlay.png"):
        write_rgb(Path(name), np.zeros((4, 4, 3), np.uint8))
    assert planned(".") == ["a", "mine.overlay"]
    assert planned("a.overlay.png", "a.png") == ["a"]
    assert planned("a.overlay.png") == ["a.overlay"]


def test_an_input_is_never_overwritten():
    pictures("a.png", "a.labels.png")
    Path("link.png").symlink_to("a.labels.png")
    for inputs, auxiliary in ((["."], []), (["a.png", "link.png"], []), (["a.png"], ["a.labels.png"])):
        with pytest.raises(InputError, match="overwritten"):
            planned(*inputs, auxiliary=auxiliary)


def test_a_mask_in_the_folder_is_not_segmented():
    pictures("a.png", "mask.png")
    assert planned(".", auxiliary=["mask.png"]) == ["a"]


def test_an_output_folder_that_is_a_file_is_refused():
    pictures("a.png")
    with pytest.raises(InputError, match="not a folder"):
        planned("a.png", output="a.png/out")
