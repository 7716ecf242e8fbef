"""Generated pictures with truth, for the kinds of object that the openly licensed pictures lack.

Each kind returns a grey or colour picture whose objects have a contrast near 1, and its labels.
"""

import cv2
import numpy as np
from skimage.segmentation import expand_labels

from . import shapes
from .textures import (
    blur,
    clouds,
    fibres,
    inner_distance,
    log_uniform,
    outlines,
    per_object,
    seams,
    sometimes,
    specks,
)

SIDE = 160  # pixels


def log_normal(rng, labels, sigma):
    return per_object(lambda count: np.exp(rng.normal(0, sigma, count)), labels)


def background(rng, radius):
    """What is no object: haze, grain, fibres, the edge of a support or dish, and debris."""
    picture = sometimes(rng, 0.6, 0.02, 0.4) * clouds(rng, SIDE, log_uniform(rng, 3, 8) * max(radius, 6))
    picture += sometimes(rng, 0.4, 0.01, 0.12) * clouds(rng, SIDE, log_uniform(rng, 0.8, 1 + radius))
    if rng.random() < 0.15:
        picture += log_uniform(rng, 0.02, 0.15) * fibres(rng, SIDE, log_uniform(rng, 0.7, 2.5))
    if rng.random() < 0.2:
        size = rng.uniform(0.45, 3) * SIDE
        y, x = np.indices((SIDE, SIDE)) - SIDE / 2
        beyond = np.hypot(y, x - size * rng.uniform(0.7, 1.1) + 0.3 * SIDE) - size
        beyond += sometimes(rng, 0.5, 1, 10) * clouds(rng, SIDE, 12)
        edge = rng.normal(0, 0.5) * (beyond > 0) + rng.normal(0, 0.4) * (np.abs(beyond) < rng.uniform(1, 5))
        picture += blur(edge, log_uniform(rng, 0.6, 3))
    if rng.random() < 0.3 and radius > 7:
        debris = specks(rng, SIDE, log_uniform(rng, 2, 40), log_uniform(rng, 0.6, radius / 9))
        picture += rng.choice([1, 1, -0.5]) * log_uniform(rng, 0.1, 1) * debris
    return picture


def glowing(rng, radius):
    """Fluorescent nuclei, particles in transmission, beads and rings."""
    labels, gauge, layers = shapes.any_layout(rng, SIDE, radius)
    inside, within = labels > 0, np.minimum(gauge, 1)
    spread = log_uniform(rng, 0.05, 0.7)
    dome, rim = sometimes(rng, 0.5, 0.15, 0.9), sometimes(rng, 0.3, 0.15, 12)
    body = 1 - dome + dome * (np.sqrt(1 - within**2) if rng.random() < 0.7 else np.exp(-2 * within**2))
    body = (body + rim * within ** log_uniform(rng, 3, 16)) / (1 + rim / 2)
    grain = sometimes(rng, 0.7, 0.04, 0.35) * log_normal(rng, labels, 0.3)
    body *= np.exp(grain * clouds(rng, SIDE, max(0.7, radius * log_uniform(rng, 0.04, 0.3))))
    if rng.random() < 0.35:
        count = SIDE**2 / radius**2 * log_uniform(rng, 0.2, 2)
        body *= 1 + rng.uniform(-0.6, 1.5) * specks(
            rng, SIDE, count, max(0.7, radius * rng.uniform(0.05, 0.17))
        )
    crease = sometimes(rng, 0.7, 0.2, 1.2) * blur(seams(labels), log_uniform(rng, 0.5, 1 + radius / 10))
    body *= 1 - np.minimum(crease, 0.9)
    body *= 1 + sometimes(rng, 0.25, 0.3, 1) * np.maximum(layers - 1, 0)
    picture = body * inside * log_normal(rng, labels, spread)
    if rng.random() < 0.06:
        picture *= per_object(lambda count: rng.choice([-1, 1], count), labels)
    if rng.random() < 0.25:
        hazy = per_object(rng.random, labels) < 0.35
        picture = picture * ~hazy + blur(picture * hazy, radius * log_uniform(rng, 0.08, 0.25))
    if rng.random() < 0.12:
        sigma = 1 + radius / 8
        picture += log_uniform(rng, 0.2, 1.5) * sigma * np.gradient(blur(picture, sigma), axis=1)
    glow = blur(picture, min(radius * log_uniform(rng, 0.3, 1.5), 16))
    picture += rng.choice([0, 0.15, 0.6, -0.4], p=[0.4, 0.3, 0.2, 0.1]) * glow
    if rng.random() < 0.15:
        cytoplasm = gauge + 0.25 * clouds(rng, SIDE, radius / 2) < rng.uniform(1.3, 1.8)
        picture += log_uniform(rng, 0.04, 0.25) * np.exp(-spread) * blur(cytoplasm, 1 + radius / 6)
    return picture + np.exp(-spread) * background(rng, radius), labels


