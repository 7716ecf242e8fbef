"""The one table of options: each one's name, default, check, modes and flag. Importing this is cheap.

Python's functions, the command, the viewers and the key of saved tiles all read it.
"""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.families import NAMED, Family, as_family
from ..errors import CecsegWarning, InputError
from ..features.names import GROUPS
from ..image.picture import Picture
from ..image.units import in_pixels, unit_name
from . import option_types as types
from .option_types import BLOCKS, ValueType, choice, whole_number

MODES = ("regions", "classes", "objects", "plain")
FEATURES = tuple(GROUPS)
LOOKS = ("auto", "bright", "dark", "outlined", "spots")
EXPOSURES = ("auto", "fixed")
OUTLINE_ENDINGS = (".geojson", ".geojson.gz", ".json", ".roi", ".zip")
MAX_PIXELS = 500_000_000

_WITH_FEATURES = ("regions", "classes", "plain")
_SEARCH = ("features", "family", "detail", "n_segments", "blocks", "seeds", "exposure")


@dataclass(frozen=True)
class Option:
    """A row of the table."""

    default: Any
    flags: str = ""  # the command's, with spaces between; none if only Python takes the option
    type: ValueType = field(default_factory=ValueType)
    help: str = ""
    common: bool = False  # ``--help`` describes it, and only lists the others
    repeats: bool = False  # the flag may be given several times
    modes: tuple[str, ...] = MODES  # those that it suits; any other refuses it
    only_warns: bool = False  # in Python, another mode ignores it with a warning instead
    implies_mode: bool = False  # without --mode, the command takes the first of `modes`
    of_objects: bool = False  # it acts on objects: those of --objects, or else of mode objects
    excludes: tuple[str, ...] = ()  # the options that the command refuses beside it
    needs_memory: bool = False  # it cannot work in tiles
    changes_labels: bool = True  # False if it only says where and how results are written
    recorded: bool = True  # False if it belongs to one run alone, so that --like must not repeat it


def option(*columns: Any, **named_columns: Any) -> Any:
    row = Option(*columns, **named_columns)
    return field(default=row.default, metadata={"row": row})


