"""What a TIFF file holds, worked out from its tags, for readers that decode all of it or a part."""

import itertools
import json
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, TiffFile

from ....errors import InputError
from ....image.picture import AMBIGUOUS_AXES, array_axes
from ..decoded import Request
from ..metadata import Metadata
from .georeference import georeference
from .metadata import gdal_items, imagej_values, nodata_value, pixel_scale, stored_channel_names
from .scenes import check_file, pixel_count, scenes
from .vendors import instrument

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
_PROBED_BYTES = 1 << 26  # the most that is decoded to tell probabilities from opacity
_CHANNELS = {"inverted": 1, "palette": 1, "rgb": 3, "ycbcr": 3, "cielab": 3, "lab": 3, "cmyk": 4}


@dataclass(frozen=True)
class TiffLayout:
    """One picture of a TIFF file.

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
        The value of a sample that was not measured.
    mask : tifffile.TiffPageSeries or None
        Zero where pixels are invalid.
    values : ndarray or None
        The measurement that each stored value stands for.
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
    values: np.ndarray | None
    metadata: Metadata


def tiff_layout(tiff: TiffFile, request: Request) -> TiffLayout:
    """Choose a picture of an open file and interpret its tags."""
    check_file(tiff, request)
    pictures = scenes(tiff)
    number, doubts = request.choose_scene([pixel_count(scene) for scene in pictures])
    series = pictures[number]
    main, page = series[0], series[0].keyframe
    shape, stored = tuple(main.shape), main.axes
    if len(series) > 1:
        shape, stored = (len(series), *shape), "I" + stored

    place, maker = georeference(page), instrument(page)
    model, alpha = _colour(page)
    if alpha is not None and _alpha_is_data(page, model, request):
        alpha = None
    # Microscopists' programs measure the stored values, and keep a palette or an inversion for display.
    if (
        main.kind == "lsm"
        or (model == "palette" and (tiff.is_imagej or tiff.is_ome))
        or (model == "inverted" and tiff.is_imagej and page.bitspersample != 1)
    ):
        model, alpha = "bands", None
    named = _name_axes(shape, stored, main, request.channel_axis, maker.page_axis if maker else "Z")
    if named is None:
        axes, _ = array_axes(shape, request.channel_axis)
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
        colours = {name.lower(): band for band, name in gdal_items(page, "colorinterp").items()}
        if {colours.get(name) for name in ("red", "green", "blue")} == set(bands):
            model, bands = "rgb", (colours["red"], colours["green"], colours["blue"])
        elif named is None or (stored.endswith("S") and _is_bare_array(main)):
            model = "rgb"

    names = stored_channel_names(tiff, main, channels)
    # A georeference describes the stored grid, and mapping programs ignore the orientation.
    orientation = 1 if place else int(page.tags.valueof("Orientation", 1))
    area = math.prod(side for side, axis in zip(shape, axes, strict=True) if axis != "C")
    masks = [s for s in tiff.series if s is not main and s.keyframe.is_mask and s.size == area]
    metadata = replace(
        pixel_scale(tiff, main, place, maker),
        channel_names=tuple(names[band] for band in bands) if names else None,
        bar_rows=maker.bar_rows if maker and orientation == 1 else None,
        georeference=place,
        doubts=doubts,
    )
    return TiffLayout(
        series=series,
        shape=shape,
        axes=axes,
        model=model,
        bands=bands,
        alpha=alpha,
        premultiplied=alpha is not None and EXTRASAMPLE.ASSOCALPHA in page.extrasamples,
        nodata=nodata_value(page),
        mask=masks[0] if masks else None,
        orientation=orientation,
        profile=page.iccprofile,
        values=imagej_values(tiff, page, labels=request.labels),
        metadata=metadata,
    )


def _is_bare_array(series: Any) -> bool:
    """Tell whether tifffile wrote the series from an array, knowing nothing but its shape."""
    description = series.keyframe.shaped_description
    if series.kind != "shaped" or not description:
        return False
    return not description.startswith("{") or "axes" not in json.loads(description)


def _name_axes(
    shape: tuple[int, ...], stored: str, series: Any, channel_axis: int | str | None, page_axis: str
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
        axes = axes.replace("?", next((free for free in page_axis + "T" if free not in axes), "?"))
    if "?" in axes or len(set(axes)) != len(axes):
        if channel_axis != "auto":
            return None
        raise InputError(f"its axes {stored} of shape {shape} are ambiguous: {AMBIGUOUS_AXES}")
    return tuple(sides), axes


def _colour(page: Any) -> tuple[str, int | None]:
    """Return the colour model of the decoded samples, and the channel of alpha."""
    if "PhotometricInterpretation" not in page.tags:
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
    if model == "rgb" and page.samplesperpixel == 4 and "ExtraSamples" not in page.tags:
        return model, 3  # as OpenCV writes RGBA
    return model, None


def _alpha_is_data(page: Any, model: str, request: Request) -> bool:
    """VIGRA, and so ilastik, marks the last of two or four bands as alpha, whatever they hold."""
    if EXTRASAMPLE.UNASSALPHA not in page.extrasamples or model not in ("bands", "rgb"):
        return False
    if page.extrasamples.count(EXTRASAMPLE.UNASSALPHA) > 1:
        return True
    if model == "bands" and request.channel_axis not in ("auto", None):
        return True
    return _holds_probabilities(page)


def _holds_probabilities(page: Any) -> bool:
    """Whether the samples of every pixel add up to one. Other pictures fail on their first strip."""
    if page.dtype is None or page.dtype.kind not in "uf" or page.planarconfig != 1:
        return False
    segment_bytes = math.prod(page.chunks) * page.dtype.itemsize
    if segment_bytes > _PROBED_BYTES or page.compression in (*_JPEG, COMPRESSION.LERC):
        return False
    is_float = page.dtype.kind == "f"
    one = 1 if is_float else 2**page.bitspersample - 1
    tolerance = 0.01 if is_float else page.samplesperpixel  # Each sample is rounded.
    uncertain = False
    segments = page.segments(maxworkers=1, buffersize=segment_bytes)
    for samples, (_, _, top, left, _), _ in itertools.islice(segments, _PROBED_BYTES // segment_bytes):
        if samples is None:
            return False
        samples = samples[:, : page.imagelength - top, : page.imagewidth - left]
        for part in (samples[:, :1], samples):  # One row turns most pictures away.
            if not (np.abs(part.sum(axis=-1, dtype=np.float64) - one) <= tolerance).all():
                return False
        # Opaque black adds up to one too, and so does transparent white in a drawing.
        last = samples[..., -1]
        uncertain |= bool(((last < one) & (is_float | (last > 0))).any())
    return uncertain
