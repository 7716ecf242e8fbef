import json

import numpy as np
import pytest

import cecseg

PIECES = np.kron([[0, 0, 0, 0, 0], [0, 1, 0, 1, 0], [0, 0, 0, 0, 0]], np.ones((12, 12), int))
IMAGE = 100.0 * PIECES + np.random.default_rng(0).normal(50, 2, PIECES.shape)
SEEDS = np.zeros_like(PIECES)
SEEDS[18, 14:22], SEEDS[4] = 1, 2


@pytest.mark.parametrize("mask", [PIECES * 255, PIECES * 65535, PIECES > 0])
def test_a_mask_is_split_into_its_pieces(mask):
    assert cecseg.from_labels(IMAGE, mask).table()["area"].tolist() == [144, 144]


def test_other_maps_of_one_number_stay_one_object():
    assert cecseg.from_labels(IMAGE, PIECES * 7).count == 1
    with pytest.warns(cecseg.CecsegWarning, match="2 pieces are measured as one"):
        assert cecseg.from_labels(IMAGE, PIECES).count == 1


@pytest.mark.parametrize(
    ("options", "ignored"),
    [
        ({"mode": "objects", "blocks": "slic"}, "blocks"),
        ({"mode": "plain", "seeds": SEEDS}, "seeds"),
        ({"features": IMAGE[..., None], "channels": 0}, "channels"),
        ({"detail": 2, "n_segments": 2}, "detail"),
        ({"seeds": SEEDS, "family": "spherical"}, "family"),
        ({"mode": "regions", "seeds": SEEDS, "min_size": 9}, "min_size"),
        ({"channel_axis": 0}, "channel_axis"),
    ],
)
def test_an_ignored_option_is_warned_of(options, ignored):
    with pytest.warns(cecseg.CecsegWarning, match=f"ignores {ignored}|{ignored} is ignored") as caught:
        cecseg.segment(cecseg.Picture(IMAGE, np.ones(IMAGE.shape, bool), "YX"), **options)
    assert caught[0].filename == __file__


def test_seeds_follow_an_explicit_mode():
    assert cecseg.segment(IMAGE, seeds=SEEDS).labels[18, 42] == 1
    assert cecseg.segment(IMAGE, mode="regions", seeds=SEEDS).labels[18, 42] == 2


def test_a_crop_keeps_the_pictures_shape():
    labels = cecseg.segment(IMAGE, mode="classes", crop=(2, 4, 30, 32)).labels
    assert labels.shape == IMAGE.shape and labels[2:30, 4:32].all() and np.count_nonzero(labels) == 28 * 28


def test_class_names_reach_the_table():
    seg = cecseg.segment(IMAGE, mode="classes", class_names=["pore", "quartz"])
    assert seg.table()["class_name"].tolist() == ["pore", "quartz"]
    assert seg.cut(n_segments=1).class_names == {}
    with pytest.warns(cecseg.CecsegWarning, match="2 classes but 1 names"):
        cecseg.segment(IMAGE, mode="classes", class_names=["pore"])


def test_an_outline_file_brings_its_names(tmp_path):
    def square(x, y, name):
        ring = [[x, y], [x + 8, y], [x + 8, y + 8], [x, y + 8], [x, y]]
        geometry = {"type": "Polygon", "coordinates": [ring]}
        return {"type": "Feature", "geometry": geometry, "properties": {"classification": {"name": name}}}

    path = tmp_path / "drawn.geojson"
    path.write_text(
        json.dumps(
            {"type": "FeatureCollection", "features": [square(14, 14, "grain"), square(1, 1, "resin")]}
        )
    )
    assert cecseg.from_labels(IMAGE, path).table()["class_name"].tolist() == ["grain", "resin"]
    for seg in (cecseg.segment(IMAGE, seeds=path), cecseg.segment(IMAGE, mode="classes").guide(path)):
        assert seg.class_names[seg.labels[18, 42]] == "grain"
