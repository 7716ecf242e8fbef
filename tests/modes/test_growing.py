import itertools

import numpy as np
import pytest
from scipy.sparse import lil_array
from scipy.sparse.csgraph import dijkstra

import cecseg
from benchmarks.cell_scenes import FIELDS, cell_overlap, field
from cecseg.modes.growing.geodesic import partition


@pytest.mark.parametrize("shape", [(1, 9, 11), (4, 5, 6), (1, 1, 7), (3, 1, 5)])
def test_the_partition_is_dijkstras(shape):
    rng, spacing = np.random.default_rng(0), (2.5, 1.0, 1.5)
    costs = np.where(rng.random(shape) < 0.15, np.inf, rng.uniform(1, 30, shape))
    seeds, starts = np.zeros(shape, int), rng.choice(costs.size, 2, replace=False)
    seeds.flat[starts], costs.flat[starts] = (1, 2), 1
    graph, places = lil_array((costs.size, costs.size)), list(np.ndindex(shape))
    for (i, one), (j, other) in itertools.permutations(enumerate(places), 2):
        step = np.subtract(one, other)
        if abs(step).max() == 1 and np.isfinite(costs[one] + costs[other]):
            graph[i, j] = np.linalg.norm(step * spacing) * (costs[one] + costs[other]) / 2
    expected = dijkstra(graph.tocsr(), indices=starts)
    labels, distances = (array.ravel() for array in partition(seeds, costs, spacing))
    np.testing.assert_allclose(distances, expected.min(axis=0), rtol=3e-3)
    assert np.array_equal(labels, np.where(np.isinf(distances), 0, expected.argmin(axis=0) + 1))


@pytest.mark.filterwarnings("ignore:.*no cytoplasm")
@pytest.mark.parametrize("name", FIELDS)
def test_cells_follow_their_stain(name):
    stain, nuclei, truth = field(5, **FIELDS[name])
    seg = cecseg.from_labels(stain, nuclei, channel_axis=None, spacing=FIELDS[name].get("spacing"))
    cells = seg.grow(channels=0).labels
    assert np.array_equal(cells[nuclei > 0], nuclei[nuclei > 0])
    assert cell_overlap(cells, truth) > 0.85


def test_the_ratio_of_nucleus_to_cytoplasm_is_right():
    stain, labels, _ = field(brightness=(40, 400))
    picture = np.stack([labels > 0, stain - 300], axis=-1)
    nuclei = cecseg.from_labels(picture, labels * 1000, channel_axis=-1)
    table = nuclei.table(cells=nuclei.grow(channels=1))
    assert np.array_equal(table["cell_label"], table["label"])
    assert table["mean_2"] / table["cytoplasm_mean_2"] == pytest.approx(1.6, rel=0.1)


def test_a_distance_has_its_unit_along_every_axis():
    labels = np.zeros((9, 21, 21), int)
    labels[4, 10, 10] = 7
    seg = cecseg.from_labels(labels, labels, channel_axis=None, spacing=(1.5, 0.5, 0.5), unit="um")
    z, y, x = np.ogrid[-4:5, -10:11, -10:11]
    assert np.array_equal(seg.grow(distance="3um").labels, 7 * (9 * z**2 + y**2 + x**2 <= 36))
    assert np.array_equal(seg.grow(distance=0).labels, labels)


def test_a_distance_limits_a_stain_and_a_mask_limits_both():
    stain, labels, _ = field()
    stain[:, :100] = np.nan
    nuclei = cecseg.from_labels(stain, labels)
    near, both = nuclei.grow(distance=4).labels, nuclei.grow(channels=0, distance=4).labels
    assert not near[:, :100].any() and not both[near == 0].any()
    assert np.count_nonzero(both) > 0.95 * np.count_nonzero(near)
    assert not nuclei.grow(channels=0).labels[:, :100].any()


def test_each_frame_grows_alone():
    stain, labels, _ = field()
    pixels = np.stack([stain, stain, 3 * stain.T])
    picture = cecseg.Picture(pixels, np.ones(pixels.shape, bool), "TYX")
    cells = cecseg.from_labels(picture, np.stack([labels, 0 * labels, labels.T])).grow(channels=0).labels
    assert np.array_equal(cells[0], cecseg.from_labels(stain, labels).grow(channels=0).labels)
    assert not cells[1].any() and cell_overlap(cells[2].T, cells[0]) > 0.98


@pytest.mark.parametrize("noise", [0, 5])
@pytest.mark.parametrize("nuclear", [0, 200])
def test_a_channel_without_cytoplasm_floods_nothing(noise, nuclear):
    _, labels, _ = field()
    stain = np.random.default_rng(0).normal(100, noise, labels.shape) + nuclear * (labels > 0)
    with pytest.warns(cecseg.CecsegWarning, match="14 of 14 nuclei have no cytoplasm"):
        assert np.array_equal(cecseg.from_labels(stain, labels).grow(channels=0).labels, labels)


@pytest.mark.filterwarnings("ignore::cecseg.CecsegWarning")
def test_tiny_and_ragged_pictures_keep_their_nuclei():
    rng = np.random.default_rng(0)
    for _ in range(150):
        shape = rng.integers(1, 9, rng.integers(2, 4))
        labels = rng.integers(2, 7, shape) * (rng.random(shape) < rng.random())
        stain = np.where(rng.random(shape) < rng.choice([0, 0.5]), np.nan, rng.integers(0, 3, shape))
        seg = cecseg.from_labels(stain, labels, channel_axis=None)
        cells = seg.grow(channels=0).labels
        assert np.array_equal(cells[seg.labels > 0], seg.labels[seg.labels > 0])
        assert not cells[np.isnan(stain)].any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "channels, a distance or both"),
        ({"distance": -1}, "0 or more"),
        ({"channels": "GFP"}, "no channel"),
    ],
)
def test_wrong_arguments_are_refused(options, message):
    with pytest.raises(cecseg.InputError, match=message):
        cecseg.from_labels(np.eye(5), np.eye(5, dtype=int)).grow(**options)
