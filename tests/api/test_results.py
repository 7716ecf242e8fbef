"""A result is its own: whatever becomes of the input, and wherever it is sent."""

import pickle
import subprocess
import sys
import threading

import dask
import dask.array as da
import numpy as np
import pytest
import xarray

import cecseg
from cecseg.core.caching import cached_property
from cecseg.image.picture import as_picture
from cecseg.image.raster import Raster
from cecseg.image.scaling import Survey, choose_scaling
from cecseg.image.units import in_pixels
from cecseg.io.checkpoints import Checkpoints

MODES = ["regions", "classes", "objects", "plain"]


def spots(seed=0):
    rng, (y, x) = np.random.default_rng(seed), np.indices((64, 80))
    centre = rng.uniform(20, 44, 2)
    return (rng.normal(50, 3, y.shape) + 120 * (np.hypot(y - centre[0], x - centre[1]) < 12)).astype(np.uint8)


@pytest.mark.parametrize(
    ("mode", "tile"), [(mode, tile) for mode in MODES for tile in (None, 40) if mode != "plain" or not tile]
)
@pytest.mark.parametrize("wrap", [np.asarray, as_picture])
def test_the_caller_may_reuse_its_arrays(mode, tile, wrap):
    buffer, mask = spots(1), np.tri(64, 80, 50, bool)
    expected = cecseg.segment(buffer.copy(), mode=mode, mask=mask.copy())
    found = cecseg.segment(wrap(buffer), mode=mode, mask=mask, tile=tile)
    buffer[:], mask[:] = spots(2), True
    assert np.array_equal(np.asarray(found.labels), expected.labels)
    np.testing.assert_allclose(found.table()["mean"], expected.table()["mean"])


@pytest.mark.parametrize("mode", ["regions", "classes", "plain"])
def test_the_caller_may_reuse_its_planes_and_blocks(mode):
    planes, blocks = spots(1).astype(float), np.arange(64 * 80).reshape(64, 80) // 4
    expected = (
        cecseg.segment(spots(), mode=mode, features=planes.copy(), blocks=blocks.copy())
        .cut(n_segments=2)
        .labels
    )
    found = cecseg.segment(spots(), mode=mode, features=planes, blocks=blocks)
    planes[:], blocks[:] = spots(2), 1
    assert np.array_equal(found.cut(n_segments=2).labels, expected)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("used", [False, True])
def test_a_pickled_result_works(mode, used):
    found = cecseg.segment(spots(), mode=mode)
    if used:
        repr(found)
    copy = pickle.loads(pickle.dumps(found))
    assert np.array_equal(copy.labels, found.labels)
    assert np.array_equal(copy.cut(detail=2).labels, found.cut(detail=2).labels)


def test_a_result_in_tiles_refuses_to_be_pickled():
    with pytest.raises(TypeError, match="save its labels"):
        pickle.dumps(cecseg.segment(spots(), tile=32))


def test_a_second_process_leaves_the_firsts_tiles_alone(tmp_path):
    first = Checkpoints.resumed(tmp_path / "tiles", [], "these options")
    first["tile"] = {"size": 1}
    code = (
        "import sys, pathlib; from cecseg.io.checkpoints import Checkpoints;"
        "mine = Checkpoints.resumed(pathlib.Path(sys.argv[1]), [], sys.argv[2]);"
        "assert 'tile' not in mine; mine['tile'] = {'size': 2}; mine.discard()"
    )
    for options in ("these options", "others"):
        subprocess.run([sys.executable, "-c", code, tmp_path / "tiles", options], check=True)
    assert first["tile"]["size"] == 1
    first.discard()
    assert not list(tmp_path.iterdir())


def test_an_executor_serves_as_the_scheduler():
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(1) as pool, dask.config.set(scheduler=pool):
        assert cecseg.segment(da.from_array(spots(), chunks=32)).count == 2