@dataclass(frozen=True, eq=False, kw_only=True)
class Options:
    """Everything that a user can ask for, checked before any work. Coordinates are in array order.

    The order here is that of ``--help``.
    """

    mode: str = option("regions", "--mode", choice("M", MODES), "{choices}.", common=True)
    features: str | np.ndarray = option(
        "auto", "--features", choice("F", FEATURES), "{choices}.", modes=_WITH_FEATURES, only_warns=True
    )
    detail: float = option(
        1.0, "--detail", types.NUMBER, "Larger finds more groups (default 1).", common=True
    )
    n_segments: int | None = option(
        None,
        "--segments",
        whole_number(1, "K", checked=False),
        "An exact count instead.",
        modes=_WITH_FEATURES,
        common=True,
    )
    # A number of pixels, or a text with a unit until `in_pixels` has replaced it. So too `diameter`.
    min_size: Any = option(
        0,
        "--min-size",
        types.AREA,
        "The least region, object or patch: pixels, 40um2, 1ha.",
        modes=("objects", "regions", "classes"),
        common=True,
    )
    channels: Any = option(
        None, "--channels", types.CHANNELS, "Segment on these: 0,2 or DAPI or dab.", common=True
    )
    spacing: Any = option(None, "--spacing", types.SPACING, "The size of a pixel, as in 0.4um.", common=True)
    unit: str | None = option(None)
    output: Path | None = option(
        None,
        "-o --output",
        types.FOLDER,
        "Write here, not beside each input.",
        changes_labels=False,
        common=True,
        recorded=False,
    )
    write: tuple[str, ...] = option(
        (),
        "--write",
        types.LIST,
        "Any of labels, overlay, mean, table, polygons, rois, svg, coco, cutout, confidence, sizes, report.",
        changes_labels=False,
        common=True,
    )

    # Clicks and strokes
    inside: tuple[tuple[float, ...], ...] = option(
        (),
        "--inside",
        types.POINT,
        "A point on the object to cut out. May repeat.",
        repeats=True,
        modes=("regions", "objects"),
        implies_mode=True,
        needs_memory=True,
        common=True,
    )
    outside: tuple[tuple[float, ...], ...] = option(
        (),
        "--outside",
        types.POINT,
        "A point off it. May repeat.",
        repeats=True,
        modes=("regions", "objects"),
        implies_mode=True,
        needs_memory=True,
    )
    box: tuple[float, ...] | None = option(
        None,
        "--box",
        types.BOX,
        "A box around it.",
        modes=("regions", "objects"),
        implies_mode=True,
        needs_memory=True,
    )
    seeds: Any = option(
        None,
        "--seeds",
        types.INPUT_PATH,
        "A label map of strokes, for classes or regions.",
        modes=("classes", "regions"),
        only_warns=True,
        implies_mode=True,
        excludes=("n_segments", "inside", "outside", "box"),
        common=True,
    )

    # Classes
    model: Any = option(
        None,
        "--model",
        types.INPUT_FILE,
        "Label with a saved model: its classes, or the objects that it was taught.",
        modes=("classes", "objects"),
        implies_mode=True,
        excludes=(*_SEARCH, "channels", "look", "labels"),
        common=True,
    )
    save_model: Path | None = option(
        None,
        "--save-model",
        types.OUTPUT_FILE,
        "Save the classes found, or the objects taught.",
        modes=("classes", "regions", "plain", "objects"),
        implies_mode=True,
        changes_labels=False,
        common=True,
        recorded=False,
    )
    exposure: str = option(
        "auto",
        "--exposure",
        choice("E", EXPOSURES),
        "Of classes over pictures: {choices}.",
        modes=("classes",),
        implies_mode=True,
    )
    class_names: tuple[str, ...] | None = option(
        None,
        "--class-names",
        types.NAMES,
        "Names for classes 1, 2, ...: pore,quartz.",
        modes=("classes",),
        implies_mode=True,
        changes_labels=False,
    )
    objects: int | None = option(
        None,
        "--objects",
        whole_number(1, "CLASS"),
        "Also number the separate objects of this class.",
        modes=("classes", "regions", "plain"),
        implies_mode=True,
        needs_memory=True,
    )
    no_split: bool = option(False, "--no-split", types.SWITCH, "Leave its touching objects joined.")

    # Objects
    look: str = option(
        "auto",
        "--look",
        choice("L", LOOKS),
        "Objects: {choices}.",
        modes=("objects",),
        implies_mode=True,
        common=True,
    )
    diameter: Any = option(
        None,
        "--diameter",
        types.LENGTH,
        "A hint of their size: pixels, or 12um.",
        modes=("objects",),
        implies_mode=True,
        common=True,
    )
    shared_radius: float | None = option(None, modes=("objects",))  # of a folder's typical object, in pixels
    teach: Path | None = option(
        None,
        "--teach",
        types.INPUT_PATH,
        "First learn the objects from corrected labels: a file, or a folder of them.",
        modes=("objects",),
        implies_mode=True,
        excludes=("model", "labels", "look"),
        common=True,
    )
    labels: Any = option(
        None,
        "--labels",
        types.INPUT_PATH,
        "Measure and draw this label map instead.",
        modes=("objects",),
        implies_mode=True,
        excludes=(*_SEARCH, "look", "diameter", "min_size", "inside", "box"),
        needs_memory=True,
    )

    # From objects to an experiment's results
    names: str | None = option(
        None,
        "--names",
        ValueType("PATTERN"),
        "What file names mean: {dose}_{well}_{channel}.tif.",
        common=True,
        excludes=("stack",),
    )
    cells: tuple[str, ...] | None = option(
        None,
        "--cells",
        types.CELLS,
        "Grow a cell around each nucleus: GFP, or 3um.",
        common=True,
        needs_memory=True,
        of_objects=True,
    )
    spots: int | str | None = option(
        None,
        "--spots",
        types.CHANNEL,
        "Count this channel's spots in each object.",
        common=True,
        needs_memory=True,
        of_objects=True,
    )
    drop_edge: bool = option(
        False,
        "--drop-edge",
        types.SWITCH,
        "Drop the objects that the picture's edge cuts.",
        common=True,
        needs_memory=True,
        of_objects=True,
    )
    keep: tuple[types.Bounds, ...] = option(
        (),
        "--keep",
        types.BOUNDS,
        "Keep the objects within these bounds. May repeat.",
        repeats=True,
        needs_memory=True,
        of_objects=True,
    )
    track: bool = option(
        False,
        "--track",
        types.SWITCH,
        "Give an object one number through a series.",
        needs_memory=True,
        of_objects=True,
    )
    by: tuple[str, ...] = option(
        (),
        "--by",
        ValueType("FIELD"),
        "Write groups.csv for a field of --names. May repeat.",
        common=True,
        repeats=True,
        changes_labels=False,
    )

    # The search
    family: str | Family = option(
        "gaussian",
        "--family",
        ValueType("F", choices=tuple(NAMED)),
        "{choices}.",
        modes=_WITH_FEATURES,
        only_warns=True,
    )
    blocks: Any = option(
        "auto",
        "--blocks",
        types.BLOCK_CHOICE,
        f"auto (default), {', '.join(BLOCKS[1:])}, or a label map.",
        modes=_WITH_FEATURES,
        only_warns=True,
    )
    block_size: int | None = option(
        None,
        "--block-size",
        whole_number(),
        "The side of the blocks in mode plain.",
        modes=("plain",),
        implies_mode=True,
    )
    estimator: Any = option(None, modes=("plain",))  # a `cecseg.CEC`
    rng: Any = option(0, "--seed", whole_number(0, checked=False), "The random seed (default 0).")

    # Reading
    channel_axis: int | str | None = option(
        "auto", "--channel-axis", types.AXIS, "The axis of the channels, or none."
    )
    stack: str | None = option(
        None, "--stack", choice("S", ("z", "t", "channels")), "Join the files along z, t or channels."
    )
    scene: int | None = option(None, "--scene", whole_number(0), "Which picture of a file to read, from 0.")
    mask: Any = option(
        None, "--mask", types.INPUT_PATH, "Segment only where this picture is not 0.", common=True
    )
    crop: tuple[int, ...] | None = option(None, "--crop", types.CROP, "Segment only this area.")
    max_pixels: int | None = option(
        None,
        "--max-pixels",
        whole_number(),
        f"Refuse larger pictures (default {MAX_PIXELS}).",
        changes_labels=False,
    )

    # Writing and running
    measures: tuple[str, ...] | None = option(
        None, "--measures", types.LIST, "More columns for the table: shape,intensity.", changes_labels=False
    )
    simplify: Any = option(
        None,
        "--simplify",
        types.DISTANCE,
        "Thin polygons by up to this: pixels, or 2m.",
        changes_labels=False,
    )
    opacity: float = option(
        0.35,
        "--opacity",
        types.FRACTION,
        "Of the overlay's tints; 0 draws outlines alone.",
        changes_labels=False,
    )
    like: Path | None = option(
        None,
        "--like",
        ValueType("RECORD", "a cecseg-run.json", types.path),
        "Repeat the options in a cecseg-run.json.",
        common=True,
        changes_labels=False,
        recorded=False,
    )
    overwrite: bool = option(
        False,
        "--overwrite",
        types.SWITCH,
        "Also replace edited files, your own, and other inputs' results.",
        changes_labels=False,
        recorded=False,
    )
    as_json: bool = option(
        False,
        "--json",
        types.SWITCH,
        "Print one line of JSON for each input.",
        changes_labels=False,
        recorded=False,
    )
    view: bool = option(
        False,
        "--view",
        types.SWITCH,
        "Open the result in napari instead of writing it.",
        excludes=("output", "write", "save_model", "as_json"),
        needs_memory=True,
        changes_labels=False,
        recorded=False,
    )
    jobs: int = option(
        1,
        "-j --jobs",
        whole_number(),
        "Files to work on at once (default 1).",
        changes_labels=False,
        common=True,
        recorded=False,
    )
    tile: int | None = option(None, "--tile", whole_number(16), "Work in tiles of this side.")
    scheduler: str | None = option(
        None,
        "--scheduler",
        ValueType("ADDRESS"),
        "Work in tiles on this Dask cluster.",
        changes_labels=False,
        recorded=False,
    )
    format: str | None = option(
        None,
        "--format",
        choice("F", ("tiff", "zarr")),
        "Work in tiles, and write tiff or zarr labels.",
        changes_labels=False,
    )

    def __post_init__(self) -> None:
        for name in self.given:
            row, value = TABLE[name], getattr(self, name)
            if name in ("features", "blocks") and isinstance(value, np.ndarray):
                object.__setattr__(self, name, _frozen(value))
            else:
                row.type.check(name, value)
            if not (self.suits(name) or row.only_warns):
                raise InputError(f"{name} is for mode {' or '.join(row.modes)}, not {self.mode}")
        types.check_level(self.detail, self.n_segments)
        as_family(self.family)
        if self.class_names is not None:
            object.__setattr__(self, "class_names", tuple(self.class_names))
        if self.unit is not None:
            if self.spacing is None:
                raise InputError("unit needs a spacing")
            object.__setattr__(self, "unit", unit_name(self.unit))
        try:
            np.random.default_rng(self.rng)
        except (TypeError, ValueError) as error:
            raise InputError(f"rng must be a seed of 0 or more, or a Generator; got {self.rng!r}") from error

    @property
    def given(self) -> list[str]:
        """The names of the options that are not at their defaults."""
        return [name for name, row in TABLE.items() if not _is_default(getattr(self, name), row.default)]

    def suits(self, name: str) -> bool:
        """Whether the mode uses this option. With `objects`, `min_size` is theirs."""
        return self.mode in TABLE[name].modes or (name == "min_size" and self.objects is not None)

    def without_ignored(self) -> Options:
        """The options, with a warning for each that has no effect, and with those at their defaults."""
        causes = {name: f"mode {self.mode} ignores {name}" for name in self.given if not self.suits(name)}
        seeded_classes = self.seeds is not None and self.mode == "classes"
        seeded_regions = self.seeds is not None and self.mode == "regions"
        own_planes = not isinstance(self.features, str) and self.suits("features")
        for name, other, applies in (
            ("detail", "n_segments", self.n_segments is not None),
            ("detail", "seeds", seeded_classes),
            ("family", "seeds", seeded_classes),
            ("n_segments", "seeds", seeded_regions),
            ("min_size", "seeds", seeded_regions and self.objects is None),
            ("exposure", "an array of features", own_planes),
        ):
            if applies and name in self.given:
                causes.setdefault(name, f"{name} is ignored beside {other}")
        for message in causes.values():
            warnings.warn(message, CecsegWarning, stacklevel=3)
        return replace(self, **{name: TABLE[name].default for name in causes}) if causes else self

    def in_pixels(self, picture: Picture) -> Options:
        """The options as a mode takes them: with sizes in this picture's pixels, and without the maps."""
        return replace(
            self,
            diameter=None if self.diameter is None else in_pixels("diameter", self.diameter, picture),
            min_size=math.ceil(in_pixels("min_size", self.min_size, picture, size=True) - 1e-9),
            mask=None,
            seeds=None,
        )

    @property
    def feature_name(self) -> str:
        """The user's own planes are bands."""
        return self.features if isinstance(self.features, str) else "bands"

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
    def auxiliary_files(self) -> list[Path]:
        """The files that are read besides the pictures."""
        values = (getattr(self, name) for name, row in TABLE.items() if row.changes_labels)
        return [value for value in values if isinstance(value, Path)]

    @property
    def _has_drawn_classes(self) -> bool:
        """Whether the seeds are outlines that teach classes, so that only windows under them are read."""
        drawn = isinstance(self.seeds, str | Path) and str(self.seeds).lower().endswith(OUTLINE_ENDINGS)
        return drawn and self.mode == "classes"

    def needing_memory(self, as_flag: bool = False) -> str | None:
        """An option that needs the whole picture at once, in Python's words or the command's."""
        causes = [
            (self.mode == "plain", "mode plain", "--mode plain"),
            (
                (self.mode, self.feature_name) == ("classes", "deep"),
                "deep features for classes",
                "--features deep for classes",
            ),
            (not isinstance(self.features, str), "an array of features", ""),
            (not isinstance(self.blocks, str), "a map of blocks", "--blocks with a file"),
            (self.save_model is not None and self.mode == "regions", "", "--save-model for regions"),
            (self.seeds is not None and not self._has_drawn_classes, "seeds", "--seeds"),
            *((TABLE[name].needs_memory, name, TABLE[name].flags) for name in self.given),
        ]
        return next((flag if as_flag else words for applies, words, flag in causes if applies), None)


TABLE: dict[str, Option] = {column.name: column.metadata["row"] for column in fields(Options)}


def _is_default(value: object, default: object) -> bool:
    return value is default or (isinstance(value, str | int | float | tuple) and value == default)


def _frozen(array: np.ndarray) -> np.ndarray:
    """A read-only copy. Results are made lazily, when the caller may have reused the array."""
    if array.flags.writeable or array.base is not None:
        array = array.copy()
        array.flags.writeable = False
    return array