def plain(rng, radius):
    """Evenly filled shapes on an even background, as in drawings, masks and back-lit pictures."""
    labels = shapes.scattered(rng, SIDE, radius, overlap=rng.choice([0, 0.03, 0.1]), piled=False).labels
    return (labels > 0) * log_normal(rng, labels, sometimes(rng, 0.5, 0.1, 0.8)), labels


def sheet(rng, radius):
    """Cells or grains that fill the picture, parted by dark membranes, with organelles or twins inside."""
    unevenness = rng.choice([0, 0.4, 1.0, 1.7, 2.2])
    radius = np.clip(radius * (1 + unevenness / 6), 6, 30)
    labels = shapes.tessellation(rng, SIDE, radius, unevenness)
    width = log_uniform(rng, 0.5, 0.8 + radius / 9)
    walls = outlines(labels)
    if rng.random() < 0.3 + unevenness / 4:
        cores = shapes.rounded(labels, sometimes(rng, 0.5, 0.6, 2), radius * rng.uniform(0.06, 0.25))
        walls = np.maximum(outlines(cores), rng.uniform(0.3, 1) * (cores == 0))
        labels = expand_labels(cores, rng.choice([0, 1, 2]))
    lines = np.minimum(blur(walls, width) * max(1, 1.25 * width) * rng.uniform(1, 1.5), 1)
    fading = log_uniform(rng, 0.05, 0.45) * clouds(rng, SIDE, radius * log_uniform(rng, 0.15, 1))
    lines *= np.exp(fading).clip(0, 1.4)
    picture = sometimes(rng, 0.8, 0.03, 0.22) * clouds(rng, SIDE, log_uniform(rng, 0.6, 1 + radius / 6))
    picture += per_object(lambda count: rng.normal(0, log_uniform(rng, 0.02, 0.22), count), labels)
    if unevenness > 1 and rng.random() < 0.6:
        # Stained cytoplasm in electron micrographs: grainy, with scraps of membrane that part nothing.
        picture += rng.uniform(0.08, 0.22) * clouds(rng, SIDE, rng.uniform(0.5, 1))
        scraps = np.abs(clouds(rng, SIDE, rng.uniform(2, 5))) < 0.12
        picture -= rng.uniform(0.3, 1) * blur(scraps & (clouds(rng, SIDE, 3) > rng.uniform(0.8, 1.8)), 0.7)
    if rng.random() < 0.35 + unevenness / 3:
        size = log_uniform(rng, 0.8, 1.4 + radius / 12)
        vesicles = specks(rng, SIDE, SIDE**2 / (5 * size) ** 2 * log_uniform(rng, 0.1, 1.5), size)
        if rng.random() < 0.5:
            vesicles = np.exp(-(((vesicles - 0.5) / 0.3) ** 2)) + 0.3 * (vesicles > 0.5)
        picture -= rng.uniform(0.2, 0.7) * vesicles * (per_object(rng.random, labels) < 0.6)
    if rng.random() < 0.25 + unevenness / 4:
        depth = inner_distance(labels) + 0.15 * radius * clouds(rng, SIDE, radius / 2)
        bodies = (depth > radius * rng.uniform(0.3, 0.7)) & (
            per_object(rng.random, labels) < rng.uniform(0.1, 0.7)
        )
        bodies &= clouds(rng, SIDE, radius / 2) > rng.uniform(-1.5, 0.5)
        picture -= rng.uniform(0.2, 0.9) * blur(bodies * (1 + 0.3 * clouds(rng, SIDE, 0.8)), 0.7)
    picture = picture * (1 - 0.6 * lines.clip(0, 1)) - lines
    return picture + sometimes(rng, 0.6, 0.05, 0.4) * clouds(rng, SIDE, 5 * radius), labels


