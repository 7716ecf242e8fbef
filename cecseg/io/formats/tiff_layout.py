"""What a TIFF file holds, worked out from its tags alone, for readers that decode all of it or a part."""

import json
import math
import struct
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

import numpy as np
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, TiffFile

from ...errors import InputError
from ...image.picture import Georeference, array_axes
from .tiff_place import GEO_TAGS, georeference, pixel_spacing

_ORIENTATION, _PHOTOMETRIC, _EXTRA_SAMPLES, _GDAL_METADATA, _GDAL_NODATA = 274, 262, 338, 42112, 42113
# Bits, description, palette, extra samples, sample format, colour profile, and those of maps.
_MEANINGFUL = (258, 270, 320, _EXTRA_SAMPLES, 339, 34675, _GDAL_METADATA, _GDAL_NODATA, *GEO_TAGS)
_JPEG = (COMPRESSION.JPEG, COMPRESSION.OJPEG, COMPRESSION.ALT_JPEG, COMPRESSION.JPEG_LOSSY)
_MODELS = {
    PHOTOMETRIC.MINISWHITE: "inverted",
    PHOTOMETRIC.MINISBLACK: "bands",
    PHOTOMETRIC.MASK: "bands",
    PHOTOMETRIC.RGB: "rgb",
    PHOTOMETRIC.PALETTE: "palette",
    PHOTOMETRIC.SEPARATED: "cmyk",
    PHOTOMETRIC.YCBCR: "ycbcr",
    PHOTOMETRIC.CIELAB: "cielab",
    PHOTOMETRIC.ICCLAB: "lab",
}
_CHANNELS = {"inverted": 1, "palette": 1, "rgb": 3, "ycbcr": 3, "cielab": 3, "lab": 3, "cmyk": 4}


@dataclass(frozen=True)
class TiffLayout:
    """The main picture of a TIFF file.

    Attributes
    ----------
    series : list of tifffile.TiffPageSeries
        Usually one. Several are pages of one shape, to be stacked along a new first axis.
    shape, axes
        The stored array, with a letter of TZYXC for each axis, in stored order. Reshape what tifffile
        decodes to `shape`, which has no axes of length one but Y and X.
    model : str
        ``"bands"`` and ``"rgb"`` can be used as decoded. ``"inverted"``, ``"palette"``, ``"cmyk"``,
        ``"ycbcr"``, ``"cielab"`` and ``"lab"`` need converting.
    bands : tuple of int
        The channels that hold data, in the order in which to use them.
    alpha : int or None
        The channel that holds opacity.
    nodata : numpy scalar or None
        A pixel is invalid if all its `bands` have this value.
    mask : tifffile.TiffPageSeries or None
        Zero where pixels are invalid.
    others : int
        How many further pictures the file holds, not counting overviews, labels and thumbnails.
    """

    series: list[Any]
    shape: tuple[int, ...]
    axes: str
    model: str
    bands: tuple[int, ...]
    alpha: int | None
    premultiplied: bool
    nodata: Any
    mask: Any
    orientation: int
    profile: bytes | None
    spacing: dict[str, float] | None
    unit: str | None
    georeference: Georeference | None
    others: int


