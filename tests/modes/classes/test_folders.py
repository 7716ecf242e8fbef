"""Several pictures give the same classes in any order and at any bit depth."""

import itertools
import json

import numpy as np
import pytest
from scipy import ndimage

import cecseg


@pytest.mark.parametrize(
    "deep", [lambda x: x * np.uint16(257), lambda x: x * np.uint16(16), lambda x: x / 255]
)
@pytest.mark.filterwarnings("ignore:.*another bit depth")
def test_pictures_of_mixed_bit_depths_share_their_classes(deep, image, truth):
    pictures = [image, deep(image), image[::-1]]
    model = cecseg.fit(pictures)
    assert model.count == 3
    for picture, expected in zip(pictures, [truth, truth, truth[::-1]], strict=True):
        assert np.mean(model.predict(picture).labels == expected) > 0.995


def test_another_bit_depth_warns(image, truth):
    with pytest.warns(cecseg.CecsegWarning, match="another bit depth"):
        assert np.mean(cecseg.fit(image).predict(image * np.uint16(257)).labels == truth) > 0.995


def test_the_order_of_the_pictures_changes_nothing(rng, tmp_path):
    pictures = [ndimage.gaussian_filter(rng.normal(size=(300, 340)), sigma) * sigma for sigma in (2, 3, 4)]
    saved = set()
    for order in itertools.permutations(pictures):
        cecseg.fit(order).save(tmp_path / "model.json")
        saved.add((tmp_path / "model.json").read_text())
    assert len(saved) == 1


def test_a_saved_model_keeps_its_class_names(image, tmp_path):
    cecseg.fit(image, class_names=["pore", "quartz"]).save(tmp_path / "model.json")
    assert cecseg.load_model(tmp_path / "model.json").predict(image).class_names == {1: "pore", 2: "quartz"}


def test_a_class_of_outlines_has_one_number_in_all_files(image, truth, tmp_path):
    corners = {"matrix": (2, 80), "disc": (35, 35), "bar": (90, 40)}

    def drawn(path, *names):
        features = []
        for name in names:
            ring = np.array([(0, 0), (10, 0), (10, 10), (0, 10), (0, 0)]) + corners[name]
            geometry = {"type": "Polygon", "coordinates": [ring.tolist()]}
            features.append(
                {"type": "Feature", "geometry": geometry, "properties": {"classification": {"name": name}}}
            )
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        return path

    seeds = [drawn(tmp_path / "a.geojson", "matrix", "disc"), drawn(tmp_path / "b.geojson", "bar", "disc")]
    found = cecseg.fit([image, image], seeds=seeds).predict(image)
    numbers = {name: label for label, name in found.class_names.items()}
    assert np.mean(found.labels == np.array([0, *map(numbers.get, corners)])[truth]) > 0.95
