"""Matplotlib figures of a segmentation and of fitted clusters."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, require
from ..image.picture import Picture
from .colours import colour
from .overlay import mean_colours, outlines, overlay

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 20_000
# More ellipses than this hide each other, so the lighter groups are drawn faintly.
_MOST_BOLD = 12


def plot_stages(picture: Picture, blocks: np.ndarray, labels: np.ndarray, mode: str, ax: Any) -> np.ndarray:
    """Draw the picture, its blocks, its groups and their mean colours, and return the four axes."""
    panels = {
        "picture": outlines(picture, None),
        "blocks": outlines(picture, blocks),
        mode if mode in ("classes", "objects") else "regions": overlay(picture, labels, mode),
        "mean colours": mean_colours(picture, labels),
    }
    if ax is None:
        height, width = panels["picture"].shape[:2]
        size = (9, float(np.clip(9 * height / width, 2, 11)) + 0.6)
        ax = _pyplot().subplots(2, 2, figsize=size, layout="constrained")[1]
    axes = np.ravel(ax)
    if len(axes) == 1:  # One axes is divided into four.
        axes[0].set_axis_off()
        corners = ((0, 0.5), (0.5, 0.5), (0, 0), (0.5, 0))
        axes = np.array([axes[0].inset_axes((x + 0.01, y, 0.48, 0.43)) for x, y in corners])
    if len(axes) != len(panels):
        raise InputError(f"ax must be one axes or four; got {len(axes)}")
    for each, (title, image) in zip(axes, panels.items(), strict=True):
        each.imshow(image)
        each.set_title(title)
        each.set_axis_off()
    return axes


def plot_cost(
    counts: np.ndarray,
    costs: np.ndarray,
    chosen: int,
    ax: Axes | None,
    terms: Mapping[str, np.ndarray] | None = None,
) -> Axes:
    """Draw the minimised cost against count, with the chosen count marked.

    The `terms` differ too much in size to share an axis, so each is shifted to meet the cost at that count.
    """
    ax = _axes(ax)
    order = np.argsort(counts)
    # Far beyond the chosen level the cost soars, and would flatten the part that matters.
    near = order[: max(2, int(np.searchsorted(counts[order], max(30, 5 * chosen), side="right")))]
    ax.plot(counts[near], costs[near], marker=".", color="black", zorder=3, label="minimised cost")
    ax.axvline(chosen, color="crimson", linestyle="--", label=f"chosen: {chosen}")
    if terms:
        at = np.abs(counts - chosen).argmin()
        level, total = costs[at], np.sum(list(terms.values()), axis=0)
        for name, term in terms.items():
            ax.plot(counts[near], level + term[near] - term[at], label=name.replace("_entropy", "-entropy"))
        if not np.allclose(total[near], costs[near]):
            ax.plot(counts[near], total[near], color="grey", linestyle=":", label="their sum, before ranking")
        change = ax.secondary_yaxis(
            "right", (lambda cost: np.subtract(cost, level), lambda by: np.add(by, level))
        )
        change.set_ylabel("change of each term from the chosen count")
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="count", ylabel="cost (nats per pixel)")
    ax.legend()
    return ax


def plot_groups(
    labels: np.ndarray, weights: np.ndarray, means: np.ndarray, covariances: np.ndarray, ax: Axes | None
) -> Axes:
    """Draw groups in the plane of feature space where they spread most."""
    ax = _axes(ax)
    numbers = [number for number in np.unique(labels).tolist() if number]
    present = weights > 0
    weights, means, covariances = weights[present], means[present], covariances[present]
    names = ("feature 1", "feature 2")
    if means.shape[1] > 2 and len(means):
        offsets = means - np.average(means, axis=0, weights=weights)
        scatter = np.einsum("g,gi,gj->ij", weights, offsets, offsets) + np.tensordot(weights, covariances, 1)
        basis = np.linalg.eigh(scatter)[1][:, :-3:-1]
        means, covariances = offsets @ basis, basis.T @ covariances @ basis
        names = ("first principal axis", "second principal axis")
    _draw_gaussians(ax, [number - 1 for number in numbers], weights, means, covariances)
    if means.shape[1] > 1:
        ax.set(xlabel=names[0], ylabel=names[1])
    for number, mean, bold in zip(numbers, means, _heaviest(weights), strict=True):
        if bold:
            place = (mean[0], mean[1] if len(mean) > 1 else 0)
            ax.annotate(str(number), place, xytext=(3, 3), textcoords="offset points")
    return ax


def plot_clusters(
    X: ArrayLike, labels: ArrayLike, means: np.ndarray, covariances: np.ndarray, ax: Axes | None = None
) -> Axes:
    """Draw points, labelled from 0, with each cluster's ellipse at two deviations.

    The first two features are shown. A single feature gives histograms and densities.
    """
    points, labels = np.asarray(X, dtype=np.float64), np.asarray(labels)
    if points.shape != (len(labels), means.shape[1]):
        raise InputError(f"X must have shape {(len(labels), means.shape[1])}; got {points.shape}")
    ax = _axes(ax)
    weights = np.array([np.count_nonzero(labels == index) for index in range(len(means))])
    if points.shape[1] == 1:
        edges = np.histogram_bin_edges(points, 60)
        for index in range(len(means)):
            density = np.histogram(points[labels == index], edges)[0] / (len(points) * np.diff(edges))
            ax.stairs(density, edges, fill=True, alpha=0.35, color=_shade(index))
    else:
        shown = np.random.default_rng(0).permutation(len(points))[:_MOST_POINTS]
        shades = np.array([_shade(index) for index in range(len(means))] + [(0.6, 0.6, 0.6)])
        x, y = points[shown, :2].T
        ax.scatter(x, y, c=shades[labels[shown]], s=6, alpha=0.6, lw=0, rasterized=True)
        ax.set_aspect("equal", adjustable="datalim")
    _draw_gaussians(ax, range(len(means)), weights, means, covariances)
    return ax


def _draw_gaussians(
    ax: Axes, indices: Sequence[int], weights: np.ndarray, means: np.ndarray, covariances: np.ndarray
) -> None:
    turn = np.linspace(0, 2 * np.pi, 100)
    rows = zip(indices, weights, means, covariances, _heaviest(weights), strict=True)
    for index, weight, mean, covariance, bold in rows:
        style: dict[str, Any] = {"color": _shade(index)} | ({} if bold else {"alpha": 0.25, "lw": 0.6})
        if len(mean) > 1:
            variances, directions = np.linalg.eigh(covariance[:2, :2])
            radii = 2 * np.sqrt(np.maximum(variances, 0))
            ring = mean[:2] + (np.column_stack([np.cos(turn), np.sin(turn)]) * radii) @ directions.T
            ax.plot(*ring.T, **style)
            if bold:
                ax.scatter(*mean[:2], color="black", marker="+")
            continue
        deviation, steps = np.sqrt(max(covariance[0, 0], 0)), np.linspace(-4, 4, 100)
        if deviation > 0:
            density = np.exp(-(steps**2) / 2) / (deviation * np.sqrt(2 * np.pi)) * weight / weights.sum()
            ax.plot(mean[0] + deviation * steps, density, **style)
        else:
            ax.axvline(mean[0], **style)
        ax.set(xlabel="feature", ylabel="density")


def _heaviest(weights: np.ndarray) -> np.ndarray:
    """Whether each group is among the few with the most weight."""
    return np.argsort(np.argsort(-weights, kind="stable")) < _MOST_BOLD


def _shade(index: int) -> tuple[float, float, float]:
    red, green, blue = colour(index)
    return red / 255, green / 255, blue / 255


def _pyplot() -> Any:
    return require("matplotlib.pyplot", "notebook", "plotting")


def _axes(ax: Axes | None) -> Axes:
    return _pyplot().subplots(layout="constrained")[1] if ax is None else ax
