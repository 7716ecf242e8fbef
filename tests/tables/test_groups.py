import csv

import numpy as np
import pytest
from scipy import stats

from cecseg.api.reporting import PictureRecord, write_groups
from cecseg.tables.groups import estimate, group_members, natural_key


def objects(diameters, unit="µm", **columns):
    count = len(diameters)
    table = {
        "label": np.arange(count) + 1,
        "physical_area": np.square(diameters, dtype=float),
        "unit": np.full(count, f"{unit}^2"),
        "centroid_x": np.zeros(count),
        "equivalent_diameter": np.array(diameters, float),
        "length_unit": np.full(count, unit),
    }
    return table | {name: np.array(column) for name, column in columns.items()}


@pytest.fixture
def groups(tmp_path):
    def written(records, by=()):
        write_groups(tmp_path / "groups.csv", records, by)
        rows = csv.DictReader((tmp_path / "groups.csv").read_text("utf-8").splitlines())
        return {tuple(row.values())[: len(by) + 2]: row for row in rows}

    return written


@pytest.mark.parametrize("count", [2, 3, 40])
def test_the_interval_is_students(count):
    values = np.random.default_rng(count).normal(5, 2, count)
    found = estimate(np.append(values, np.nan))
    assert (found.pictures, found.mean) == (count, pytest.approx(values.mean()))
    assert (found.low, found.high) == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval())


def test_each_picture_counts_once_however_many_objects_it_has(groups):
    sizes = {"a": [10] * 100, "b": [20], "c": [30, 30], "empty": []}
    records = [PictureRecord(name, {"dose": "1"}, objects(own)) for name, own in sizes.items()]
    rows = groups([*records, PictureRecord("d", {"dose": "0"}, objects([7, 9]))], ["dose"])
    row = rows["1", "equivalent_diameter", "µm"]
    assert [float(row[key]) for key in ("pictures", "mean", "low", "high", "std")] == pytest.approx(
        [3, 20, 20 - 24.8414, 20 + 24.8414, 10], abs=1e-4
    )
    assert [rows["1", "count", ""][key] for key in ("pictures", "mean")] == ["4", "25.75"]
    assert [rows["0", "d50", "µm"][key] for key in ("mean", "low", "high")] == ["8.0", "", ""]
    assert not {"label", "centroid_x"} & {key[1] for key in rows}


def test_real_units_are_converted_and_pixels_stay_apart(groups):
    tables = [objects([2]), objects([2]), objects([2000], "nm"), objects([50], "px")]
    rows = groups([PictureRecord("", table=table) for table in tables])
    assert float(rows["equivalent_diameter", "µm"]["mean"]) == pytest.approx(2)
    assert float(rows["physical_area", "µm^2"]["mean"]) == pytest.approx(4)
    assert [rows["d50", unit]["pictures"] for unit in ("µm", "px")] == ["3", "1"]


def test_an_absent_class_has_a_share_of_nothing(groups):
    rows = groups([PictureRecord("a", shares={"pore": 0.2, 2: 0.8}), PictureRecord("b", shares={2: 1.0})])
    assert {key[0]: float(row["mean"]) for key, row in rows.items()} == {"class_pore": 0.1, "class_2": 0.9}


def test_nuclei_without_cytoplasm_are_left_out_of_the_ratio(groups):
    table = objects([1] * 4, mean_GFP=[2.0, 8, 5, 5], cytoplasm_mean_GFP=[1, 2, np.nan, 0])
    assert groups([PictureRecord("a", table=table)])["mean_GFP/cytoplasm_mean_GFP", ""]["mean"] == "3.0"


def test_a_field_may_have_a_columns_name_or_look_like_a_formula(groups):
    [row] = groups([PictureRecord("a", {"mean": "=1+1"}, count=3)], ["mean"]).values()
    assert (row["field_mean"], row["mean"]) == ("'=1+1", "3.0")


def test_signs_and_exponents_count_but_hyphens_do_not():
    texts = ["-80", "-20", "1e-3", "0.5", "4", "day-2", "day-10"]
    assert sorted(set(texts), key=natural_key) == texts


def test_doses_sort_as_numbers():
    doses = ["10uM", "control", "0.5uM", "2uM", "10uM"]
    members = group_members([{"dose": dose} for dose in doses], ["dose"])
    assert list(members.items()) == [
        (("0.5uM",), [2]),
        (("2uM",), [3]),
        (("10uM",), [0, 4]),
        (("control",), [1]),
    ]
