import json
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import ndimage

from cecseg.errors import InputError
from cecseg.image.picture import as_picture
from cecseg.io.seal import is_intact
from cecseg.io.writers.coco import write_coco
from cecseg.io.writers.svg import write_svg
from cecseg.render.cutout import cutout


def tangle(seed, shape=(40, 50), count=4):
    """Labels with holes, specks, thin lines and corners that touch."""
    rng = np.random.default_rng(seed)
    blur = rng.choice([0.5, 1.5, 3])
    labels = ndimage.gaussian_filter(rng.normal(size=(count, *shape)), (0, blur, blur)).argmax(axis=0) + 1
    labels[rng.random(shape) < 0.01] = count + 1
    labels[shape[0] // 2, 5:-5] = count + 2
    return labels


def soft_disc(radius=30.0):
    distance = np.hypot(*(np.indices((100, 300)) - np.reshape((50, 250), (2, 1, 1))))
    return np.clip((radius - distance) / 2 + 0.5, 0, 1)


def test_svg_has_a_path_for_each_label_in_its_mean_colour(tmp_path):
    labels = np.zeros((20, 30), np.int32)
    labels[:, 10:] = 7
    labels[5:10, 15:20] = 2
    image = np.where(labels[..., None] == 7, (200, 16, 0), (0, 0, 100)).astype(np.uint8)
    image[5:10, 15] = (0, 0, 200)
    write_svg(tmp_path / "a.svg", as_picture(image), labels)
    assert "<!-- cecseg -->" in (tmp_path / "a.svg").read_text()[:100]
    with (tmp_path / "a.svg").open("rb") as file:
        assert is_intact(file)
    root = ElementTree.parse(tmp_path / "a.svg").getroot()
    assert root.get("viewBox") == "0 0 30 20"
    assert [(path.get("id"), path.get("fill"), path.get("d")) for path in root] == [
        ("label-2", "#000078", "M15,5 20,5 20,10 15,10Z"),
        ("label-7", "#c81000", "M10,0 30,0 30,20 10,20ZM15,5 15,10 20,10 20,5Z"),
    ]


@pytest.mark.parametrize("mode", ["regions", "classes", "objects"])
@pytest.mark.parametrize(
    "labels", [tangle(0) - 1, tangle(3, (300, 200)), np.ones((1, 1), int), np.eye(3, dtype=int)]
)
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_pycocotools_reads_the_masks_back(tmp_path, labels, mode):
    tools = pytest.importorskip("pycocotools.coco")
    write_coco(tmp_path / "a.json", as_picture(np.zeros(labels.shape)), labels, mode)
    assert (tmp_path / "a.json").read_text().startswith('{"info": {"description": "cecseg"')
    with (tmp_path / "a.json").open("rb") as file:
        assert is_intact(file)
    coco = tools.COCO(tmp_path / "a.json")
    assert set(coco.anns) == set(np.unique(labels)) - {0}
    assert len(coco.cats) == (len(coco.anns) if mode == "classes" else 1)
    for label, annotation in coco.anns.items():
        np.testing.assert_array_equal(coco.annToMask(annotation), labels == label)
        code = tools.maskUtils.encode(np.asfortranarray(labels == label, np.uint8))
        assert annotation["segmentation"]["counts"] == code["counts"].decode()
        assert annotation["bbox"] == tools.maskUtils.toBbox(code).tolist()
        assert annotation["area"] == np.count_nonzero(labels == label)
        assert annotation["category_id"] in coco.cats


def test_a_cutout_recovers_the_softness_and_has_no_halo():
    alpha = soft_disc()
    image = (
        (alpha[..., None] * (220, 40, 30) + (1 - alpha[..., None]) * (20, 200, 40)).round().astype(np.uint8)
    )
    result = cutout(as_picture(image), soft_disc(30.7) > 0.5)  # The labels are a little too wide.
    assert result.dtype == np.uint8
    assert np.abs(result[..., 3] / 255 - alpha).max() < 0.15
    assert np.abs(result[result[..., 3] > 20, :3] - np.array((220, 40, 30))).max() < 12
    assert not result[soft_disc(34) == 0].any()
    np.testing.assert_array_equal(result[soft_disc(26) == 1, :3], image[soft_disc(26) == 1])


def test_a_cutout_follows_the_labels_where_the_picture_has_no_edge():
    kept = soft_disc() > 0.5
    alpha = cutout(as_picture(np.full(kept.shape, 3000, np.uint16)), kept)[..., 3]
    np.testing.assert_array_equal(alpha > 127, kept)
    assert len(np.unique(alpha)) > 5


def test_a_cutout_keeps_a_thin_line_and_drops_invalid_pixels():
    image = np.ones((30, 30))
    image[15], image[:, :5] = 0, np.nan
    alpha = cutout(as_picture(image), image == 0)[..., 3]
    np.testing.assert_array_equal(alpha, 255 * (image == 0))


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 9)])
def test_nothing_labelled_gives_empty_files(tmp_path, shape):
    picture, labels = as_picture(np.zeros(shape)), np.zeros(shape, np.int32)
    write_svg(tmp_path / "a.svg", picture, labels)
    write_coco(tmp_path / "a.json", picture, labels, "objects")
    assert not cutout(picture, labels).any()
    assert len(ElementTree.parse(tmp_path / "a.svg").getroot()) == 0
    assert json.loads((tmp_path / "a.json").read_text())["annotations"] == []


def test_volumes_are_refused(tmp_path):
    picture, labels = as_picture(np.zeros((9, 9, 9)), channel_axis=None), np.ones((9, 9, 9), np.int32)
    for write in (
        lambda: cutout(picture, labels),
        lambda: write_svg(tmp_path / "a", picture, labels),
        lambda: write_coco(tmp_path / "a", picture, labels, "regions"),
    ):
        with pytest.raises(InputError, match="one flat picture, and this is a volume"):
            write()
    assert not list(tmp_path.iterdir())