def grains(rng, radius):
    """Grains that fill the picture and differ in shade or colour, with faint borders or none."""
    labels = shapes.tessellation(rng, SIDE, max(radius, 6), rng.choice([0.2, 0.6, 1.2]))
    tints = rng.normal(0, 0.5, (labels.max() + 1, 1)) + rng.normal(
        0, rng.uniform(0, 0.5), (labels.max() + 1, 3)
    )
    texture = log_uniform(rng, 0.02, 0.15) * clouds(rng, SIDE, log_uniform(rng, 0.6, 3))
    texture += sometimes(rng, 0.3, 0.03, 0.15) * fibres(rng, SIDE, 0.8) * log_normal(rng, labels, 0.6)
    texture -= sometimes(rng, 0.6, 0.1, 1) * blur(outlines(labels), 0.7)
    texture -= sometimes(rng, 0.4, 0.2, 1) * specks(rng, SIDE, rng.uniform(5, 80), 0.9)
    return tints[labels] + texture[..., None], labels


def transmitted(rng, thickness, radius):
    """A phase object in phase contrast, defocused bright field or differential interference contrast."""
    optics = rng.choice(["phase", "defocus", "interference"], p=[0.42, 0.43, 0.15])
    if optics == "phase":
        return rng.uniform(0.5, 1.1) * blur(thickness, log_uniform(rng, 2, 2 + radius)) - thickness
    sigma = log_uniform(rng, 0.6, 1.4)
    if optics == "interference":
        return 3 * np.gradient(blur(thickness, sigma), axis=1)
    ripple = blur(thickness, sigma) - blur(thickness, sigma * rng.uniform(1.6, 3))
    return rng.choice([-4, 4, 4]) * ripple + rng.normal(0, 0.12) * thickness


def bacteria(rng, radius):
    """Packed rods, mostly dark with the bright halo of phase contrast."""
    half_width = np.clip(radius * 0.45, 2.7, 8)
    labels, gauge, _ = shapes.packed_rods(rng, SIDE, half_width)
    thickness = (1 - np.minimum(gauge / rng.uniform(0.85, 1.05), 1) ** 2) ** rng.uniform(0.3, 0.9)
    thickness *= log_normal(rng, labels, log_uniform(rng, 0.03, 0.25))
    thickness *= np.exp(log_uniform(rng, 0.02, 0.15) * clouds(rng, SIDE, half_width * rng.uniform(0.4, 1)))
    thickness, optics = blur(thickness, half_width * rng.uniform(0.12, 0.42)), rng.random()
    if optics < 0.7:
        # Intensity is the squared amplitude, so rods are evenly dark and only wide gaps are bright.
        amplitude = rng.uniform(0.5, 2) * blur(thickness, half_width * rng.uniform(1, 5)) - thickness
        amplitude = (amplitude - np.quantile(amplitude, 0.02)) / max(np.ptp(amplitude), 1e-6)
        picture = 3 * (amplitude + rng.uniform(0, 0.3)).clip(0) ** rng.uniform(1.2, 3)
        picture /= max(1, np.quantile(picture, 0.97) / 2.5)
    else:
        picture = thickness if optics < 0.83 else transmitted(rng, thickness, half_width)
    # People outline rods generously, up to the middle of the line between two.
    labels = expand_labels(labels, half_width * rng.uniform(0, 0.25))
    return picture + 0.1 * background(rng, radius), labels


