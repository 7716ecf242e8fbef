import subprocess
import sys

import dask.array as da
import numpy as np
import pytest
import zarr
from skimage.measure import label
from sklearn.metrics import adjusted_rand_score

import cecseg
from cecseg.errors import CecsegWarning, InputError
from cecseg.image.boxes import choose_tile
from cecseg.image.pyramid import reduce
from cecseg.image.raster import Raster
from cecseg.modes.regions import multiresolution as regions
from cecseg.modes.regions.refining import Descent

MODES = ["regions", "classes"]


def assert_same(tiled, whole):
    assert isinstance(tiled.labels, da.Array)
    labels = tiled.labels.compute()
    assert (labels.shape, labels.dtype) == (whole.labels.shape, np.int32)
    assert np.mean(labels == whole.labels) > 0.9995
    assert np.array_equal(labels == 0, whole.labels == 0)
    assert tiled.count == whole.count == len(np.setdiff1d(labels, [0]))
    assert tiled.cost == pytest.approx(whole.cost, rel=1e-4)
    return labels


def is_connected(labels):
    return label(labels, connectivity=1).max() == labels.max()


@pytest.fixture(scope="module")
def large(scene):
    """Large enough for two halvings, and for classes to be fitted on windows."""
    return scene((1611, 1603), channels=1, materials=3)


@pytest.mark.parametrize("mode", MODES)
def test_tiles_give_the_labels_of_memory(large, mode):
    tiled = cecseg.segment(da.from_array(large, chunks=(500, 700)), mode=mode, tile=333)
    labels = assert_same(tiled, cecseg.segment(large, mode=mode))
    assert mode == "classes" or is_connected(labels)


@pytest.mark.parametrize("mode", MODES)
def test_a_mask_with_a_thin_gap_and_wide_margins(large, mode):
    mask = np.zeros(large.shape, bool)
    mask[301:1200, 555:1500] = True
    mask[:, 901] = False
    tiled = cecseg.segment(large, mask=da.from_array(mask, chunks=600), mode=mode, n_segments=3, tile=400)
    labels = assert_same(tiled, cecseg.segment(large, mask=mask, mode=mode, n_segments=3))
    assert mode == "classes" or (is_connected(labels) and labels.max() == 3)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("kind", ["volume", "series", "bands", "nan", "alpha", "texture"])
def test_kinds_of_array(scene, mode, kind):
    image, options = scene((90, 130), 6, materials=3), {}
    if kind == "volume":
        image, options = scene((41, 44, 50), 4, 1, 3), {"spacing": (2, 1, 1)}
    elif kind == "series":
        image, options = np.stack([image, image[::-1]])[:, None], {"channel_axis": -1}
    elif kind == "bands":
        image, options = np.moveaxis(scene((90, 130), 6, 11, 3), -1, 0).astype(">u2"), {"channel_axis": 0}
    elif kind == "nan":
        image = np.ma.masked_array(image / 255, image > 250)
        image[:45, :45] = np.nan
    elif kind == "alpha":
        image = np.dstack([image, np.tri(90, 130, 60, np.uint8)])
    else:
        options = {"features": "texture"}
    tiled = cecseg.segment(da.from_array(image, chunks=37, asarray=False), mode=mode, tile=40, **options)
    whole = cecseg.segment(image, mode=mode, **options)
    assert_same(tiled, whole)
    assert np.array_equal(tiled.picture.valid.compute(), whole.picture.valid)
    assert tiled.overlay().shape == whole.overlay().shape
    ours, expected = tiled.table(), whole.table()
    assert list(ours) == list(expected)
    for name in set(expected) - {"unit"}:
        np.testing.assert_allclose(ours[name], expected[name], rtol=1e-3, err_msg=name)


def test_class_labels_are_lazy_and_have_the_arrays_chunks(scene):
    image, seen = scene((200, 200), 6, 1, 2), []

    def note(block):
        seen.append(block.shape)
        return block

    array = da.from_array(image, chunks=50).map_blocks(note, meta=image[:0, :0])
    assert cecseg.segment(array, mode="classes").labels.chunks == array.chunks
    found = cecseg.segment(array, mode="classes", tile=50)
    seen.clear()
    labels, _ = found.labels, repr(found)
    assert not seen
    labels[:50, :50].compute()
    assert len(seen) == 4


def test_zarr_arrays_models_and_cuts(scene):
    image = scene((150, 170), 8, materials=4)
    stored = zarr.create_array({}, data=image, chunks=(64, 64, 3))
    model = cecseg.fit(stored)
    assert_same(model.predict(stored, tile=64), cecseg.fit(image).predict(image))
    for mode in MODES:
        tiled, whole = cecseg.segment(stored, mode=mode, tile=64), cecseg.segment(image, mode=mode)
        assert_same(tiled.cut(n_segments=2), whole.cut(n_segments=2))