def test_lazy_attributes_of_two_objects_are_computed_at_once():
    meeting = threading.Barrier(2)

    class Slow:
        value = cached_property(lambda self: meeting.wait(10))

    threads = [threading.Thread(target=lambda: Slow().value) for _ in range(2)]
    for step in (threading.Thread.start, threading.Thread.join):
        for thread in threads:
            step(thread)
    assert not meeting.broken


@pytest.mark.parametrize("sign", [1, -1])
def test_rare_values_stay_apart_and_leave_the_rest_its_range(sign):
    values = np.random.default_rng(0).normal(100, 3, (1, 512, 512, 1))
    values[0, :8, :8], values[0, 8:16, :8], values[0, 99, 99] = 600, 3100, 65535
    raster = Raster(sign * values, None)
    levels = choose_scaling(Survey.of(raster), rgb=False).apply(raster).values[0, ..., 0] / 65535
    assert np.all(sign * np.diff([levels[200, 200], levels[0, 0], levels[8, 0], levels[99, 99]]) > 0.1)
    assert np.ptp(levels[100:]) > 0.15


@pytest.mark.parametrize("mode", ["regions", "classes", "objects"])
def test_a_small_masked_area_gives_the_result_of_its_crop(mode):
    picture, mask = np.zeros((1500, 1400), np.uint8), np.zeros((1500, 1400), bool)
    place = np.s_[701:765, 303:383]
    picture[place], mask[place] = spots(), True
    picture[720, 310] = 255
    assert np.array_equal(
        cecseg.segment(picture, mask=mask, mode=mode).labels[place],
        cecseg.segment(picture[place], mode=mode).labels,
    )


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("order", [("band", "y", "x"), ("x", "band", "y")])
def test_an_xarray_names_its_axes(lazy, order):
    scene = xarray.DataArray(np.stack([spots()] * 6), {"band": list("abcdef")}, ("band", "y", "x")).transpose(
        *order
    )
    found = cecseg.segment(scene.chunk(32) if lazy else scene, channels=["c"])
    assert (found.picture.axes, found.labels.shape, found.count) == ("YXC", (64, 80), 2)
    assert "mean_f" in found.table()


@pytest.mark.parametrize(
    ("text", "size", "pixels"),
    [
        ("12um", False, 24),
        ("0.012 mm", False, 24),
        ("40um2", True, 80),
        ("40µm²", True, 80),
        ("7", True, 7),
        ("1e-5ha", True, 2e11),
    ],
)
def test_sizes_with_units(text, size, pixels):
    assert in_pixels(
        "it", text, as_picture(np.eye(5), spacing=(1, 0.5), unit="µm"), size=size
    ) == pytest.approx(pixels)


@pytest.mark.parametrize(
    ("shape", "fits"),
    [((16, 20), True), ((21, 27), True), ((16, 30), False), ((20, 16), False), ((128, 160), False)],
)
def test_a_mask_is_enlarged_only_in_the_pictures_proportions(shape, fits):
    mask = np.indices(shape)[1] < shape[1] / 2
    if fits:
        assert abs(as_picture(spots(), mask=mask).valid.mean() - 0.5) < 0.03
    else:
        with pytest.raises(cecseg.InputError, match="the mask has shape"):
            as_picture(spots(), mask=mask)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("options", [{"detail": 1e308}, {"detail": 10**400}, {"n_segments": 10**400}])
def test_absurd_numbers_are_refused_by_name(mode, options):
    with pytest.raises(cecseg.InputError, match=next(iter(options))):
        cecseg.segment(spots(), mode=mode, **options)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("mode", ["regions", "classes"])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_the_least_float_as_an_undeclared_gap_overflows_nothing(mode, dtype):
    pixels = np.random.default_rng(0).normal(size=(120, 130)).astype(dtype)
    pixels[:20, :30] = np.finfo("f4").min
    labels = cecseg.segment(pixels, mode=mode).labels
    np.testing.assert_array_equal(labels == labels[0, 0], pixels < -100)
