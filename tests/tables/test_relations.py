import numpy as np
import pytest

import cecseg
from cecseg.image.memory import MemorySource
from cecseg.image.picture import as_picture
from cecseg.modes.solution import Labelling
from cecseg.tables.filters import edge_warning, kept_rows
from cecseg.tables.sizes import volume_percentiles


def series(pixels):
    return cecseg.Picture(pixels, np.ones(pixels.shape, bool), "TYX")


def blocky(rng, shape, numbers):
    coarse = rng.choice(numbers, [-(-side // 3) for side in shape])
    return np.kron(coarse, np.ones([3] * len(shape), int))[tuple(map(slice, shape))]


def holder(inside, labels):
    numbers, counts = np.unique(labels[inside], return_counts=True)
    return numbers[counts == counts.max()][-1]


@pytest.mark.parametrize("axes", ["YX", "ZYX", "TYX"])
def test_related_columns_equal_a_plain_count(axes):
    rng, shape = np.random.default_rng(0), (4, 20, 25)[-len(axes) :]
    pixels = rng.random(shape)
    picture = cecseg.Picture(pixels, np.ones(shape, bool), axes)
    nuclei = blocky(rng, shape, [0] * 30 + list(range(1, 30)))
    cells = np.roll(blocky(rng, shape, [0, 0, 5, 9, 2**31 - 1]), 1, -1)
    spots = np.roll(blocky(rng, shape, np.arange(60)), 1, -2)
    seg = cecseg.from_labels(picture, nuclei)
    table = seg.table(cells=cecseg.from_labels(picture, cells), spots=spots, parent=cells)
    alone = seg.table(spots=spots)["spots_count"]
    assert 0 in table["parent"] and table["spots_count"].any()
    for row, label in enumerate(table["label"]):
        at = table["frame"][row] if "T" in axes else ...
        cell = holder(nuclei[at] == label, cells[at])
        each_spot = [spots[at] == spot for spot in np.unique(spots[at]) if spot]
        assert table["parent"][row] == table["cell_label"][row] == cell
        assert alone[row] == sum(holder(spot, nuclei[at]) == label for spot in each_spot)
        if cell:
            cytoplasm = (cells[at] == cell) & (nuclei[at] == 0)
            assert table["cell_area"][row] == (cells[at] == cell).sum()
            assert table["cytoplasm_mean"][row] == pytest.approx(pixels[at][cytoplasm].mean())
            assert table["spots_count"][row] == sum(holder(spot, cells[at]) == cell for spot in each_spot)
        else:
            assert np.isnan(table["cell_mean"][row])
            assert table["cytoplasm_area"][row] == table["spots_count"][row] == 0


def test_empty_labels_relate():
    empty, one = np.zeros((9, 9), int), np.pad(np.ones((3, 3), int), 3)
    table = cecseg.from_labels(one, one).table(cells=empty, spots=empty, parent=empty)
    assert (table["parent"][0], table["spots_count"][0], table["cell_area"][0]) == (0, 0, 0)
    table = cecseg.from_labels(one, empty).table(cells=one, spots=one, parent=one)
    assert {len(column) for column in table.values()} == {0}


def test_labels_of_another_shape_are_refused():
    seg, other = (cecseg.from_labels(np.eye(side), np.ones((side, side), int)) for side in (5, 6))
    with pytest.raises(cecseg.InputError, match=r"spots must have the picture's shape \(y 5, x 5\)"):
        seg.table(spots=other)


def test_keep_acts_on_rows_of_a_series():
    labels = np.array([[[1, 0, 2, 2]] * 2, [[1, 1, 0, 2**31 - 1]] * 2])
    seg = cecseg.from_labels(series(labels * 1.0), labels)
    kept = seg.keep(seg.table()["area"] > 2)
    assert kept.labels[:, 0].tolist() == [[0, 0, 2, 2], [1, 1, 0, 0]]
    assert kept.table()["label"].tolist() == [2, 1]
    assert kept.keep([False, False]).keep([]).count == 0
    for wrong in ([True], [1, 0, 1, 0], True):
        with pytest.raises(cecseg.InputError, match="one truth value for each of the table's 4 rows"):
            seg.keep(wrong)


def test_a_modes_columns_and_class_names_survive_keep():
    class Scored(Labelling):
        def columns(self):
            return {"confidence": np.array([0, 0.1, 0.2, 0.3])}

    labels = np.array([[1, 2, 3]] * 2, np.int32)
    source = MemorySource(as_picture(labels, channel_axis=None))
    seg = cecseg.Segmentation(source, "objects", Scored(source, labels, 0.0))
    seg.class_names = {3: "quartz"}
    table = seg.keep([True, False, True]).table()
    assert table["confidence"].tolist() == [0.1, 0.3]
    assert table["class_name"].tolist() == ["", "quartz"]


def test_keep_and_parent_work_in_tiles():
    image = np.kron(np.array([[0.0, 1], [0.5, 0]]), np.ones((40, 40)))
    seg = cecseg.segment(image, mode="classes", n_segments=3, tile=32)
    table = seg.table()
    kept = seg.keep(table["mean"] > 0.75)
    assert np.array_equal(np.asarray(kept.labels) > 0, image == 1)
    assert kept.table(parent=seg)["parent"].tolist() == table["label"][table["mean"] > 0.75].tolist()


def test_filters_and_the_warning_of_cut_objects():
    labels = np.zeros((40, 40), int)
    labels[:2, :2], labels[10:20, 5:15], labels[22:34, 22:34] = 1, 2, 3
    table = cecseg.from_labels(labels, labels).table()
    assert kept_rows(table, drop_edge=True).tolist() == [False, True, True]
    assert kept_rows(table, [("area", 4, 100)]).tolist() == [True, True, False]
    assert "1 of 3 objects are cut by the edge, and move d10" in edge_warning(table)
    assert edge_warning({name: column[1:] for name, column in table.items()}) is None
    with pytest.raises(cecseg.InputError, match="nearest are area"):
        kept_rows(table, [("aera", 0, 1)])


def test_one_large_particle_holds_most_of_the_volume():
    assert volume_percentiles(np.array([1.0] * 200 + [10.0])) == [1, 10, 10]