@pytest.mark.parametrize("masked", [False, True])
def test_merging_tile_by_tile(scene, monkeypatch, masked):
    image, mask = scene((880, 900), 400), np.tri(880, 900, 500, bool) if masked else None
    whole = cecseg.segment(image, n_segments=400, mask=mask).labels
    monkeypatch.setattr(regions, "MOST_WORKING_PIXELS", 1000)
    found = cecseg.segment(image, n_segments=400, mask=mask, tile=200)
    labels = found.labels.compute()
    assert found.count == labels.max() == 400
    assert is_connected(labels)
    assert np.array_equal(labels == 0, whole == 0)
    assert adjusted_rand_score(whole[whole > 0][::7], labels[whole > 0][::7]) > 0.85
    # The working tiles are 200 of 556 pixels wide, so their edges lie near these columns.
    borders = (labels[:, 1:] != labels[:, :-1]).mean(axis=0)
    assert max(borders[320:332].max(), borders[644:656].max(), borders[199::200].max()) < 3 * borders.mean()


def test_a_volume_merged_tile_by_tile(scene, monkeypatch):
    image = scene((48, 50, 52), 12, 1, noise=2)
    whole = cecseg.segment(image, n_segments=8).labels
    monkeypatch.setattr(regions, "MOST_WORKING_PIXELS", 1000)
    labels = cecseg.segment(image, n_segments=8, tile=30).labels.compute()
    assert is_connected(labels)
    assert adjusted_rand_score(whole.ravel(), labels.ravel()) > 0.75


def test_a_box_of_the_working_picture_equals_that_of_the_whole():
    rng = np.random.default_rng(0)
    valid = rng.random((1, 61, 83)) > 0.3
    levels = Raster(rng.integers(0, 65536, (1, 61, 83, 2), np.uint16) * valid[..., None], valid)
    descent, box = Descent(None, levels.shape, (), (1, 41, 56)), np.s_[0:1, 7:30, 20:56]
    cover = descent.cover(box)
    part, whole = (
        descent.to_working(Raster(levels.values[cover], valid[cover]), box),
        reduce(levels, (1, 41, 56)),
    )
    assert np.array_equal(part.valid, whole.valid[box])
    assert np.abs(part.values.astype(int) - whole.values[box]).max() <= 1


@pytest.mark.parametrize(
    ("shape", "chunks", "channels", "tile"),
    [
        ((1, 50_000, 50_000), (1, 240, 240), 3, (1, 2160, 1920)),
        ((1, 50_000, 20_000), (1, 1, 20_000), 3, (1, 256, 20_000)),
        ((2000, 2000, 2000), (64, 64, 64), 1, (192, 128, 192)),
        ((1, 9000, 9000), (1, 1, 1), 256, (1, 256, 256)),
        ((1, 100, 30), (1, 16, 16), 1, (1, 100, 30)),
    ],
)
def test_tiles_follow_the_storage(shape, chunks, channels, tile):
    assert choose_tile(shape, chunks, channels) == tile


@pytest.mark.parametrize("mode", MODES)
def test_no_valid_pixel_and_one_pixel(mode, tmp_path):
    with pytest.warns(CecsegWarning, match="no valid pixel"):
        found = cecseg.segment(da.full((40, 50), np.nan), mode=mode, tile=32)
    assert (found.count, found.cost, found.labels.max().compute()) == (0, 0, 0)
    assert found.save(tmp_path, write="labels,overlay,mean,table")["table"].read_text().count("\n") == 1
    assert cecseg.segment(da.ones((1, 1)), mode=mode).labels.compute().tolist() == [[1]]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"mode": "plain"}, "mode plain cannot be used in tiles"),
        ({"seeds": np.ones((40, 50), int)}, "seeds cannot"),
        ({"blocks": np.ones((40, 50), int)}, "blocks cannot"),
        ({"mask": np.ones((50, 40))}, "the mask has shape"),
        ({"tile": 3}, "tile must be"),
        ({"n_segments": 9999}, "between 1 and 2000"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(InputError, match=cause):
        cecseg.segment(da.ones((40, 50)), **options)


def test_a_picture_in_memory_does_not_import_dask(tmp_path):
    code = (
        "import sys, numpy, tifffile; from cecseg.cli import run;"
        "tifffile.imwrite(sys.argv[1], numpy.eye(40));"
        "assert run(sys.argv[1:]) == 0; assert not {'dask', 'zarr'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path / "a.tif"], check=True, capture_output=True)
