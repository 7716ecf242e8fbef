from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from skimage.measure import regionprops

from cecseg.image import boxes
from cecseg.image.memory import MemorySource
from cecseg.image.mosaic import Mosaic
from cecseg.image.picture import as_picture
from cecseg.modes.solution import as_frames
from cecseg.tables import columns, totals


def table(picture, labels):
    return columns.table(source := MemorySource(picture), as_frames(labels, source))


def shares(labels):
    return totals.shares([Mosaic.of(labels)])


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (23, 17), (5, 8, 7)])
def test_table_agrees_with_regionprops(shape, monkeypatch):
    monkeypatch.setattr(boxes, "STRIP_VALUES", 200)
    rng = np.random.default_rng(1)
    labels = rng.choice([0, 2, 3, 900], shape)
    labels.flat[0] = 2
    pixels = 1e9 + rng.normal(size=(*shape, 2))
    pixels[labels == 0] = np.inf
    picture = replace(as_picture(pixels, channel_axis=-1, spacing=0.5), unit="mm")
    rows = pd.DataFrame(table(picture, labels))
    axes = "zyx"[-len(shape) :]
    for (_, row), region in zip(rows.iterrows(), regionprops(labels), strict=True):
        values = pixels[labels == region.label] - 1e9
        assert (row["label"], row["area"], row["unit"]) == (region.label, region.area, f"mm^{len(shape)}")
        assert row["physical_area"] == region.area * 0.5 ** len(shape)
        assert row["share"] == shares(labels)[region.label] == region.area / np.count_nonzero(labels)
        assert [row[f"centroid_{axis}"] for axis in axes] == pytest.approx(region.centroid)
        assert tuple(row[f"{end}_{axis}"] for end in ("min", "max") for axis in axes) == region.bbox
        assert [row["mean_1"] - 1e9, row["mean_2"] - 1e9] == pytest.approx(values.mean(axis=0), abs=1e-5)
        assert [row["std_1"], row["std_2"]] == pytest.approx(values.std(axis=0), abs=1e-6)


def test_a_time_series_has_rows_for_each_frame():
    labels = np.array([[[1, 1, 2]], [[2, 2, 2]]])
    found = table(replace(as_picture(labels * 10, channel_axis=None), axes="TYX"), labels)
    assert found["frame"].tolist() == [0, 0, 1]
    assert found["share"].tolist() == [2 / 3, 1 / 3, 1]
    assert found["mean"].tolist() == [10, 20, 20]
    assert np.isnan(found["physical_area"]).all()
