"""From arrays with any axes to one picture with the axes TZYXC.

A reader gives each stored axis a role: a letter of TZYXC, where C may occur more than once, or `SCENE`
for an axis along which separate pictures lie, such as stage positions or views.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from .decoded import Request
from .metadata import Metadata
from .stream import ArrayStream

SCENE = "P"
_MOST_SCENES = 1_000_000


class Scene(NamedTuple):
    """One of the pictures in a file."""

    number: int  # of the array that holds it
    place: tuple[int, ...]  # along that array's scene axes
    doubts: tuple[str, ...]  # as in `Metadata`


def choose(layouts: Sequence[tuple[str, Sequence[int]]], request: Request) -> Scene:
    """The scene that is asked for, given the roles and the shape of each array."""
    sizes, firsts = list[int](), []
    for roles, shape in layouts:
        count = math.prod(_sides(roles, shape, SCENE))
        if len(sizes) + count > _MOST_SCENES:
            raise ValueError(f"it claims {len(sizes) + count} scenes")
        firsts.append(len(sizes))
        sizes += [math.prod(_sides(roles, shape, "TZYX"))] * count
    if not any(sizes):
        raise InputError("it holds no picture")
    scene, doubts = request.choose_scene(sizes)
    number = int(np.searchsorted(firsts, scene, "right")) - 1
    place = np.unravel_index(scene - firsts[number], _sides(*layouts[number], SCENE))
    return Scene(number, tuple(map(int, place)), doubts)


def scene_stream(array: Any, roles: str, scene: Scene, metadata: Metadata, **fields: Any) -> ArrayStream:
    """One scene of an array as a stream. `fields` are further ones of `ArrayStream`."""
    if min(array.shape) < 1:
        raise InputError(f"the picture is empty: its shape is {array.shape}")
    metadata = replace(metadata, doubts=scene.doubts + metadata.doubts)
    folded = _Folded(array, roles, scene.place)
    return ArrayStream(folded, folded.axes, metadata=metadata, **fields)


def _sides(roles: str, shape: Sequence[int], wanted: str) -> list[int]:
    return [int(side) for role, side in zip(roles, shape, strict=True) if role in wanted]


@dataclass(frozen=True, eq=False)
class _Folded:
    """An array at one place of its scene axes, with all its channel axes made into one, the last."""

    array: Any
    roles: str
    place: tuple[int, ...]

    @property
    def axes(self) -> str:
        return self.roles.replace(SCENE, "").replace("C", "") + "C"

    @property
    def shape(self) -> tuple[int, ...]:
        return self._fold(self.array.shape)

    @property
    def chunks(self) -> tuple[int, ...]:
        return self._fold(getattr(self.array, "chunks", None) or (1,) * len(self.roles))

    def __getitem__(self, index: tuple[slice, ...]) -> np.ndarray:
        window, place, stored = dict(zip(self.axes, index, strict=True)), iter(self.place), []
        for role, side in zip(self.roles, self.array.shape, strict=True):
            start = next(place) if role == SCENE else 0
            stop = start + 1 if role == SCENE else side
            stored.append(window[role] if role in "TZYX" else slice(start, stop))
        values = self.array[tuple(stored)]
        order = sorted(range(len(self.roles)), key=lambda axis: self.roles[axis] not in "TZYX")
        return values.transpose(order).reshape(self._fold(values.shape))[..., window["C"]]

    def _fold(self, shape: Sequence[int]) -> tuple[int, ...]:
        return (*_sides(self.roles, shape, "TZYX"), math.prod(_sides(self.roles, shape, "C")))
