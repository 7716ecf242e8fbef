"""The label maps of generated scenes."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree
from scipy.stats import qmc

from .textures import blur, clouds, inner_distance, log_uniform, sometimes


class Layout(NamedTuple):
    """`gauge` is 0 in the middle of a shape and 1 on its outline; `layers` counts the shapes on a pixel."""

    labels: np.ndarray
    gauge: np.ndarray
    layers: np.ndarray


def box_around(centre, reach, side):
    return tuple(slice(max(0, int(at - reach)), max(0, min(side, int(at + reach) + 1))) for at in centre)


def shape_gauge(rng, form, along, across, aspect, wobble):
    """The gauge of one shape of unit size, at places along and across its long axis."""
    if form == "rod":
        across = across + rng.normal(0, wobble) * along**2 / aspect
        return np.hypot(np.maximum(np.abs(along) * aspect**0.5 - aspect + 1, 0), across * aspect**0.5)
    along, across = along / aspect**0.5, across * aspect**0.5
    if form == "box":
        return 1.1 * (along**8 + across**8) ** 0.125
    angle, distance = np.arctan2(across, along), np.hypot(along, across)
    if form == "facets":
        normals = np.linspace(0, 2 * np.pi, rng.integers(3, 8), endpoint=False)
        normals += rng.normal(0, min(2.5 * wobble, 0.25), len(normals))
        return np.maximum(1.15 * distance * np.cos(angle[..., None] - normals).max(-1), distance / 1.5)
    outline = 1 + sum(
        rng.normal(0, wobble / k**0.7) * np.cos(k * angle + rng.uniform(0, 7)) for k in range(2, 7)
    )
    if form == "lobed":
        outline += rng.uniform(0.08, 0.28) * np.cos(rng.integers(3, 6) * angle)
    if form == "spread":
        outline *= 0.8
        for tip in (rng.normal(0, 0.3), rng.normal(np.pi, 0.3), *rng.uniform(0, 7, rng.integers(4))):
            away = np.abs((angle - tip + np.pi) % (2 * np.pi) - np.pi)
            outline += rng.uniform(0.1, 0.9) * np.exp(-away / rng.uniform(0.12, 0.45))
    return distance / np.maximum(outline, 0.4)


def scattered(rng, side, radius, form=None, cover=None, overlap=None, piled=None):
    """Separate, touching and overlapping shapes. What is not given is drawn at random."""
    forms = ["round", "rod", "box", "facets", "lobed", "mixed"]
    form = form or rng.choice(forms, p=[0.6, 0.1, 0.08, 0.1, 0.05, 0.07])
    cover = cover or log_uniform(rng, 0.04, 1.3)
    overlap = rng.choice([0, 0.03, 0.1, 0.2, 0.3]) if overlap is None else overlap
    piled = rng.random() < 0.3 if piled is None else piled
    longest = log_uniform(rng, 2, 9) if form == "rod" else 1 + log_uniform(rng, 0.03, 2.2)
    if form == "spread":
        longest = log_uniform(rng, 1.3, 4)
    wobble, spread = log_uniform(rng, 0.01, 0.15), log_uniform(rng, 0.06, 0.6)
    clumping, heading = rng.choice([0, 0.3, 0.6, 0.9]), rng.uniform(0, 7)
    disorder = rng.choice([0.3, 9, 9])
    labels, layers = np.zeros((side, side), np.int32), np.zeros((side, side), np.float32)
    gauge, placed = np.full((side, side), 3, np.float32), []
    wanted = int(np.clip(cover * side**2 / (np.pi * radius**2), 1, 220))
    for _ in range(4 * wanted):
        own_form, aspect = form, longest ** rng.uniform(0.4, 1.1)
        if form == "mixed":
            own_form, aspect = [("round", 1.1), ("rod", rng.uniform(3, 8)), ("facets", 1.3)][rng.integers(3)]
        size = max(1.3 * aspect**0.5, radius * np.exp(rng.normal(0, spread)))
        centre, angle = rng.uniform(0, side, 2), rng.normal(heading, disorder)
        if placed and rng.random() < clumping:
            other_centre, other_size, other_angle = placed[rng.integers(len(placed))]
            angle = rng.normal(other_angle, 0.1) if rng.random() < 0.5 else angle
            way = np.exp(1j * rng.uniform(0, 7))
            way = complex(way.real * aspect**0.45, way.imag / aspect**0.45) * np.exp(1j * other_angle)
            way *= (size + other_size) * rng.uniform(1 - 1.1 * overlap, 1.08)
            centre = other_centre + np.array([way.imag, way.real])
        if centre.min() < -size / 2 or centre.max() > side + size / 2:
            continue
        if labels[tuple(centre.astype(int).clip(0, side - 1))]:
            continue
        box = box_around(centre, 1.8 * size * aspect**0.5 + 2, side)
        y, x = np.ogrid[box]
        places = ((x - centre[1] + 1j * (y - centre[0])) * np.exp(-1j * angle) / size).astype(np.complex64)
        own = shape_gauge(rng, own_form, places.real, places.imag, aspect, wobble)
        inside = own < 1
        if inside.sum() < 4 or (labels[box][inside] > 0).mean() > overlap:
            continue
        placed.append((centre, size, angle))
        labels[box][inside & (piled | (own < gauge[box]))] = len(placed)
        gauge[box] = np.where(inside & piled, own, np.minimum(own, gauge[box]))
        layers[box] += inside
        if len(placed) == wanted:
            break
    return Layout(labels, gauge, layers)


def packed_rods(rng, side, half_width):
    """A colony of capsules that grow and push each other apart, so that neighbours align."""
    mean_length, spacing = half_width * rng.uniform(1.2, 4.5), 2 * half_width * rng.uniform(0.85, 1.05)
    cover = rng.uniform(0.85, 1.15) if rng.random() < 0.75 else rng.uniform(0.15, 0.85)
    count = int(cover * side**2 / (spacing * (2 * mean_length + spacing)))
    centres = qmc.Halton(2, seed=int(rng.integers(1 << 31))).random(count) * side
    at = tuple(centres.astype(int).T)
    angles = (clouds(rng, side, 10 * half_width) * rng.uniform(0.1, 0.8))[at] + rng.normal(0, 0.1, count)
    kept = clouds(rng, side, 12 * half_width)[at] >= np.quantile(np.linspace(-1.5, 0.3), rng.random() ** 2)
    kept[:3] = True
    centres, angles = centres[kept, 1] + 1j * centres[kept, 0], angles[kept]
    lengths = mean_length * np.exp(rng.normal(0, 0.3, len(centres)))
    owners = np.repeat(np.arange(len(centres)), 2 + (2 * lengths / half_width).astype(int))
    beads = np.concatenate([np.linspace(-1, 1, number) for number in np.bincount(owners)]) * lengths[owners]
    inertia = np.bincount(owners, beads**2 + half_width**2)
    for step in range(36):
        arms = min(1, 0.3 + step / 24) * beads * np.exp(1j * angles)[owners]
        places = centres[owners] + arms
        pairs = KDTree(np.column_stack([places.real, places.imag])).query_pairs(
            spacing, output_type="ndarray"
        )
        one, other = pairs[owners[pairs[:, 0]] != owners[pairs[:, 1]]].T
        apart = places[one] - places[other]
        pushes, forces = apart * (spacing / (np.abs(apart) + 1e-6) - 1), np.zeros(len(places), complex)
        np.add.at(forces, np.append(one, other), np.append(pushes, -pushes))
        total = np.bincount(owners, forces.real) + 1j * np.bincount(owners, forces.imag)
        centres = centres + 0.6 * total / np.bincount(owners)
        # Walls just outside the picture keep the colony pressed together.
        centres = centres.real.clip(-spacing, side + spacing) + 1j * centres.imag.clip(
            -spacing, side + spacing
        )
        angles = angles + 0.5 * np.bincount(owners, (arms.conj() * forces).imag) / inertia
    labels, gauge = np.zeros((side, side), np.int32), np.full((side, side), 3, np.float32)
    warp_y, warp_x = (rng.uniform(0, 0.6) * half_width * clouds(rng, side, 4 * half_width) for _ in "yx")
    for label, (centre, angle, length) in enumerate(zip(centres, angles, lengths, strict=True), 1):
        box = box_around((centre.imag, centre.real), length + 3 * half_width, side)
        y, x = np.ogrid[box]
        places = (x + warp_x[box] + 1j * (y + warp_y[box]) - centre) * np.exp(-1j * angle)
        own = np.hypot(np.maximum(np.abs(places.real) - length, 0), places.imag) / half_width
        labels[box][(own < 1) & (own < gauge[box])] = label
        gauge[box] = np.minimum(gauge[box], own)
    return Layout(labels, gauge, (labels > 0).astype(np.float32))


def tessellation(rng, side, radius, unevenness):
    """A warped Voronoi diagram. With more `unevenness`, large and crooked cells lie among small ones."""
    centres = rng.uniform(0, side, (4 * max(4, int(side**2 / (np.pi * radius**2))), 2))
    trend = clouds(rng, side, 2 * radius)[tuple(centres.astype(int).T)]
    sizes = np.exp(unevenness * (0.25 * trend + rng.normal(0.15, 0.35, len(centres))))
    spacing, kept = np.maximum(radius * sizes * rng.uniform(1.1, 1.7), 6), [0]
    for at in range(1, len(centres)):
        if (
            np.linalg.norm(centres[kept] - centres[at], axis=1) > 0.75 * spacing[kept] + 0.25 * spacing[at]
        ).all():
            kept.append(at)
    places, warp = (
        np.indices((side, side), np.float32),
        sometimes(rng, 0.75, 0.05, 0.3 + unevenness / 4) * radius,
    )
    for axis in places:
        axis += warp * (clouds(rng, side, 1.3 * radius) + 0.12 * clouds(rng, side, radius / 3))
    stretch = np.array([1, 1 + sometimes(rng, 0.4, 0.1, 1.8)])
    tree = KDTree(centres[kept] * stretch)
    distances, candidates = tree.query(
        places.reshape(2, -1).T * stretch, list(range(1, min(5, len(kept)) + 1))
    )
    # Additive weights let a large cell bulge among its small neighbours.
    best = (distances - 0.6 * spacing[kept][candidates]).argmin(axis=1)
    nearest = candidates[np.arange(len(best)), best].reshape(side, side)
    names = np.arange(len(kept))
    for at in rng.permutation(len(kept))[: int(len(kept) * 0.16 * unevenness)]:
        names[names == names[at]] = names[tree.query(tree.data[at], 2)[1][-1]]
    return (names[nearest] + 1).astype(np.int32)


def rounded(labels, gap, sigma):
    """The cells drawn back from each other by `gap` pixels, with their corners smoothed."""
    result = np.zeros_like(labels)
    cores = labels * (inner_distance(labels) > gap)
    for label, box in enumerate(ndimage.find_objects(cores), 1):
        if box:
            box = tuple(
                slice(max(0, part.start - int(2 * sigma) - 1), part.stop + int(2 * sigma) + 1) for part in box
            )
            result[box][blur(cores[box] == label, sigma) > 0.5] = label
    return result


def layout_of(labels):
    """The layout of any label map."""
    distance = inner_distance(labels)
    deepest = np.full(labels.max() + 1, 1e-3, np.float32)
    np.maximum.at(deepest, labels.ravel(), distance.ravel())
    outside = ndimage.distance_transform_edt(labels == 0) / max(np.median(deepest), 1)
    gauge = (1 - distance / deepest[labels] + outside).clip(0, 3).astype(np.float32)
    return Layout(labels, gauge, (labels > 0).astype(np.float32))


def crowded(rng, side, radius):
    """Rounded cells of a tessellation, as in a colony, a foam or a pressed powder."""
    labels = tessellation(rng, side, radius, rng.choice([0, 0.3, 0.8]))
    patch = np.bincount(labels.ravel(), clouds(rng, side, 3 * radius).ravel()) / np.bincount(
        labels.ravel()
    ).clip(1)
    present = patch + rng.normal(0, 0.4, len(patch)) > rng.uniform(-2.5, 0.3)
    gap = radius * sometimes(rng, 0.5, 0.05, 0.22)
    return layout_of(rounded(labels * present[labels], gap, radius * rng.uniform(0.08, 0.3)))


def blobs(rng, side, radius):
    """Pores and precipitates: each connected piece is one object, whatever its lobes."""
    height = clouds(rng, side, radius * rng.uniform(0.5, 0.8))
    height += rng.uniform(0, 0.5) * clouds(rng, side, radius / 3.5)
    labels = ndimage.label(height > rng.uniform(0.7, 1.5))[0]
    return layout_of(labels * (np.bincount(labels.ravel()) > 6)[labels])


def any_layout(rng, side, radius):
    kind = rng.choice([scattered, crowded, blobs], p=[0.8, 0.14, 0.06])
    return kind(rng, side, radius) if radius > 5 else scattered(rng, side, radius)
