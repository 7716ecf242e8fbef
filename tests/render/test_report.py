import html
import re
from dataclasses import replace

import imageio.v3 as iio
import numpy as np
import pytest

import cecseg
from cecseg import cli
from cecseg.api.reporting import PictureRecord, thumbnail_of, write_report
from cecseg.image.picture import as_picture
from cecseg.render.report.thumbnails import thumbnail
from tests.render.experiment import field, plate, record


@pytest.fixture
def page(tmp_path):
    def written(records, **more):
        write_report(tmp_path / "report.html", records, **more)
        return (tmp_path / "report.html").read_text("utf-8")

    return written


def section(page, name):
    return html.unescape(re.search(f'<section id="{name}">(.*?)</section>', page, re.DOTALL)[1])


def names(text):
    return re.findall('<b class="name">(.*?)</b>', text)


def counted(counts, dose="1"):
    return [
        PictureRecord(f"{dose}_{index}", {"dose": dose}, count=count) for index, count in enumerate(counts)
    ]


def test_outliers_and_doubtful_pictures_come_first_with_their_reasons(page):
    records = plate()
    text = page(records, by=["dose"], settings={"detail": 1.5}, problems=["lost.tif: it is damaged"])
    first, warnings = section(text, "first"), section(text, "warnings")
    assert names(first) == ["10_4.tif", "2_2.tif"]
    assert "count is 3, far below the median of 25.5" in first and "it is out of focus" in first
    assert first.count("printer") == 1 and "Every picture: the spacing is a printer's" in warnings
    assert "lost.tif: it is damaged" in warnings and "it is out of focus" in warnings
    assert sorted(names(text)) == sorted(one.name for one in records)
    assert re.findall("dose = (\\d+)", section(text, "groups"))[:2] == ["2", "10"]
    assert "1.5" in section(text, "settings")


def test_a_picture_is_compared_with_its_own_group(page):
    records = counted([100, 104, 98, 95, 101, 99, 103]) + counted([20, 22, 19], "2")
    assert names(section(page(records, by=["dose"]), "first")) == []
    assert sorted(names(section(page(records), "first"))) == ["2_0", "2_1", "2_2"]


@pytest.mark.parametrize("size", [3, 6, 300])
def test_chance_alone_makes_few_outliers(page, size):
    rng = np.random.default_rng(size)
    groups = [counted(rng.normal(400, 60, size).round(), str(dose)) for dose in range(600 // size)]
    text = page([one for group in groups for one in group], by=["dose"])
    assert len(names(section(text, "first"))) <= 12


def test_an_empty_picture_and_one_without_a_scale_are_pointed_out(page):
    found = field(5, 6, 0)
    plain, empty = cecseg.from_labels(found.picture.pixels, found.labels), field(0, 6, 0)
    text = page(
        [record("a", "1", found), record("b", "2", found), record("c", "3", plain), record("d", "4", empty)],
        by=["dose"],
    )
    first = section(text, "first")
    assert sorted(names(first)) == ["c", "d"]
    assert "nothing was found" in first and "its sizes are in px" in first


def test_a_name_that_is_not_unicode_is_still_written(page):
    assert names(page([PictureRecord("caf\udce9.tif", count=1)])) == ["caf?.tif"]


@pytest.mark.parametrize(
    ("shape", "spacing"), [((60, 90), (1, 0.3)), ((1500, 2100), (2, 2)), ((8, 90, 120), (5, 0.4, 0.4))]
)
def test_the_scale_bar_is_true_of_the_outlines(shape, spacing):
    labels = np.zeros(shape, np.uint8)
    labels[..., shape[-1] // 3 : 2 * shape[-1] // 3] = 1
    picture = as_picture(np.zeros(shape, np.uint8), channel_axis=None, spacing=spacing)
    small = thumbnail(picture, [labels], "objects", (shape[-1] * spacing[-1], "µm"), 1, {})
    row = iio.imread(small.jpeg)[small.height // 2].astype(int)
    left, right = np.flatnonzero(np.diff(1 * (row[:, 0] > 170)) > 0)[:2]
    length, unit = small.bar_text.split()
    measured = (right - left) * float(length) / (small.bar_share * small.width)
    assert (measured, unit) == (pytest.approx(shape[-1] // 3 * spacing[-1], rel=0.02), "µm")


@pytest.mark.parametrize("shape", [(700, 700), (3, 4000), (4000, 1), (1, 1)])
def test_thumbnails_of_2000_pictures_fit_in_32_megabytes(shape):
    rng = np.random.default_rng(0)
    picture = as_picture(rng.integers(0, 256, (*shape, 3), np.uint8))
    assert (
        2000 * len(thumbnail(picture, [rng.integers(0, 2, shape)], "objects", (1, "px"), 2000, {}).jpeg)
        <= 32e6
    )


def test_classes_have_a_legend_in_their_colours():
    labels = np.repeat([[1, 3]], 20, axis=0).repeat(20, axis=1)
    small = thumbnail(
        as_picture(np.full(labels.shape, 100, np.uint8)), [labels], "classes", (40, "px"), 1, {3: "pore"}
    )
    assert small.legend == (("class 1", "#1f6feb"), ("pore", "#22b84b"))
    assert iio.imread(small.jpeg)[10, [10, -10]].argmax(axis=1).tolist() == [2, 1]


def test_the_page_grows_in_proportion_to_the_pictures(page):
    found = field(5, 6, 0)
    one = replace(record("a", "", found), thumbnail=thumbnail_of(found, pictures=2000))
    sizes = [
        len(page([replace(one, fields={"dose": str(index)}) for index in range(count)], by=["dose"]))
        for count in (10, 100)
    ]
    assert sizes[1] < 10 * sizes[0]


def test_a_segmentation_saves_its_own_report(tmp_path):
    text = field(7, 6, 0).save(tmp_path, write="report")["report"].read_text("utf-8")
    assert "1 picture, with 7 objects" in text and "10 µm" in text
    assert "There were none" not in text


def test_a_folders_named_classes_reach_the_groups_and_the_report(tmp_path):
    for name, split in {"a_1": 16, "a_2": 32, "b_1": 48}.items():
        pixels = np.random.default_rng(split).normal(np.where(np.arange(64) < split, 60, 180), 5, (64, 64))
        iio.imwrite(tmp_path / f"{name}.png", pixels.astype(np.uint8))
    flags = "--mode classes --segments 2 --class-names pore,quartz --names {site}_{n}.png --by site"
    assert cli.run([str(tmp_path), *flags.split(), "--write", "report"]) == 0
    assert "a,class_pore,,2,0.375," in (tmp_path / "groups.csv").read_text("utf-8")
    assert "</i>quartz" in (tmp_path / "report.html").read_text("utf-8")