def tiff_layout(tiff: TiffFile, channel_axis: int | str | None = "auto") -> TiffLayout:
    """Choose the main picture of an open file and interpret its tags, without decoding any pixel."""
    _check_page_chain(tiff)
    _check_tags(tiff)
    series, others = _main_series(tiff)
    main, page = series[0], series[0].keyframe
    shape, stored = tuple(main.shape), main.axes
    if len(series) > 1:
        shape, stored = (len(series), *shape), "I" + stored

    model, alpha = _colour(page)
    named = _name_axes(shape, stored, main, channel_axis)
    if named is None:
        axes, _ = array_axes(shape, channel_axis)
        model, alpha = "bands", None
    else:
        shape, axes = named
    channels = shape[axes.index("C")] if "C" in axes else 1
    if channels != page.samplesperpixel:
        alpha = None
    bands = tuple(band for band in range(channels) if band != alpha)
    if model in _CHANNELS and len(bands) != _CHANNELS[model]:
        model = "bands"
    if model in ("bands", "rgb") and len(bands) == 3:
        colours = _gdal_colours(page)
        if {colours.get(name) for name in ("red", "green", "blue")} == set(bands):
            model, bands = "rgb", (colours["red"], colours["green"], colours["blue"])
        elif named is None or (stored.endswith("S") and _is_bare_array(main)):
            model = "rgb"

    place = georeference(page)
    spacing, unit = pixel_spacing(tiff, main, place)
    area = math.prod(side for side, axis in zip(shape, axes, strict=True) if axis != "C")
    masks = [s for s in tiff.series if s is not main and s.keyframe.is_mask and s.size == area]
    return TiffLayout(
        series=series,
        shape=shape,
        axes=axes,
        model=model,
        bands=bands,
        alpha=alpha,
        premultiplied=alpha is not None and EXTRASAMPLE.ASSOCALPHA in page.extrasamples,
        nodata=_nodata(page),
        mask=masks[0] if masks else None,
        # A georeference describes the stored grid, and mapping programs ignore the orientation.
        orientation=1 if place else int(page.tags.valueof(_ORIENTATION, 1)),
        profile=page.iccprofile,
        spacing=spacing,
        unit=unit,
        georeference=place,
        others=others,
    )


def _check_page_chain(tiff: TiffFile) -> None:
    """Notice a stack that has lost its last pages, of which tifffile would return the first ones."""
    if not len(tiff.pages):
        raise EOFError("it ends before its first page")
    file, form = tiff.filehandle, tiff.tiff
    file.seek(tiff.pages.next_page_offset or 0)
    link = file.read(form.offsetsize)
    if len(link) < form.offsetsize or struct.unpack(form.offsetformat, link)[0] > tiff.pages[-1].offset:
        raise EOFError(f"it breaks off after page {len(tiff.pages)}")
    if tiff.is_imagej and not tiff.is_ome:
        claimed = (tiff.imagej_metadata or {}).get("images", 1)
        if claimed > len(tiff.pages) and claimed * tiff.pages.first.nbytes > file.size:
            raise EOFError(f"it is too short for its {claimed} planes")


