import numpy as np
import pytest

import cecseg
from cecseg.features import planes
from cecseg.features.bank import Bank


def strokes(labels):
    seeds = np.zeros_like(labels)
    seeds[40, ::3] = labels[40, ::3]
    return seeds


def test_strokes_keep_their_numbers(image, truth):
    wanted = np.array([0, 9, 2, 300])[truth]
    found = cecseg.segment(image, seeds=strokes(wanted))
    np.testing.assert_array_equal(found.labels, wanted)
    assert (found.mode, found.count, found.model.classes) == ("classes", 3, (2, 9, 300))
    assert np.isfinite(found.cost)


def test_one_class_may_be_dark_and_bright(image, truth):
    wanted = np.where(truth == 2, 2, 1)
    model = cecseg.fit([image, image], seeds=[None, strokes(wanted)])
    assert np.mean(model.predict(image[::-1]).labels == wanted[::-1]) > 0.999


def test_the_strokes_of_one_frame_label_a_series(image, truth):
    series = np.stack([image, image[::-1, ::-1]])[:, None]
    labels = cecseg.segment(series, seeds=strokes(truth)[None], channel_axis=None).labels
    np.testing.assert_array_equal(labels[:, 0], [truth, truth[::-1, ::-1]])


def test_single_pixels_teach_values(truth, rng):
    truth = truth.repeat(4, 0).repeat(4, 1)
    seeds = np.zeros_like(truth)
    seeds[160, [5, 160, 400]] = 1, 2, 3
    image = (truth * 60 + rng.normal(0, 5, truth.shape)).astype(np.float32)
    np.testing.assert_array_equal(cecseg.segment(image, seeds=seeds).labels, truth)


@pytest.fixture
def textures(rng):
    """Stripes in two directions, their truth, and three strokes on each."""
    y, x = np.indices((160, 200))
    truth, seeds = 1 + (np.hypot(y - 80, x - 100) < 55), np.zeros(y.shape, int)
    seeds[[10, 150], 20:180] = seeds[30:130, 15] = 1
    seeds[[55, 80, 105], 75:125] = 2
    return 100 + 30 * np.where(truth == 2, np.sin(x), np.sin(y)) + rng.normal(0, 8, y.shape), truth, seeds


def test_strokes_pick_texture_and_the_model_repeats_it(textures, tmp_path, monkeypatch):
    image, truth, seeds = textures
    found = cecseg.segment(image, seeds=seeds)
    assert np.mean(found.labels == truth) > 0.95
    found.model.save(tmp_path / "model.json")
    assert (tmp_path / "model.json").stat().st_size < 100_000
    model = cecseg.load_model(tmp_path / "model.json")
    fitted = cecseg.fit(image, seeds=seeds)
    monkeypatch.setattr(planes, "_BANK_TILE", 1 << 12)
    for again in (
        model.predict(image),
        model.predict(image, tile=75),
        fitted.predict(image),
    ):
        np.testing.assert_array_equal(np.asarray(again.labels)[seeds == 0], found.labels[seeds == 0])
    tiled = model.predict(image, tile=75).confidence
    assert tiled.dtype == np.float32
    np.testing.assert_allclose(tiled.compute()[seeds == 0], found.confidence[seeds == 0], atol=1e-3)


def test_strokes_in_a_volume(rng):
    z, y, x = np.indices((24, 48, 48))
    truth = 1 + (x > 24)
    volume = np.where(truth == 2, 4, 1) * rng.normal(size=x.shape)
    seeds = truth * (z % 8 == 4) * (y % 16 == 8) * (abs(x - 24) > 5)
    found = cecseg.segment(volume, seeds=seeds, spacing=(2, 1, 1))
    assert np.mean(found.labels == truth) > 0.96
    with pytest.raises(cecseg.InputError, match="flat"):
        found.model.predict(volume[0])


@pytest.mark.parametrize("more", [1, 8, 40])
def test_more_planes_do_no_harm(more, truth, rng):
    useful = truth + rng.normal(0, 0.6, truth.shape)
    wide = np.dstack([1000 * rng.normal(size=(*truth.shape, more)), useful])
    few, many = (cecseg.segment(useful, features=one, seeds=strokes(truth)).labels for one in (useful, wide))
    assert np.mean(many == truth) > np.mean(few == truth) - 0.01 > 0.93


def test_guide_reuses_the_planes(image, truth, monkeypatch):
    fresh = cecseg.segment(image, seeds=strokes(truth)).labels
    for start in cecseg.segment(image, mode="classes"), cecseg.fit(image).predict(image):
        first = start.guide(strokes(truth) == 2)
        assert (first.labels == 1).all()
        assert first.confidence[truth == 2].mean() > 0.2 > 0.05 > first.confidence[truth != 2].mean()
        with monkeypatch.context() as patch:
            patch.setattr(Bank, "cells", None)
            np.testing.assert_array_equal(first.guide(strokes(truth)).labels, fresh)
            np.testing.assert_array_equal(start.guide(strokes(truth)).labels, fresh)


@pytest.mark.parametrize("seeded", [False, True])
def test_confidence_is_low_where_labels_are_wrong(seeded, truth, rng):
    image, mask = truth + rng.normal(0, 0.7, truth.shape), np.indices(truth.shape)[0] > 5
    found = cecseg.segment(image, mode="classes", seeds=strokes(truth) if seeded else None, mask=mask)
    sure, right = found.confidence, found.labels == truth
    assert (sure.dtype, sure.min(), sure[~mask].max()) == (np.float32, 0, 0)
    assert 1 >= sure.max() > sure[right].mean() > 1.5 * sure[mask & ~right].mean()


@pytest.mark.parametrize("shape", [(1, 2), (2, 1), (1, 9), (3, 3, 3), (5, 6, 7)])
def test_strokes_on_tiny_and_constant_pictures(shape, rng):
    for image in np.ones(shape), rng.random(shape):
        seeds = np.zeros(shape[:2] if shape[-1] == 3 else shape, int)
        seeds.flat[0], seeds.flat[-1] = 1, 2
        found = cecseg.segment(image, seeds=seeds)
        assert found.count == 2
        assert np.isfinite([found.cost, *found.confidence.ravel()]).all()
        assert found.blocks.min() == 1


@pytest.mark.parametrize("seeded", [False, True])
def test_deep_features_give_a_model(seeded, textures, tmp_path, monkeypatch):
    image, truth, seeds = textures
    tokens = np.eye(384, dtype=np.float32)[truth[4::8, 4::8]]
    monkeypatch.setattr("cecseg.features.deep.patch_tokens", lambda levels, kind: tokens)
    options = {"seeds": seeds} if seeded else {"n_segments": 2}
    found = cecseg.segment(image, mode="classes", features="deep", **options)
    assert max(np.mean(found.labels == truth), np.mean(found.labels != truth)) > 0.95
    found.model.save(tmp_path / "model.json")
    np.testing.assert_array_equal(
        cecseg.load_model(tmp_path / "model.json").predict(image).labels, found.labels
    )


def test_bad_seeds_are_refused(image, truth):
    for seeds, options, message in [
        (truth[1:], {}, "shape"),
        (-truth, {}, "whole numbers"),
        (truth / 2, {}, "whole numbers"),
        (truth * 0, {}, "no stroke"),
        (truth == 2, {"mask": truth != 2}, "no stroke"),
        (truth, {"n_segments": 2}, "n_segments"),
    ]:
        with pytest.raises(cecseg.InputError, match=message):
            cecseg.segment(image, seeds=seeds, **options)
