from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage
from skimage.color import hed_from_rgb
from skimage.measure import regionprops

from cecseg.errors import CecsegWarning, InputError
from cecseg.image import boxes
from cecseg.image.boxes import Grid
from cecseg.image.memory import MemorySource
from cecseg.image.picture import as_picture
from cecseg.modes.solution import as_frames
from cecseg.tables import columns
from cecseg.tables.names import MEASURES


def table(picture, labels, tile=None, measures=MEASURES, **options):
    source = MemorySource(picture)
    for frame in source.frames:
        frame.grid = Grid(frame.shape, tile or frame.shape)
    return pd.DataFrame(columns.table(source, as_frames(labels, source), measures, **options))


def blobs(shape, seed=0):
    rng = np.random.default_rng(seed)
    field = ndimage.gaussian_filter(rng.normal(size=shape), 2)
    labels = ndimage.label(field > 0.6 * field.std())[0] * 1000
    labels[(field < -field.std())] = 7  # One label in many pieces.
    return labels, rng


def shape_of(mask, spacing=None):
    return table(as_picture(mask, channel_axis=None, spacing=spacing), mask.astype(int)).iloc[0]


@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.float32])
@pytest.mark.parametrize("spacing", [(0.5, 0.5), (0.4, 1.3), (2.0, 0.5, 0.7)])
def test_measures_agree_with_regionprops(spacing, dtype, monkeypatch):
    monkeypatch.setattr(boxes, "STRIP_VALUES", 2000)
    labels, rng = blobs((70, 90) if len(spacing) == 2 else (12, 20, 24))
    pixels = rng.uniform(0, 255, (*labels.shape, 2)).astype(dtype)
    rows = table(as_picture(pixels, channel_axis=-1, spacing=spacing, unit="µm"), labels)
    for row, region in zip(rows.itertuples(), regionprops(labels, spacing=spacing), strict=True):
        values = pixels[labels == region.label][:, 1].astype(float)
        assert (row.min_2, row.median_2, row.max_2) == (values.min(), np.median(values), values.max())
        assert row.sum_2 == pytest.approx(values.sum())
        assert row.equivalent_diameter == pytest.approx(region.equivalent_diameter_area)
        assert row.length_unit == "µm"
        assert row.touches_edge == (
            0 in region.bbox or np.equal(region.bbox[labels.ndim :], labels.shape).any()
        )
        if min(region.image.shape) < 3:  # scikit-image has no hull for flat solids.
            continue
        assert (row.feret_max, row.solidity) == pytest.approx((region.feret_diameter_max, region.solidity))
        assert row.aspect == pytest.approx(region.axis_major_length / region.axis_minor_length)
        if labels.ndim == 2:
            assert np.sin(row.orientation - region.orientation) == pytest.approx(0, abs=1e-6)
        if spacing[0] == spacing[1]:
            assert row.perimeter == pytest.approx(region.perimeter_crofton)


@pytest.mark.parametrize("spacing", [(1, 1), (0.25, 1), (1, 1, 1), (3, 1, 0.8)])
def test_a_ball_is_round_at_any_spacing(spacing):
    places = np.meshgrid(*(np.arange(-33.3, 33, step) for step in spacing), indexing="ij")
    row = shape_of(np.linalg.norm(places, axis=0) < 30, spacing)
    border, roundness = ("perimeter", "circularity") if len(spacing) == 2 else ("surface", "sphericity")
    assert row[border] == pytest.approx(np.pi * 60 ** (len(spacing) - 1), rel=0.015)
    assert row[[roundness, "aspect"]].tolist() == pytest.approx([1, 1], abs=0.02)
    assert row.equivalent_diameter == pytest.approx(60, rel=0.002)
    assert 59 < row.feret_min < row.feret_max < 60 + 2 * max(spacing)


