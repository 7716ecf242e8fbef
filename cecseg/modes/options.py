"""The options of a segmentation, checked before any work. Importing this is cheap."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from ..core.families import Family, as_family
from ..errors import InputError
from ..features.names import GROUPS

FEATURES = tuple(GROUPS)
MODES = ("regions", "classes", "objects", "plain")
LOOKS = ("auto", "bright", "dark", "outlined")
EXPOSURES = ("auto", "fixed")
BLOCKS = ("auto", "grid", "slic", "pixels")
_MOST = 2**31 - 1
#: The modes that an option suits.
ONLY_FOR = {
    "look": ("objects",),
    "diameter": ("objects",),
    "min_size": ("objects", "regions"),
    "exposure": ("classes",),
    "estimator": ("plain",),
    "block_size": ("plain",),
    "n_segments": ("regions", "classes", "plain"),
}


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse a value that is not one of the choices, and list them."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}; got {value!r}")


def check_level(detail: object, n_segments: object) -> None:
    """Refuse a `detail` or an `n_segments` that no picture could have. Either may be None."""
    if detail is not None and not (isinstance(detail, Real) and 0 < detail < math.inf):  # type: ignore[operator]
        raise InputError(f"detail must be a positive number; got {detail!r}")
    for name, value in ("detail", detail), ("n_segments", n_segments):
        if isinstance(value, Real) and not value <= _MOST:
            raise InputError(f"{name} can be at most {_MOST:,}, the most labels that a picture can have")
    if n_segments is not None and not (isinstance(n_segments, Integral) and int(n_segments) >= 1):
        raise InputError(f"n_segments must be a whole number of 1 or more; got {n_segments!r}")


@dataclass(frozen=True, eq=False)
class Options:
    """The arguments of `cecseg.segment` that do not describe the picture."""

    features: str | np.ndarray = "auto"
    mode: str = "regions"
    family: str | Family = "gaussian"
    detail: float = 1.0
    n_segments: int | None = None
    blocks: str | np.ndarray = "auto"
    rng: Any = 0
    look: str = "auto"
    diameter: float | None = None  # in pixels of the finest axis
    min_size: int = 0  # in pixels
    exposure: str = "auto"
    estimator: Any = None  # a `cecseg.CEC`
    block_size: int | None = None

    def __post_init__(self) -> None:
        check_choice("mode", self.mode, MODES)
        if not isinstance(self.features, np.ndarray):
            check_choice("features", self.features, FEATURES)
        if not isinstance(self.blocks, np.ndarray):
            check_choice("blocks", self.blocks, BLOCKS)
        check_choice("look", self.look, LOOKS)
        check_choice("exposure", self.exposure, EXPOSURES)
        if self.diameter is not None and not 0 < self.diameter < math.inf:
            raise InputError(f"diameter must be positive; got {self.diameter!r}")
        if self.block_size is not None and not (
            isinstance(self.block_size, Integral) and self.block_size >= 1
        ):
            raise InputError(f"block_size must be a whole number of 1 or more; got {self.block_size!r}")
        for name, modes in ONLY_FOR.items():
            if self.mode not in modes and getattr(self, name) != getattr(Options, name):
                raise InputError(f"{name} is for mode {' or '.join(modes)}, not {self.mode}")
        check_level(self.detail, self.n_segments)
        as_family(self.family)
        for name in ("features", "blocks"):  # Results are made lazily, when the caller may have reused these.
            if isinstance(value := getattr(self, name), np.ndarray) and value.flags.writeable | (
                value.base is not None
            ):
                object.__setattr__(self, name, copy := value.copy())
                copy.flags.writeable = False
        try:
            np.random.default_rng(self.rng)
        except (TypeError, ValueError) as error:
            raise InputError(f"rng must be a seed of 0 or more, or a Generator; got {self.rng!r}") from error

    @property
    def feature_name(self) -> str:
        """The user's own planes are bands."""
        return self.features if isinstance(self.features, str) else "bands"

    @property
    def needs_memory(self) -> str | None:
        """An option that needs the whole picture at once, if there is any."""
        given = {
            "mode plain": self.mode == "plain",
            "deep features for classes": (self.mode, self.feature_name) == ("classes", "deep"),
            "an array of features": not isinstance(self.features, str),
            "a map of blocks": not isinstance(self.blocks, str),
        }
        return next((what for what in given if given[what]), None)
