"""The scores against what the official BSDS500 benchmark prints for its sample."""

import numpy as np
import pytest
from scipy.io import loadmat

from benchmarks import bsds
from cecseg.metrics import evaluate
from cecseg.scores.pooling import Results


@pytest.fixture(scope="module")
def folder(shared):
    return shared / "bsds500" / "scorer-check"


def segmentations(folder, name):
    return loadmat(folder / "segs" / name)["segs"].ravel()


def expected(folder, name):
    return np.loadtxt(folder / "expected" / f"eval_{name}.txt")


@pytest.fixture(scope="module")
def results(folder):
    rows = []
    for path in sorted((folder / "groundTruth").iterdir()):
        sample = bsds.Sample(None, path)
        rows.append([sample.score(labels) for labels in segmentations(folder, path.name)])
    return Results(np.array(rows))


def test_every_setting(folder, results):
    curves = results.curves()
    assert curves["covering"] == pytest.approx(expected(folder, "cover_th")[:, 1], abs=1e-5)
    assert curves["pri"] == pytest.approx(expected(folder, "RI_VOI_thr")[:, 1], abs=1e-5)
    assert curves["vi"] == pytest.approx(expected(folder, "RI_VOI_thr")[:, 2], abs=1e-5)
    for column, name in enumerate(("recall", "precision", "f"), 1):
        assert curves[name] == pytest.approx(expected(folder, "bdry_thr")[:, column], abs=1.5e-3)
    assert results.at(2)["vi"] == curves["vi"][2]


def test_ods_and_ois(folder, results):
    cover, regions, boundary = (expected(folder, name) for name in ("cover", "RI_VOI", "bdry"))
    for scores, values in (
        (results.ods(), (cover[1], regions[1], regions[4], boundary[3])),
        (results.ois(), (cover[2], regions[2], regions[5], boundary[6])),
    ):
        assert [scores[name] for name in ("covering", "pri", "vi")] == pytest.approx(values[:3], abs=1e-5)
        assert scores["f"] == pytest.approx(values[3], abs=5e-4)
    assert results.best_settings() == {"covering": 1, "pri": 0, "vi": 1, "f": 0}


def test_evaluate_on_each_picture(folder):
    paths = sorted((folder / "groundTruth").iterdir())
    for path, cover, boundary in zip(
        paths, expected(folder, "cover_img"), expected(folder, "bdry_img"), strict=True
    ):
        levels = segmentations(folder, path.name)
        assert evaluate(levels[int(cover[1]) - 1], path)["covering"] == pytest.approx(cover[2], abs=1e-5)
        assert evaluate(levels[int(boundary[1]) - 1], path)["f"] == pytest.approx(boundary[4], abs=1.5e-3)
