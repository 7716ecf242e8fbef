import json
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import cecseg
from cecseg.families import FixedCovariance
from cecseg.modes.classes.classifier import Classifier

DATA = Path(__file__).parent / "data"
KEPT = ["model-v1.json", "model-v2.json", "model-v2-strokes.json", "model-v3.json"]


def test_a_class_means_the_same_in_every_picture(image, truth, rng):
    lacking = np.where(truth == 1, rng.normal(120, 8, truth.shape), image).astype(np.uint8)
    model = cecseg.fit([image, lacking])
    assert (model.count, model.classes, model.channels) == (3, (1, 2, 3), 1)
    found = model.predict(lacking)
    np.testing.assert_array_equal(found.labels, np.maximum(truth, 2))
    assert found.count == 2
    assert found.objects(1).count == 0


def test_a_run_is_the_prediction_of_its_model(image):
    found = cecseg.segment(image, mode="classes")
    for model in (found.model, cecseg.fit(image)):
        for dtype in (np.uint8, np.uint16, np.int64, np.float32):
            again = model.predict(image.astype(dtype))
            np.testing.assert_array_equal(again.labels, found.labels)
            assert again.cost == found.cost


def test_values_beyond_the_fitted_range(image, truth):
    model = cecseg.fit(image)
    np.testing.assert_array_equal(model.predict(np.array([0, -10, 120, 290])[truth]).labels, truth)
    with pytest.warns(cecseg.CecsegWarning, match="outside the range"):
        model.predict(image * 257.0)


def test_fit_lets_go_of_the_pictures(truth, rng):
    alive = []

    def pictures():
        for index in range(8):
            assert sum(one() is not None for one in alive) <= 2
            levels = np.minimum(truth, 3 if index == 1 else 2).repeat(8, 0).repeat(8, 1)
            picture = levels * 50 + rng.normal(0, 5, levels.shape)
            alive.append(weakref.ref(picture))
            yield picture

    assert cecseg.fit(pictures()).count == 3


def test_fit_takes_pictures_from_one_reused_buffer(truth):
    buffer = np.empty(truth.shape)

    def pictures():
        for low in (1, 2):
            buffer[:] = truth.clip(low, low + 1)
            yield buffer

    assert cecseg.fit(pictures()).count == 3


def test_fit_takes_paths_and_a_mask_for_each(image, truth, tmp_path):
    np.save(tmp_path / "a.npy", image)
    assert cecseg.fit(tmp_path / "a.npy").count == 3
    assert cecseg.fit([str(tmp_path / "a.npy"), image], mask=[truth < 3, truth == 1]).count == 2


