"""The fit's pictures, real and generated, and their augmentation."""

import csv
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from PIL import Image

from cecseg.modes.objects.inputs import input_planes, robust_spread
from cecseg.modes.objects.learning.windows import SIDE, Example, median_radius, targets, warped_window
from cecseg.modes.objects.network import WORKING_RADIUS

from . import scenes
from .textures import blur, clouds, log_uniform

FITTING = Path(__file__).resolve().parents[3] / "shared" / "fitting"
HELD_OUT = 10  # every tenth picture of a set is kept for validation and for calibrating the confidence
# A set is drawn in proportion to the root of its pictures, times this. Sets with rough outlines count less.
SET_WEIGHTS = {
    "bacteria_fluo": 1.5,
    "chloroplasts_em": 0.5,
    "flakes_optical": 0.4,
    "grains_metal_tbm": 0.4,
    "nanocrystals_tem": 0.6,
    "nuclei_fluo_bbbc039": 1.3,
    "nuclei_fluo_dsb": 1.4,
    "nuclei_stained_dsb": 1.5,
    "particles_emps": 1.5,
    "rocks_conveyor": 0.5,
    "spheroidite_ampis": 0.6,
    "yeast_baby": 0.5,
}


class Specimen(NamedTuple):
    """An example with what its augmentation needs to know."""

    example: Example
    radius: float  # pixels, of the median object
    polarity: int  # 1 if the objects are brighter than their surroundings, -1 if darker, and 0 if unclear
    outlined: bool  # whether the objects fill the picture
    most_gain: float  # how much more the standardisation would amplify a sparser field of the same objects


def specimen(pixels, labels):
    colours = pixels.astype(np.float32).reshape(*labels.shape, -1)[..., :3]
    colours = colours - np.median(colours, axis=(0, 1))
    colours /= robust_spread(colours)
    grey, inside, everywhere = colours.mean(axis=2), labels > 0, np.ones(labels.shape, bool)
    around = (cv2.dilate(inside.view(np.uint8), np.ones((7, 7), np.uint8)) > 0) & ~inside
    outlined, polarity = inside.mean() > 0.9, 0
    if around.any() and not outlined:
        contrast = np.median(grey[inside]) - np.median(grey[around])
        polarity = int(np.sign(contrast)) if abs(contrast) > 0.5 * grey[inside | around].std() else 0
    most_gain = np.clip(0.4 / (np.median(np.abs(grey)) + 1e-3), 1, 40)
    example = Example(
        colours.clip(-100, 100).astype(np.float16), labels.astype(np.uint16), everywhere, everywhere
    )
    return Specimen(example, median_radius(labels), polarity, outlined, most_gain)


def real_pictures(held_out):
    """For each set, the pairs of pixels and labels that are held out, or the others."""
    with (FITTING / "manifest.tsv").open(encoding="utf-8") as file:
        names = [row["set"] for row in csv.DictReader(file, delimiter="\t")]
    sets = {name: [] for name in names}
    for name in names:
        for index, truth in enumerate(sorted((FITTING / name).glob("*.truth.png")), 1):
            if (index % HELD_OUT == 0) == held_out:
                (picture,) = set(truth.parent.glob(truth.name.replace("truth.png", "*"))) - {truth}
                sets[name].append((np.asarray(Image.open(picture)), np.asarray(Image.open(truth))))
    return sets


def generated(seed):
    return specimen(*scenes.scene(seed)[:2])


