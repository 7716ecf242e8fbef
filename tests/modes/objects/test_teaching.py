import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import cecseg
from cecseg.cli import run
from cecseg.modes.objects import constants, network
from cecseg.modes.objects.detector import untaught_detector
from tests.modes.objects.scenes import assert_found, camera, matches, scatter

STORED = Path(__file__).with_name("data") / "model-v3-objects.json"


def two_kinds(seed, shape=(150, 150)):
    """Bright and dark discs, and the labels of the dark ones alone."""
    rng = np.random.default_rng(seed)
    discs = scatter(rng, shape, 14, 9)
    return camera(rng, 500 + np.where(discs % 2, -300, 300) * (discs > 0)), discs * (discs % 2)


@pytest.fixture
def few_steps(monkeypatch):
    pytest.importorskip("torch")
    monkeypatch.setattr(constants, "TEACHING_STEPS", 2)


@pytest.fixture(scope="module")
def model():
    pytest.importorskip("torch")
    pixels, truth = two_kinds(0)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(constants, "TEACHING_STEPS", 40)
        return cecseg.fit([pixels], labels=[truth])


def test_numpy_and_pytorch_run_the_same_network():
    pytest.importorskip("torch")
    from cecseg.modes.objects.learning.trainer import Trainer

    weights = {name: untaught_detector().weights[name] for name in network.WEIGHT_SHAPES}
    planes = np.random.default_rng(0).normal(size=(2, 32, 48, network.INPUT_PLANES)).astype(np.float32)
    wanted = Trainer(weights).outputs(planes).detach().numpy().swapaxes(0, 1)
    np.testing.assert_allclose(network.predict(weights, planes), wanted, atol=2e-3)


def test_one_picture_teaches_which_objects_count(model):
    pixels, truth = two_kinds(1)
    assert cecseg.segment(pixels, mode="objects").count > 10
    found = model.predict(pixels)
    assert found.mode == "objects"
    assert_found(found.labels, truth)


def test_a_saved_model_gives_the_same_labels_also_in_tiles(model, tmp_path):
    pixels, _ = two_kinds(2)
    model.save(tmp_path / "m.json")
    loaded, wanted = cecseg.load_model(tmp_path / "m.json"), model.predict(pixels).labels
    np.testing.assert_array_equal(loaded.predict(pixels).labels, wanted)
    np.testing.assert_array_equal(loaded.predict(pixels, tile=64).labels, wanted)
    with pytest.raises(cecseg.InputError, match="has 3 channels, but the model was taught on 1"):
        loaded.predict(np.dstack([pixels] * 3))


def test_only_the_corrected_part_counts(few_steps):
    pixels, truth = two_kinds(0)
    mask = np.broadcast_to(np.arange(150) < 40, truth.shape)
    spoilt = np.where(np.arange(150) < 70, truth, 99)
    first, second = (cecseg.fit(pixels, labels=labels, mask=mask)._fitted for labels in (truth, spoilt))
    assert first.radius == second.radius
    np.testing.assert_allclose(first.weights["head"], second.weights["head"], atol=2e-4)


def test_a_volume_teaches_and_is_labelled(few_steps):
    rng = np.random.default_rng(0)
    truth = scatter(rng, (16, 64, 64), 5, 6, spacing=(2, 1, 1))
    pixels = camera(rng, 100 + 400 * (truth > 0))
    corrected = cecseg.from_labels(pixels, truth, spacing=(2, 1, 1))
    assert_found(
        cecseg.fit(pixels, labels=corrected, spacing=(2, 1, 1)).predict(pixels, spacing=(2, 1, 1)).labels,
        truth,
    )


def test_labels_that_cannot_teach_are_refused(few_steps):
    pixels, truth = two_kinds(0)
    for labels, cause in [(0 * truth, "no object"), (truth[1:], "shape"), ([truth, truth], "one entry")]:
        with pytest.raises(cecseg.InputError, match=cause):
            cecseg.fit(pixels, labels=labels)


def test_the_command_teaches_a_folder_and_uses_the_saved_model(few_steps, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for folder in ("in", "fixed"):
        Path(folder).mkdir()
    for seed, name in enumerate("ab"):
        truth = scatter(rng := np.random.default_rng(seed), (120, 120), 6, 9)
        Image.fromarray(camera(rng, 100 + 300 * (truth > 0))).save(f"in/{name}.png")
    Image.fromarray(truth.astype(np.uint8)).save("fixed/b.labels.png")
    assert run(["in", "--teach", "fixed", "--save-model", "m.json", "-o", "first"]) == 0
    Path("fixed/b.labels.png").rename("fixed/b.edited.labels.png")  # as the viewers name it
    assert run(["in", "--teach", "fixed/b.edited.labels.png", "-o", "second"]) == 0
    assert run(["in", "--model", "m.json", "-o", "third"]) == 0
    assert capsys.readouterr().out.count("6 objects") == 6
    assert len({Path(folder, "objects.csv").read_text() for folder in ("first", "second", "third")}) == 1
    assert run(["in", "--model", "m.json", "--mode", "classes", "-o", "fourth"]) == 2


def test_a_stored_model_keeps_its_labels():
    pixels, truth = two_kinds(3)
    labels = cecseg.load_model(STORED).predict(pixels).labels
    assert_found(labels, truth)
    assert matches(labels, np.asarray(Image.open(STORED.with_suffix(".png"))), 0.99) == labels.max()


@pytest.mark.parametrize(
    "damage",
    [
        {"radius": -1},
        {"mixing": [[1, 2]]},
        {"inputs": "other"},
        {"weights": {}},
        {"weights": {"stem": "AAAA"}},
    ],
)
def test_a_damaged_model_is_refused(damage, tmp_path):
    (tmp_path / "m.json").write_text(json.dumps(json.loads(STORED.read_text()) | damage))
    with pytest.raises(cecseg.InputError, match=r"m\.json is a damaged model"):
        cecseg.load_model(tmp_path / "m.json")
