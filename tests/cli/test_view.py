"""What --view hands to the viewer. The window itself is tested in tests/ui."""

import pytest
from PIL import Image

from cecseg.cli import run
from cecseg.ui import napari
from tests.cli.pictures import discs, files


@pytest.fixture
def shown(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    results = []
    monkeypatch.setattr(napari, "check", lambda: None)
    monkeypatch.setattr(napari, "view", results.append)
    Image.fromarray(discs(5)[0]).save("a.png")
    return results


@pytest.mark.parametrize("options", [["--mode", "objects"], ["--segments", "2", "--objects", "2"]])
def test_the_result_is_shown_and_nothing_is_written(shown, options):
    assert run(["a.png", "--view", *options]) == 0
    assert [result.count for result in shown] == [5]
    assert files() == ["a.png"]


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [(["a.png", "-o", "out"], 2, "--output cannot be used with --view"), (["b.png"], 1, "b.png")],
)
def test_a_failure_opens_no_window(shown, capsys, arguments, status, words):
    assert run([*arguments, "--view"]) == status
    assert words in capsys.readouterr().err
    assert not shown
