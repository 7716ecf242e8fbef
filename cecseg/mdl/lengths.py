"""The length of any labelling under three codes, on the same Lab pixels and at the same distortion."""

from __future__ import annotations

import math

import numpy as np

from ..core.entropy import group_lengths, lossy_code, make_code
from ..core.families import Gaussian
from .chain import contour_nats
from .windows import label_moments


def code_lengths(lab: np.ndarray, labels: np.ndarray, distortion: float) -> dict[str, float]:
    """Bits for each labelled pixel under the Gaussian CEC code, Ma's code, and TBES's at window 1.

    CEC's cost is a differential entropy. It becomes a number of bits by putting the distortion under
    each covariance as its floor, and subtracting the entropy of the floor alone.
    """
    groups = label_moments(np.moveaxis(lab, -1, 0), labels)
    total = groups.weights.sum()
    lossy = lossy_code(groups.dims, distortion, total)
    floor_nats = total * np.log(2 * math.pi * math.e * lossy.floor).sum() / 2
    nats = {
        "cec_bits": group_lengths(groups, make_code([Gaussian()], lossy.floor, total)).sum() - floor_nats,
        "mdl_bits": group_lengths(groups, lossy).sum(),
        "chain_bits": group_lengths(groups, lossy._replace(tau=0.0)).sum() + contour_nats(labels),
    }
    return {name: max(0.0, float(value / total / math.log(2))) for name, value in nats.items()}
