"""Nuisances that must change no count, sizes that several pictures share, spots, and doubt."""

import json
import tracemalloc

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import cecseg
from benchmarks.objects_data import cases, f1
from cecseg.cli import run
from cecseg.core.weights import load_weights
from cecseg.modes.objects import detector
from cecseg.modes.objects.sizing import SizeEvidence, shared_radius
from tests.modes.objects.scenes import assert_found, camera, matches, nuclei, scatter

seeds = pytest.mark.parametrize("seed", range(3))


def objects(image, **options):
    return cecseg.segment(image, mode="objects", **options)


@pytest.mark.parametrize("side", [1, 3])
def test_a_saturated_speck_changes_no_count(shared, side):
    pixels = cecseg.read(shared / "suite/nuclei_fluo_dsb/00071198d0.png").pixels.astype(np.uint16)
    clean = objects(pixels).count
    pixels[100 : 100 + side, 100 : 100 + side] = 65535
    assert objects(pixels).count == clean


@pytest.mark.parametrize(("border", "value"), [(40, 0), (((0, 25), (7, 0)), 0), (20, 255)])
def test_a_border_changes_no_count(shared, border, value):
    pixels = cecseg.read(shared / "suite/cornea_endothelium/alizarine_01.png").pixels
    assert objects(np.pad(pixels, border, constant_values=value)).count == pytest.approx(
        objects(pixels).count, abs=1
    )


@pytest.mark.parametrize("lines", [np.s_[::16], np.s_[:, 60:63]])
def test_missing_scan_lines_cut_no_object(lines):
    pixels, truth = nuclei()
    pixels = pixels.astype(np.float32)
    pixels[lines] = np.nan
    labels = objects(pixels).labels
    assert labels.max() == matches(labels, truth) == 12
    assert not labels[lines].any()


@seeds
def test_plain_beads_are_found_unasked(seed):
    rng = np.random.default_rng(seed)
    truth = scatter(rng, (300, 300), 44, 2.2, gap=8)
    assert_found(objects(camera(rng, 100 + 300 * (truth > 0))).labels, truth)


@seeds
def test_spots_are_counted_but_not_the_rims_of_their_nuclei(seed):
    rng = np.random.default_rng(seed)
    cells = scatter(rng, (300, 300), 5, 30) > 0
    truth = scatter(rng, cells.shape, 40, 1.8, allowed=ndimage.binary_erosion(cells, iterations=4))
    labels = objects(camera(rng, 20 + 300 * cells + 400 * (truth > 0)), look="spots").labels
    assert labels.max() == len(np.unique(labels[(truth > 0) & (labels > 0)])) == 40
    assert objects(camera(rng, 20 + 800 * cells), look="spots").count == 0


def test_spots_in_a_volume():
    rng = np.random.default_rng(0)
    truth = scatter(rng, (12, 90, 90), 20, 2, spacing=(2, 1, 1))
    assert (
        objects(camera(rng, 50 + 400 * (truth > 0), (0.6, 1, 1)), look="spots", spacing=(2, 1, 1)).count == 20
    )


def test_real_foci(shared):
    """Those who published the picture count 169 in its six whole nuclei. A seventh is cut by the edge."""
    assert (
        169 * 0.7 < objects(shared / "cases/files/speckles_foci.tif", look="spots").count < 169 * 1.3 * 7 / 6
    )


def test_one_size_serves_unless_a_picture_clearly_differs():
    radii, covers = {1.0: 10.0, 0.25: 40.0}, {}
    large, unsure, small = (SizeEvidence({1.0: fine, 0.25: 1.0}, radii, covers) for fine in (0.1, 2.0, 50.0))
    radius = shared_radius([large, large, unsure, small, large])
    assert radius == pytest.approx(40)
    assert [one.scale_for(radius) for one in (large, unsure, small)] == [0.25, 0.25, 1.0]
    assert unsure.scale_for(None) == 1.0


def test_a_folder_of_two_sizes_finds_both(tmp_path, capsys):
    for seed, radius in enumerate([7, 7, 7, 36]):
        Image.fromarray(nuclei(seed, (300, 300), 5, radius)[0]).save(tmp_path / f"{seed}.png")
    assert run([str(tmp_path), "--mode", "objects", "--json"]) == 0
    assert [json.loads(line)["count"] for line in capsys.readouterr().out.splitlines()] == [5] * 4


def test_confidence_follows_the_objects_through_clicks_and_frames():
    pixels, _ = nuclei()
    seg = objects(pixels)
    confidence = seg.table()["confidence"]
    assert 0.8 < confidence.min() <= confidence.max() <= 1
    fewer = seg.select(outside=[np.argwhere(seg.labels == 1)[0]])
    np.testing.assert_array_equal(fewer.table()["confidence"], confidence[1:])
    frames = np.stack([pixels, pixels])
    series = objects(cecseg.Picture(frames, np.ones(frames.shape, bool), "TYX"))
    np.testing.assert_allclose(series.table()["confidence"], np.tile(confidence, 2))
    assert sum(seg.cost_terms.values()) == pytest.approx(seg.cost)


def test_a_doubtful_picture_names_teaching(shared):
    case = cases(["cells_phase_dense"])[0]
    with pytest.warns(cecseg.CecsegWarning, match="doubtful.*--teach"):
        assert f1(objects(case.pixels).labels, case.truth) < 0.5


@pytest.mark.filterwarnings("ignore:.*doubtful")
@pytest.mark.parametrize(
    ("kind", "least"),
    [
        ("bacteria_phase", 0.65),
        ("cornea_endothelium", 0.95),
        ("nuclei_fluo_dsb", 0.82),
        ("embryo_nuclei_3d", 0.84),
    ],
)
def test_the_suite_stays_found(shared, kind, least):
    scores = [f1(objects(case.pixels, spacing=case.spacing).labels, case.truth) for case in cases([kind])]
    assert np.mean(scores) > least


def test_the_shipped_weights_are_small_and_must_fit_the_code():
    assert detector.WEIGHTS.stat().st_size < 3e6
    for shapes, inputs in [(detector.SHAPES | {"head": (1,)}, detector.INPUTS), (detector.SHAPES, "other")]:
        with pytest.raises(RuntimeError, match=r"training\.objects\.fit"):
            load_weights(detector.WEIGHTS, shapes, inputs)


def test_a_click_on_empty_background_adds_nothing():
    pixels, truth = nuclei()
    far = np.unravel_index(ndimage.distance_transform_edt(truth == 0)[10:-10, 10:-10].argmax(), (140, 180))
    with pytest.warns(cecseg.CecsegWarning, match="no object to add"):
        assert objects(pixels).select(inside=[np.add(far, 10)]).count == 12


def test_given_labels_take_a_click_and_keep_their_numbers():
    pixels, truth = nuclei()
    given = cecseg.from_labels(pixels, 10 * truth * (truth != 3))
    labels = given.select(inside=[ndimage.center_of_mass(truth == 3)]).labels
    np.testing.assert_array_equal(labels[given.labels > 0], given.labels[given.labels > 0])
    assert matches(labels, truth, 0.8) == 12


@pytest.mark.filterwarnings("ignore:.*doubtful")
def test_very_oblong_pixels_take_bounded_memory():
    pixels, _ = nuclei()
    tracemalloc.start()
    labels = objects(pixels, spacing=(10_000, 1)).labels
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert labels.shape == pixels.shape
    assert peak < 500e6