def cell_bodies(rng, radius):
    """The labels of adherent or round cells, their thickness, their nuclei, and their granules."""
    if rng.random() < 0.3:
        labels, gauge, _ = shapes.crowded(rng, SIDE, radius)
    else:
        form = rng.choice(["spread", "spread", "round"])
        cover, overlap = log_uniform(rng, 0.2, 1.5), rng.uniform(0.15, 0.5)
        labels, gauge, _ = shapes.scattered(rng, SIDE, radius, form, cover, overlap, piled=False)
    inside, depth = labels > 0, 1 - shapes.layout_of(labels).gauge.clip(0, 1)
    centrality = blur(0.5 * depth + 0.5 * (1 - gauge.clip(0, 1)), radius / 7)
    nuclei = blur((centrality > rng.uniform(0.42, 0.62)) & inside, 0.7)
    edge = 1 - np.exp(-inner_distance(labels) / log_uniform(rng, 0.6, 1 + radius / 4))
    edge *= np.exp(rng.uniform(0, 0.6) * clouds(rng, SIDE, radius / 2)).clip(0, 2)
    flatness = rng.uniform(0.15, 0.9)
    thickness = (flatness * edge + (1 - flatness) * 1.5 * centrality * inside) * log_normal(rng, labels, 0.35)
    granules = clouds(rng, SIDE, log_uniform(rng, 0.6, 0.8 + radius / 12)) * (1 - 0.7 * nuclei)
    granules += rng.uniform(0, 4) * specks(rng, SIDE, SIDE**2 / radius**2 * 2, 0.5 + radius / 22) * nuclei
    return labels, thickness, nuclei, granules * inside


def unstained_cells(rng, radius):
    """Whole cells in transmitted light."""
    radius = np.clip(1.25 * radius, 9, 32)
    labels, thickness, nuclei, granules = cell_bodies(rng, radius)
    thickness *= 1 + rng.uniform(-0.25, 0.2) * nuclei
    thickness += log_uniform(rng, 0.02, 0.16) * granules * np.sqrt(thickness.clip(0))
    thickness += sometimes(rng, 0.5, 0.3, 1.5) * specks(rng, SIDE, rng.uniform(1, 15), rng.uniform(0.7, 1.4))
    picture = transmitted(rng, thickness.astype(np.float32), radius)
    return picture / max(1.6 * picture.std(), 0.08) + 0.15 * clouds(rng, SIDE, 50), labels


def fluorescent_cells(rng, radius):
    """Whole cells with a stained cytoplasm or membrane, and sometimes nuclei in another colour."""
    radius = np.clip(1.25 * radius, 9, 32)
    labels, thickness, nuclei, granules = cell_bodies(rng, radius)
    picture = (
        thickness * np.exp(log_uniform(rng, 0.04, 0.3) * granules) * (1 + rng.uniform(-0.85, 0.5) * nuclei)
    )
    picture *= np.exp(sometimes(rng, 0.3, 0.1, 0.3) * fibres(rng, SIDE, 0.8))
    picture += sometimes(rng, 0.35, 0.2, 2) * blur(outlines(labels), 0.9) * np.exp(0.4 * clouds(rng, SIDE, 5))
    picture += 0.15 * background(rng, radius)
    if rng.random() < 0.5:
        return picture, labels
    marker = thickness * log_normal(rng, labels, 1.0) * sometimes(rng, 0.4, 0.1, 0.6)
    return np.dstack([marker, picture, nuclei * log_normal(rng, labels, 0.3) * rng.uniform(0.5, 1.5)]), labels