def augmented(rng, specimen, real):
    """The input planes and the targets of one random window."""
    wanted_radius = WORKING_RADIUS * np.exp(rng.normal(0, 0.4 if rng.random() < 0.9 else 0.8))
    scale = np.clip(wanted_radius / specimen.radius, 0.4, 3)
    if not real and specimen.radius > 5:
        scale = (
            np.exp(rng.normal(0, 0.12))
            if specimen.example.labels.any()
            else rng.choice([0.15, 0.3, 0.5, 1, 1, 2, 3])
        )
    centre = rng.uniform(0, specimen.example.labels.shape)
    colours, labels, valid, known = warped_window(rng, specimen.example, scale, centre)
    if labels.any() and rng.random() < 0.05:
        valid = known = valid & close_up(rng, labels)
        labels = labels * valid
    colours, sign = recoloured(rng, colours, real)
    gain = np.exp(rng.normal(0, 0.35))
    if rng.random() < 0.2:
        gain *= log_uniform(rng, 1, specimen.most_gain)
    colours = degraded(rng, colours * gain, real)
    look = "auto"
    if specimen.outlined and rng.random() < 0.3:
        look = "outlined"
    elif specimen.polarity and rng.random() < 0.2:
        look = "bright" if sign * specimen.polarity > 0 else "dark"
    return input_planes(colours.astype(np.float32), valid, look), targets(labels, known)


def close_up(rng, labels):
    """A mask that leaves little more than one object, as a picture at a coarse scale does."""
    rows, columns = np.nonzero(labels == rng.choice(labels[labels > 0]))
    top, left, bottom, right = rng.integers(1, rng.choice([4, 12, 24]), 4)
    mask = np.zeros(labels.shape, bool)
    mask[
        max(0, rows.min() - top) : rows.max() + bottom + 1,
        max(0, columns.min() - left) : columns.max() + right + 1,
    ] = True
    return mask


def recoloured(rng, colours, real):
    """Three colours with another hue and tone curve, and -1 if they are now a negative."""
    if colours.shape[2] == 1:
        colours = colours.repeat(3, axis=2)
        if rng.random() < 0.12:
            colours = colours * rng.permutation([1, *rng.random(2) ** 2]).astype(np.float32)
            if rng.random() < 0.4:
                # A channel that shows something else, or nothing.
                size = rng.choice([0.3, 0.3, 40])
                colours[..., np.abs(colours).sum((0, 1)).argmin()] = rng.uniform(0, 0.7) * clouds(
                    rng, SIDE, size
                )
    elif rng.random() < 0.22:
        colours = (colours @ rng.dirichlet([3, 3, 3]).astype(np.float32))[..., None].repeat(3, axis=2)
    else:
        order = rng.permutation(3) if rng.random() < (0.2 if real else 0.4) else [0, 1, 2]
        colours = colours[..., order] * np.exp(rng.normal(0, 0.15, 3)).astype(np.float32)
    if rng.random() < 0.35:
        bend = rng.uniform(0.1, 0.45) * rng.choice([-1, 1])
        colours = np.expm1(np.float32(bend) * colours.clip(-4, 4)) / np.float32(bend)
    sign = -1 if real and rng.random() < 0.12 else 1
    return colours * sign, sign


def degraded(rng, colours, real):
    """The colours with blur, noise, hot pixels and uneven light, or as a section across a stack's slices."""
    if real and rng.random() < 0.2:
        colours = blur(colours, rng.uniform(0.5, 1.3))
    if real and rng.random() < 0.25:
        colours = colours + rng.uniform(0, 0.3) * clouds(rng, SIDE, rng.choice([0.3, 0.6]))[..., None]
    if rng.random() < 0.05:
        slices = cv2.resize(colours, (SIDE, int(SIDE / rng.uniform(2, 5))), interpolation=cv2.INTER_AREA)
        colours = cv2.resize(slices, (SIDE, SIDE))
    if rng.random() < 0.04:
        for y, x in rng.integers(0, SIDE, (rng.integers(1, 5), 2)):
            colours[y : y + rng.integers(1, 4), x : x + rng.integers(1, 4)] = log_uniform(rng, 4, 100)
    light = rng.normal(0, 0.25) + log_uniform(rng, 0.02, 0.4) * clouds(rng, SIDE, 60)
    return colours + light[..., None]