def _check_tags(tiff: TiffFile) -> None:
    """Notice metadata that lay in a lost end of the file, which tifffile would leave out."""
    file, form, page = tiff.filehandle, tiff.tiff, tiff.pages.first
    file.seek(page.offset)
    (count,) = struct.unpack(form.tagnoformat, file.read(form.tagnosize))
    codes = np.frombuffer(file.read(count * form.tagsize), form.byteorder + "u2")[:: form.tagsize // 2]
    if any(code in _MEANINGFUL and code not in page.tags for code in codes.tolist()):
        raise EOFError("it ends before its metadata do")


def _main_series(tiff: TiffFile) -> tuple[list[Any], int]:
    """Return the first of the largest pictures, with any pages that continue it, and a count of the rest."""
    pictures = [series for series in tiff.series if not series.keyframe.is_mask] or tiff.series
    main = max(pictures, key=lambda series: series.keyframe.imagelength * series.keyframe.imagewidth)
    chosen = [main]
    if main.kind in ("shaped", "generic") and len(main) == 1 and set(main.axes) <= set("YXS"):
        alike = (main.shape, main.axes, main.dtype, main.keyframe.photometric)
        chosen = [s for s in pictures if (s.shape, s.axes, s.dtype, s.keyframe.photometric) == alike]
    previews = ("label", "macro", "overview", "thumbnail")
    full = [s for s in pictures if not s.keyframe.is_reduced and not s.name.lower().startswith(previews)]
    return chosen, sum(all(series is not part for part in chosen) for series in full)


def _is_bare_array(series: Any) -> bool:
    """Tell whether tifffile wrote the series from an array, knowing nothing but its shape."""
    description = series.keyframe.shaped_description
    if series.kind != "shaped" or not description:
        return False
    return not description.startswith("{") or "axes" not in json.loads(description)


def _name_axes(
    shape: tuple[int, ...], stored: str, series: Any, channel_axis: int | str | None
) -> tuple[tuple[int, ...], str] | None:
    """Translate tifffile's axes to ours, or return None where the rule for bare arrays has to decide."""
    bare = _is_bare_array(series)
    if channel_axis != "auto" and len(shape) > 2 and (bare or stored != "YXS"):
        declared = [index for index, axis in enumerate(stored) if axis in "CS"]
        given = [] if channel_axis is None else [channel_axis]
        agrees = given in (declared, [index - len(shape) for index in declared])
        if not agrees or stored.count("Q") > 1:
            return None
    elif bare and stored == "QYX" and shape[-1] < min(17, *shape[:-1]):
        return None  # rows x columns x bands, which tifffile stores as one narrow page for each row

    kept = [(side, axis) for side, axis in zip(shape, stored, strict=True) if side != 1 or axis in "YX"]
    sides = [side for side, _ in kept]
    axes = "".join("C" if axis in "SE" else axis if axis in "TZYXC" else "?" for _, axis in kept)
    if axes.count("?") == 1:
        axes = axes.replace("?", next((free for free in "ZT" if free not in axes), "?"))
    if "?" in axes or len(set(axes)) != len(axes):
        if channel_axis != "auto":
            return None
        raise InputError(
            f"its axes {stored} of shape {shape} are ambiguous: set channel_axis (--channel-axis)"
            " to the axis of the channels, or to None (none) if there are none"
        )
    return tuple(sides), axes


def _colour(page: Any) -> tuple[str, int | None]:
    """Return the colour model of the decoded samples, and the channel of alpha."""
    if _PHOTOMETRIC not in page.tags:
        model = (
            "rgb" if page.samplesperpixel in (3, 4) else "inverted" if page.bitspersample == 1 else "bands"
        )
    elif page.photometric in _MODELS:
        model = _MODELS[page.photometric]
    else:
        name = getattr(page.photometric, "name", page.photometric)
        raise InputError(
            f"its colour model {name} (camera raw or the like) is not supported; export it as RGB"
        )
    if model == "ycbcr" and page.compression in _JPEG and page.planarconfig == 1:
        model = "rgb"  # the JPEG decoder converts
    first_extra = page.samplesperpixel - len(page.extrasamples)
    for index, meaning in enumerate(page.extrasamples):
        if meaning != EXTRASAMPLE.UNSPECIFIED and first_extra + index > 0:
            return model, first_extra + index
    if model == "rgb" and page.samplesperpixel == 4 and _EXTRA_SAMPLES not in page.tags:
        return model, 3  # as OpenCV writes RGBA
    return model, None


def _gdal_colours(page: Any) -> dict[str, int]:
    try:
        items = ElementTree.fromstring(page.tags.valueof(_GDAL_METADATA) or "<none/>")
    except ElementTree.ParseError:
        return {}
    roles = (item for item in items if item.get("role") == "colorinterp")
    return {(item.text or "").lower(): int(item.get("sample", -1)) for item in roles}


def _nodata(page: Any) -> Any:
    """Return GDAL's nodata value in the samples' type, or None if no sample can have it."""
    if page.dtype is None:
        return None
    text = str(page.tags.valueof(_GDAL_NODATA, "")).strip().replace(",", ".")
    try:
        value = int(text) if text.lstrip("-").isdigit() else float(text)
    except ValueError:
        return None
    if page.dtype.kind == "f":
        limit = float(np.finfo(page.dtype).max)  # written with few digits, the extreme value rounds beyond it
        return page.dtype.type(min(max(value, -limit), limit) if math.isfinite(value) else value)
    if page.dtype.kind == "b" and value in (0, 1):
        return np.bool_(value)
    if page.dtype.kind in "iu" and math.isfinite(value) and value == int(value):
        limits = np.iinfo(page.dtype)
        return page.dtype.type(value) if limits.min <= value <= limits.max else None
    return None