def stained_tissue(rng, radius):
    """Nuclei in a section, by the Beer-Lambert law: dense or vesicular, among stroma and lumina."""
    radius = np.clip(radius, 5, 16)
    layout = shapes.scattered(rng, SIDE, radius, "round", log_uniform(rng, 0.1, 0.9), rng.uniform(0.03, 0.25))
    labels, within = layout.labels, layout.gauge.clip(0, 1)
    vesicular = per_object(rng.random, labels) < rng.random()
    chromatin = clouds(rng, SIDE, max(0.7, radius * log_uniform(rng, 0.07, 0.18)))
    density = np.exp(
        np.where(vesicular, 0.25 * chromatin - rng.uniform(0.1, 0.8) * (1 - within**5), 0.1 * chromatin)
    )
    density *= log_normal(rng, labels, 0.25) * (labels > 0) * (1 - 0.4 * blur(seams(labels), 0.8))
    density = blur(density, rng.uniform(0.4, 1.5))
    stroma = rng.uniform(0, 0.4) * fibres(rng, SIDE, log_uniform(rng, 0.8, 2.5))
    stroma += rng.uniform(0.08, 0.25) * clouds(rng, SIDE, 0.8)
    stroma += rng.uniform(0.1, 0.35) * clouds(rng, SIDE, log_uniform(rng, 1.5, 4))
    stroma = np.exp(stroma + rng.uniform(0.1, 0.4) * clouds(rng, SIDE, 1.5 * radius))
    lumina = clouds(rng, SIDE, radius * log_uniform(rng, 0.4, 2)) > rng.uniform(0.3, 2)
    if rng.random() < 0.6:
        # Clear or foamy cytoplasm leaves a lace of membranes.
        lace = shapes.tessellation(rng, SIDE, radius * log_uniform(rng, 0.5, 1.6), 1.0)
        cleared = per_object(rng.random, lace) < rng.uniform(0.15, 0.8)
        lumina |= cleared & (inner_distance(lace) + clouds(rng, SIDE, 1.5) > rng.uniform(0.5, 3))
        stroma *= 1 + rng.uniform(0, 0.8) * blur(outlines(lace), 0.8)
    stroma *= 1 - rng.uniform(0.6, 0.97) * blur(lumina & (layout.gauge > 1.1), rng.uniform(0.8, 2))
    stroma *= 1 - sometimes(rng, 0.3, 0.3, 0.8) * blur(layout.gauge < rng.uniform(1.2, 1.6), 1.0)
    haematoxylin = rng.uniform(0.7, 2.8) * (density + rng.uniform(0.05, 0.42) * stroma * (labels == 0))
    eosin = rng.uniform(0.2, 1.1) * blur(np.where(labels > 0, rng.uniform(0.6, 1.3), stroma), 0.6)
    first, second = np.abs(rng.normal([[0.65, 0.75, 0.35], [0.15, 0.95, 0.3]], 0.08))
    if rng.random() < 0.12:
        first = np.array([0.35, 0.6, 0.8])  # diaminobenzidine
    return 2.5 * np.exp(-haematoxylin[..., None] * first - eosin[..., None] * second), labels


def lit_solids(rng, radius):
    """Pebbles, seeds, coins and powders under a lamp or in a scanning electron microscope."""
    radius = max(radius, 6)
    if rng.random() < 0.15:
        labels, gauge, _ = shapes.crowded(rng, SIDE, radius)
    else:
        cover, overlap = log_uniform(rng, 0.15, 2.5), rng.choice([0.02, 0.1, 0.3, 0.5])
        labels, gauge, _ = shapes.scattered(rng, SIDE, radius, None, cover, overlap, piled=True)
    inside, within = labels > 0, gauge.clip(0, 1)
    height = radius * np.sqrt(1 - within ** log_uniform(rng, 2, 12)) * inside
    height += sometimes(rng, 0.7, 0.1, 0.8) * clouds(rng, SIDE, log_uniform(rng, 0.8, radius / 3)) * inside
    slope_y, slope_x = np.gradient(blur(height, 0.7))
    upright = 1 / np.sqrt(1 + slope_y**2 + slope_x**2)
    lamp = rng.uniform(0, 1.2)
    shading = ((1 + lamp * slope_x) * upright / np.hypot(1, lamp)).clip(0)
    shading += sometimes(rng, 0.25, 0.2, 1) * shading**30
    if rng.random() < 0.3:
        shading = 0.6 + rng.uniform(0.2, 0.9) * (1 - upright) + 0.25 * lamp * slope_x * upright
    tint = rng.uniform(0.4, 1) * np.exp(rng.normal(0, 0.2, 3))
    tints = tint * np.exp(rng.normal(0, log_uniform(rng, 0.02, 0.3), (labels.max() + 1, 3)))
    albedo = log_normal(rng, labels, log_uniform(rng, 0.05, 0.4))
    albedo *= np.exp(sometimes(rng, 0.7, 0.03, 0.22) * clouds(rng, SIDE, log_uniform(rng, 0.6, radius / 3)))
    albedo *= 1 - rng.uniform(0.1, 0.8) * blur(seams(labels), rng.uniform(0.6, 1.5))
    shadow = blur(np.roll(inside, int(lamp * radius / 3), axis=1), radius * rng.uniform(0.1, 0.3))
    table = log_uniform(rng, 0.08, 1.3) * np.exp(background(rng, radius)) * (1 - rng.uniform(0, 0.8) * shadow)
    solids = tints[labels] * (albedo * (0.25 + 0.75 * shading))[..., None]
    return 2 * np.where(inside[..., None], solids, table[..., None] * np.exp(rng.normal(0, 0.2, 3))), labels