def test_a_rod_in_a_volume_has_its_direction():
    mask = np.zeros((20, 20, 20), bool)
    mask[np.arange(20), np.arange(20), np.arange(20)] = True
    row = shape_of(mask, (2, 1, 1))
    assert (row.orientation, row.tilt, row.solidity) == pytest.approx((np.pi / 4, np.arctan(2**0.5), 1))


def test_the_edge_of_the_valid_pixels_is_an_edge():
    labels, valid = np.zeros((5, 9), int), np.ones((5, 9), bool)
    labels[2, [0, 2, 4, 6]], valid[2, 7] = [1, 2, 3, 4], False
    rows = table(as_picture(labels, mask=valid), labels)
    assert rows.touches_edge.tolist() == [True, False, False, True]
    assert (rows.aspect.tolist(), rows.length_unit[0]) == ([1] * 4, "px")


@pytest.mark.parametrize(("shape", "tile"), [((70, 90), (1, 16, 23)), ((12, 20, 24), (5, 7, 24))])
def test_tiles_give_the_table_of_memory(shape, tile):
    labels, rng = blobs(shape)
    valid = rng.random(shape) > 0.002
    labels[..., :16, :] = 0
    picture = as_picture(rng.integers(0, 256, (*shape, 3), np.uint8), mask=valid)
    whole, tiled = (table(picture, labels * valid, one, stains=["dab"]) for one in (None, tile))
    pd.testing.assert_frame_equal(whole, tiled)


def test_a_median_that_does_not_fit_is_left_empty(monkeypatch):
    monkeypatch.setattr("cecseg.tables.intensity._MOST_GATHERED", 20)
    labels = np.ones((10, 10), int)
    labels[0] = 2
    with pytest.warns(CecsegWarning, match="median of 1 of"):
        rows = table(as_picture(np.arange(100.0).reshape(10, 10)), labels, (1, 5, 5))
    assert rows["median"].tolist() == pytest.approx([np.nan, 4.5], nan_ok=True)
    assert rows["max"].tolist() == [99, 9]


@pytest.mark.parametrize("axes", ["YX", "ZYX", "TYX", "TZYX"])
def test_measures_follow_the_plain_columns_even_with_no_label(axes):
    ones = np.ones((2,) * len(axes), int)
    picture = replace(as_picture(ones, channel_axis=None), axes=axes)
    plain, full, empty = table(picture, ones, measures=()), table(picture, ones), table(picture, 0 * ones)
    pd.testing.assert_frame_equal(full.iloc[:, : plain.shape[1]], plain)
    assert (list(empty), len(empty)) == (list(full), 0)


def test_channels_are_also_given_by_their_names():
    names = ("DAPI", "x", "1", "GFP", "gfp", "", "GFP_4")
    picture = replace(as_picture(np.arange(7).reshape(1, 1, 7), channel_axis=-1), channel_names=names)
    row = table(picture, np.ones((1, 1), int)).iloc[0]
    named = {"DAPI": 0, "x_2": 1, "1_3": 2, "GFP_4_4": 3, "gfp_5": 4, "GFP_4": 6}
    means = {name[5:]: row[name] for name in row.index if name.startswith("mean_")}
    assert means == {str(channel + 1): channel for channel in range(7)} | named
    assert (row["max_x"], row["min_x"], row["min_x_2"]) == (1, 0, 1)


def test_stains_are_optical_densities():
    pixels = np.random.default_rng(0).integers(1, 256, (9, 9, 3), np.uint8)
    row = table(as_picture(pixels), np.ones((9, 9), int), stains=["dab"]).iloc[0]
    dab = np.maximum(-np.log10(pixels / 255) @ hed_from_rgb[:, 2], 0)
    assert (row.mean_dab, row.median_dab, row.max_dab) == pytest.approx(
        (dab.mean(), np.median(dab), dab.max())
    )
    assert row.mean_r == pytest.approx(pixels[..., 0].mean())


def test_an_unknown_measure_is_refused():
    with pytest.raises(InputError, match="shape, intensity; got 'size'"):
        table(as_picture(np.ones((2, 2))), np.ones((2, 2), int), measures="shape,size")
