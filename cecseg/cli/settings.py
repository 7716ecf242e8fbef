"""The checked options of the main command, and what follows from them."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..api.frontend import ENDINGS, OBJECTS
from ..api.saving import NEED_MEMORY

Places = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Settings:
    """Places are in array order, except for `crop`."""

    mode: str
    features: str
    family: str
    detail: float
    n_segments: int | None
    blocks: str | Path
    block_size: int | None
    rng: int
    look: str
    diameter: str | None
    min_size: str
    objects: int | None
    no_split: bool
    labels: Path | None
    seeds: Path | None
    inside: Places
    outside: Places
    box: tuple[float, ...] | None
    model: Path | None
    save_model: Path | None
    exposure: str
    channels: tuple[int | str, ...] | None
    channel_axis: int | str | None
    stack: str | None
    scene: int | None
    mask: Path | None
    crop: tuple[int, ...] | None
    spacing: float | tuple[float, ...] | None
    unit: str | None
    max_pixels: int | None
    output: Path | None
    write: tuple[str, ...]
    measures: tuple[str, ...] | None
    overwrite: bool
    as_json: bool
    view: bool
    jobs: int
    tile: int | None
    scheduler: str | None
    format: str | None

    @property
    def has_clicks(self) -> bool:
        return bool(self.inside or self.outside or self.box)

    @property
    def has_objects(self) -> bool:
        return self.mode == "objects" or self.objects is not None

    @property
    def in_tiles(self) -> bool:
        """Whether an option asks for tiles, whatever the picture's size."""
        return (self.tile, self.scheduler, self.format) != (None, None, None)

    @property
    def needs_memory(self) -> str | None:
        """An option that needs the whole picture at once, if there is any."""
        options = {
            "--mode plain": self.mode == "plain",
            "--seeds": self.seeds is not None,
            "--labels": self.labels is not None,
            "--inside, --outside or --box": self.has_clicks,
            "--features deep for classes": (self.features, self.mode) == ("deep", "classes"),
            "--blocks with a file": isinstance(self.blocks, Path),
            "--objects": self.objects is not None,
            "--save-model for regions": self.save_model is not None and self.mode != "classes",
            "--view": self.view,
        } | {f"--write {kind}": kind in self.write for kind in NEED_MEMORY}
        return next((name for name, given in options.items() if given), None)

    @property
    def reading(self) -> dict[str, Any]:
        """The options that describe a picture."""
        names = ("channel_axis", "mask", "spacing", "unit", "tile", "max_pixels", "scene", "crop")
        return {name: getattr(self, name) for name in names}

    @property
    def aids(self) -> list[Path]:
        """The files that are read besides the pictures."""
        return [
            path
            for path in (self.blocks, self.mask, self.seeds, self.model, self.labels)
            if isinstance(path, Path)
        ]

    @property
    def main_outputs(self) -> tuple[str, ...]:
        """The kinds of output for the labels themselves. With --objects, the sizes are the objects'."""
        return tuple(kind for kind in self.write if kind != "sizes" or self.objects is None)

    @property
    def object_outputs(self) -> tuple[str, ...]:
        """The kinds of output for the objects of a class."""
        kinds = () if self.objects is None else dict.fromkeys([*self.write, "table"])
        return tuple(kind for kind in kinds if kind != "confidence")

    @property
    def endings(self) -> list[str]:
        """Every ending that an output of one picture may have."""
        endings = [ending for kind in self.main_outputs for ending in ENDINGS[kind]]
        return endings + [OBJECTS + ending for kind in self.object_outputs for ending in ENDINGS[kind]]