def empty(rng, radius):
    """A field with nothing in it, and often vignetted."""
    y, x = np.indices((SIDE, SIDE)) / SIDE - rng.normal(0.5, 0.08, (2, 1, 1))
    vignette = sometimes(rng, 0.6, 0.1, 6) * np.exp(-log_uniform(rng, 0.3, 4) * (y**2 + x**2))
    return vignette + sometimes(rng, 0.5, 0.02, 0.4) * background(rng, 5), np.zeros((SIDE, SIDE), np.int32)


# How often each kind is drawn, and how often it is shown as a negative.
KINDS = {
    glowing: (0.18, 0.4),
    plain: (0.05, 0.4),
    sheet: (0.18, 0.22),
    grains: (0.03, 0.5),
    bacteria: (0.13, 0.05),
    unstained_cells: (0.13, 0.05),
    fluorescent_cells: (0.06, 0.15),
    stained_tissue: (0.12, 0.05),
    lit_solids: (0.08, 0.05),
    empty: (0.04, 0.3),
}


def photographed(rng, picture, radius):
    """A picture (y, x, channel) through a lens, a sensor and perhaps JPEG compression."""
    picture = blur(picture, log_uniform(rng, 0.35, 0.7 + radius / 12)).reshape(SIDE, SIDE, -1)
    if rng.random() < 0.12:
        picture = np.minimum(picture, np.quantile(picture, rng.uniform(0.9, 0.995)))
    correlation = rng.choice([0.2, 0.2, 0.5, 0.7, 1.0])
    noise = np.dstack([clouds(rng, SIDE, correlation) for _ in range(picture.shape[2])])
    shot = np.sqrt(1 + sometimes(rng, 0.5, 0.5, 15) * (picture - np.median(picture)).clip(0))
    level = log_uniform(rng, 0.008, min(0.025 * radius, 0.25))
    picture = picture + level * noise * shot / np.quantile(shot, 0.99) ** 0.5
    if rng.random() < 0.08:
        picture = np.maximum(picture, np.quantile(picture, rng.uniform(0.05, 0.5)))
    if rng.random() < 0.2:
        gain = min(log_uniform(rng, 15, 200), 250 / max(np.ptp(picture), 1e-6))
        levels = ((picture - picture.min()) * gain).astype(np.uint8)
        code = cv2.imencode(".jpg", levels, [cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(45, 95))])[1]
        picture = cv2.imdecode(code, cv2.IMREAD_UNCHANGED).reshape(SIDE, SIDE, -1) / gain
    return picture.astype(np.float32)


def lettered(rng, picture, labels):
    """Draw what figures carry, in place: letters and a scale bar."""
    marks = np.zeros((SIDE, SIDE), np.uint8)
    x, y = (int(at) for at in rng.integers(10, SIDE - 30, 2))
    text = "".join(rng.choice(list("0125 0nm(a)bcBDkVx"), rng.integers(1, 8)))
    font, size = int(rng.choice([0, 2, 3])), log_uniform(rng, 0.35, 1.0)
    cv2.putText(marks, text, (x, y), font, size, 255, int(rng.integers(1, 3)))
    marks[y + 5 : y + 5 + rng.integers(0, 6), x : x + rng.integers(20, 70)] = 255
    low, high = np.percentile(picture, [0.5, 99.5])
    picture[marks > 127] = rng.choice([low - (high - low) * rng.random(), high + (high - low) * rng.random()])
    labels[marks > 127] = 0


def scene(seed):
    """A picture (y, x, channel), its labels, and its kind."""
    rng = np.random.default_rng(seed)
    kind = rng.choice(list(KINDS), p=[share for share, _ in KINDS.values()])
    radius = log_uniform(rng, 6, 17) if rng.random() < 0.8 else log_uniform(rng, 3, 36)
    if kind in (glowing, plain, empty) and rng.random() < 0.2:
        radius = log_uniform(rng, 1.6, 5)
    picture, labels = kind(rng, radius)
    if kind is plain and rng.random() < 0.25:
        picture = picture.astype(np.float32)[..., None]
    else:
        picture = photographed(rng, picture, radius)
    if rng.random() < KINDS[kind][1]:
        picture = -picture
    if rng.random() < 0.05:
        lettered(rng, picture, labels)
    return picture, labels, kind