def test_pictures_that_do_not_fit_are_refused(image):
    colour, volume = np.dstack([image, image, image // 2]), np.stack([image] * 20)
    for attempt, message in [
        (lambda: cecseg.fit([]), "at least one"),
        (lambda: cecseg.fit([image, colour]), "3 channels"),
        (lambda: cecseg.fit([image, volume]), "flat pictures and volumes"),
        (lambda: cecseg.fit(image * np.nan), "no valid pixel"),
        (lambda: cecseg.fit([image], mask=[None, None]), "one entry"),
        (lambda: cecseg.fit(image).predict(colour), "3 channels, but the model was fitted on 1"),
        (lambda: cecseg.fit(np.dstack([image] * 3)).predict(colour), "grey"),
        (lambda: cecseg.fit(image, features="texture").predict(volume), "volume"),
    ]:
        with pytest.raises(cecseg.InputError, match=message):
            attempt()


def test_a_picture_without_valid_pixels_gets_zeros(image):
    found = cecseg.fit(image).predict(image * np.nan)
    assert (found.count, found.cost, found.labels.any()) == (0, 0.0, False)


def test_other_modes_give_a_class_for_each_label(image):
    image = image[:, :110]  # so that the ground is one region
    regions = cecseg.segment(image, n_segments=3)
    assert regions.model.classes == (1, 2, 3)
    assert np.mean(regions.model.predict(image).labels == regions.labels) > 0.99


@pytest.mark.parametrize(
    ("bands", "options"),
    [
        (3, {}),
        (3, {"features": "gray"}),
        (3, {"features": "texture"}),
        (12, {}),
        (2, {"family": FixedCovariance(np.eye(2))}),
    ],
)
def test_a_saved_model_gives_the_same_result(bands, options, image, rng, tmp_path):
    cube = image[..., None] * rng.random(bands) + rng.normal(size=(*image.shape, bands))
    found = cecseg.segment(cube, mode="classes", channel_axis=-1, **options)
    found.model.save(tmp_path / "model.json")
    again = cecseg.load_model(tmp_path / "model.json").predict(cube, channel_axis=-1)
    np.testing.assert_array_equal(again.labels, found.labels)
    assert again.cost == found.cost


@pytest.mark.parametrize("name", KEPT)
def test_a_file_of_each_version_still_loads(name, image, truth):
    assert np.mean(cecseg.load_model(DATA / name).predict(image).labels == truth) > 0.995


@pytest.mark.parametrize(
    ("version", "kind"),
    [("version1", kind) for kind in ("ramps", "lighting", "xy", "texture", "bands", "palette")]
    + [("version2", kind) for kind in ("ramps", "lighting", "texture", "stain")],
)
def test_an_older_model_gives_the_labels_of_its_release(version, kind, tmp_path):
    recorded, axis = np.load(DATA / version / "pictures.npz"), -1 if kind == "bands" else "auto"
    cecseg.load_model(DATA / version / f"{kind}.json").save(tmp_path / "again.json")
    for path, tile in (DATA / version / f"{kind}.json", None), (tmp_path / "again.json", 50):
        found = cecseg.load_model(path).predict(recorded[kind], channel_axis=axis, tile=tile)
        np.testing.assert_array_equal(found.labels, recorded[f"{kind}.labels"])


def test_grey_is_the_same_in_one_channel_as_in_three():
    picture = np.load(DATA / "version1" / "pictures.npz")["palette"]
    seeds = np.zeros(picture.shape[:2], int)
    seeds[5], seeds[40, 30:50] = 1, 2
    old = cecseg.load_model(DATA / "version1" / "palette.json")
    for model in old, cecseg.fit(picture), cecseg.fit(picture, seeds=seeds):
        np.testing.assert_array_equal(model.predict(picture[..., 0]).labels, model.predict(picture).labels)


def test_a_model_keeps_its_channels(image, truth, rng, tmp_path):
    colour = np.dstack([rng.integers(255, size=truth.shape), image, image.T.reshape(truth.shape)])
    for model in cecseg.fit(colour, channels=[1]), cecseg.segment(colour, mode="classes", channels=1).model:
        model.save(tmp_path / "model.json")
        found = cecseg.load_model(tmp_path / "model.json").predict(colour, spacing=(2, 2), unit="um")
        np.testing.assert_array_equal(found.labels, truth)
        assert found.picture.pixels.shape == colour.shape
        assert found.table()["physical_area"].sum() == 4 * truth.size


def test_threads_label_at_the_same_time(image, monkeypatch):
    model, meeting, label = cecseg.fit(image), threading.Barrier(2), Classifier.label

    def waiting(*arguments):
        meeting.wait(30)
        return label(*arguments)

    monkeypatch.setattr(Classifier, "label", waiting)
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: model.predict(image).labels, range(2))
    np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize("name", KEPT)
@pytest.mark.parametrize("value", ["text", [], [[1, 2], [3]], {}, float("nan"), 1e300])
def test_damage_to_any_key_is_refused(name, value, tmp_path):
    record = json.loads((DATA / name).read_text())
    damaged = [{**record, key: value} for key in record]
    for scorer in record.get("scorers", [])[:1]:
        damaged += [{**record, "scorers": [{**scorer, key: value}]} for key in scorer]
    for one in damaged:
        (tmp_path / "bad.json").write_text(json.dumps(one))
        with pytest.raises(cecseg.InputError, match=r"bad\.json"):
            cecseg.load_model(tmp_path / "bad.json")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\x80\x04K.", "not valid JSON"),
        (b"[]", "not a cecseg model"),
        (b'{"format": "cecseg-model", "version": 4}', "version 4"),
        (None, "cannot read"),
    ],
)
def test_other_files_are_refused(content, message, tmp_path):
    if content is not None:
        (tmp_path / "file").write_bytes(content)
    with pytest.raises(cecseg.InputError, match=message):
        cecseg.load_model(tmp_path / "file")
