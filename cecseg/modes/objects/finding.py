"""One set of disjoint objects from the candidates of several scales."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...image.raster import Raster
from . import constants
from .detector import Candidates, Detector, Pyramid, scale_for_radius
from .network import WORKING_RADIUS
from .outlines import Edges, largest_pieces
from .sizing import SizeEvidence
from .standardising import Standardisation
from .votes import sigmoid

_RIVAL_OVERLAP = 0.4  # of the smaller candidate: two that share more cannot both stay
_MOST_OCTAVES = 4  # between the finest and the coarsest scale in tiles, which bounds their margin


class Detections(NamedTuple):
    labels: np.ndarray
    confidences: np.ndarray  # by label
    missed: float  # the expected number of true objects among the candidates that were left out


@dataclass(frozen=True, eq=False)
class Finder:
    """How the objects of one frame are found. All its tiles share this."""

    detector: Detector
    standardise: Standardisation
    look: str
    radius: float = WORKING_RADIUS  # of the typical object, in pixels
    scales: tuple[float, ...] = ()  # the typical object's comes first; spots have none
    is_hinted: bool = False  # whether the user has given the size
    is_mosaic: bool = False  # whether the objects fill the picture

    def with_radius(self, radius: float, is_volume: bool) -> Finder:
        """For objects of a known size. Unless that is a hint, a picture is searched for larger ones too."""
        scale = scale_for_radius(radius, is_volume)
        return replace(
            self, radius=radius, scales=(scale,) if is_volume or self.is_hinted else (scale, scale / 2)
        )

    def with_evidence(
        self, evidence: SizeEvidence, shared_radius: float | None, is_volume: bool, in_tiles: bool
    ) -> Finder:
        """For the size that was found. Tiles leave out the scales that showed next to nothing."""
        first = evidence.scale_for(shared_radius)
        fills = self.look == "auto" and evidence.covers[first] > constants.FULL_COVER
        finder = replace(self, radius=evidence.radii[first], is_mosaic=self.is_mosaic or fills)
        if is_volume:
            return finder.with_radius(finder.radius, is_volume)
        others = sorted(
            set(evidence.strengths) - {first}, key=lambda scale: (scale > first, abs(math.log(scale / first)))
        )
        if in_tiles:
            least = constants.LEAST_EVIDENCE * evidence.strengths[first]
            others = [
                scale for scale in others if evidence.strengths[scale] > (least if scale > first else 0)
            ]
            others = [scale for scale in others if scale * 2**_MOST_OCTAVES >= max(first, *others)]
        return replace(finder, scales=(first, *others))

    def pyramid(self, raster: Raster) -> Pyramid:
        return Pyramid(raster, self.standardise, self.detector, self.look)

    def candidates(self, pyramid: Pyramid) -> list[Candidates]:
        """Those of each scale. Their logits include how likely their size is."""
        if self.look == "spots":
            from .spots import spot_candidates

            return [spot_candidates(pyramid, self.radius)]
        found = []
        for scale in self.scales:
            own = pyramid.at(scale)
            excess = np.abs(np.log(own.radii.clip(0.1) / self.radius)) - math.log(constants.SIZE_TOLERANCE)
            logits = own.logits - (
                constants.HINT_PENALTY if self.is_hinted else constants.SIZE_PENALTY
            ) * excess.clip(0)
            if scale != self.scales[0]:
                logits -= constants.OTHER_SCALE_PENALTY
            areas = np.bincount(own.labels.ravel(), minlength=len(logits))
            if not self.is_hinted:
                logits[areas > constants.FIELD_SHARE * pyramid.colours[..., 0].size] -= (
                    constants.FIELD_PENALTY
                )
            if scale > 1 and 1 in self.scales:
                seen = np.bincount(own.labels[pyramid.at(1).labels > 0], minlength=len(logits))
                logits[(4 * seen < areas) & (own.radii > constants.VISIBLE_RADIUS)] = -np.inf
            found.append(own._replace(logits=logits))
        return found

    def detect(self, pyramid: Pyramid, detail: float) -> Detections:
        """The objects that are confident enough for this `detail`."""
        threshold = constants.THRESHOLD - constants.DETAIL_SLOPE * math.log(detail)
        first, *others = self.candidates(pyramid)
        labels, logits = _kept(first.labels, first.logits > threshold), first.logits
        for other in others:
            if (other.logits > threshold).any():
                rivals = _kept(other.labels, other.logits > threshold)
                labels = _better_of(labels, logits, rivals, other.logits, threshold)
                logits = np.append(logits, other.logits)
        uncovered = np.bincount(first.labels[labels == 0], minlength=len(first.logits))
        left_out = 2 * uncovered > np.bincount(first.labels.ravel(), minlength=len(first.logits))
        if labels.any():
            labels[pyramid.box] = self._finished(labels[pyramid.box], pyramid)
        return Detections(labels, sigmoid(logits), float(sigmoid(first.logits[left_out]).sum()))

    def _finished(self, labels: np.ndarray, pyramid: Pyramid) -> np.ndarray:
        """The objects in the pyramid's box, each in one piece and with its outline refined."""
        # A taught network draws outlines where its teacher did, and a mosaic has no background.
        if self.detector.radius is None and not self.is_mosaic:
            band = max(constants.LEAST_BAND, round(1 / self.scales[0]) if self.scales else 0)
            labels = Edges(labels, pyramid.grey, pyramid.known[pyramid.box], band).at_half_height()
        return largest_pieces(labels)


def _kept(labels: np.ndarray, keep: np.ndarray) -> np.ndarray:
    return np.where(keep, np.arange(len(keep), dtype=np.int32), np.int32(0))[labels]


def _better_of(
    labels: np.ndarray, logits: np.ndarray, rivals: np.ndarray, rival_logits: np.ndarray, threshold: float
) -> np.ndarray:
    """In each cluster of overlapping candidates, the side that adds more to the expected F1.

    The rivals' labels follow on from ``len(logits)``.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    own_count, count = len(logits), len(logits) + len(rival_logits)
    rivals = np.where(rivals > 0, rivals + np.int32(own_count), np.int32(0))
    areas = np.bincount(labels.ravel(), minlength=count) + np.bincount(rivals.ravel(), minlength=count)
    both = (labels > 0) & (rivals > 0)
    keys, shared = np.unique(labels[both].astype(np.int64) * count + rivals[both], return_counts=True)
    pairs = np.array(np.divmod(keys, count))
    pairs = pairs[:, shared > _RIVAL_OVERLAP * areas[pairs].min(axis=0)]
    clusters = connected_components(coo_array((np.ones(pairs.shape[1]), tuple(pairs)), (count, count)))[1]
    gains = (sigmoid(np.append(logits, rival_logits)) - sigmoid(np.array(threshold))).clip(0) * (areas > 0)
    is_rival = np.arange(count) >= own_count
    sides = 2 * clusters + is_rival
    gains *= np.maximum(np.bincount(sides, areas > 0), 1)[sides] ** (constants.COUNT_POWER - 1)
    rivals_win = np.bincount(clusters, np.where(is_rival, gains, -gains))[clusters] > 0
    stays = rivals_win == is_rival
    labels = _kept(labels, stays)
    return np.where(labels > 0, labels, _kept(rivals, stays))
