import json

import imageio.v3 as iio
import numpy as np
import pytest

from cecseg import CecsegWarning, InputError
from cecseg.cli import run
from cecseg.metrics import evaluate

HALVES = np.tile(np.arange(40) >= 20, (30, 1)).astype(np.uint8)


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(files):
        for name, labels in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            iio.imwrite(name, labels)

    return call


@pytest.mark.parametrize("ending", [".png", ".labels.tif", ".jpg.labels.png"])
def test_label_maps_find_their_truths(write, ending):
    write({f"out/v1.a{ending}": HALVES, f"out/sub/v1.a{ending}": HALVES})
    write({"gt/v1.a.png": HALVES, "gt/sub/v1.a.truth.png": 0 * HALVES})
    scores = evaluate("out", "gt", jobs=2)
    assert [row["accuracy"] for row in scores["rows"]] == [0.5, 1]
    assert scores["accuracy"] == 0.75
    assert evaluate(f"out/v1.a{ending}", "gt")["accuracy"] == 1


def test_pictures_labels_and_truths_may_share_a_folder(write):
    write({"a.png": 0 * HALVES, "a.labels.png": HALVES, "a.truth.png": HALVES, "b.labels.png": HALVES})
    with pytest.warns(CecsegWarning, match="b.labels.png: no truth"):
        assert [row["ari"] for row in evaluate(".", ".")["rows"]] == [1]


def test_corrected_labels_serve_as_truths(write):
    write({"out/a.labels.png": HALVES, "corrected/a.labels.png": 0 * HALVES})
    assert evaluate("out", "corrected")["accuracy"] == 0.5


def test_what_cannot_be_paired_is_refused(write):
    write({"out/a.png": HALVES, "gt/b.png": HALVES})
    for labels, truth, message in [
        ("out", "gt", "no truth"),
        ("out", "gt/b.png", "folder of truths"),
        (HALVES, "gt", "must be a path"),
    ]:
        with pytest.raises(InputError, match=message):
            evaluate(labels, truth)


def test_the_command_goes_on_past_a_bad_file(write, capsys):
    write({"out/a.png": HALVES.T, "out/b.png": HALVES, "gt/a.png": HALVES, "gt/b.png": HALVES})
    assert run(["evaluate", "out", "gt", "--json", "-j", "2"]) == 1
    out, err = capsys.readouterr()
    assert json.loads(out)["ari"] == 1
    assert "sizes differ" in err
    run(["evaluate", "gt", "gt/../out"])
    assert capsys.readouterr().out.splitlines()[-1].startswith("mean of 1")
