"""Several files as one picture: its slices, its frames or its channels."""

from __future__ import annotations

import contextlib
import os
import re
import shutil
import tempfile
import weakref
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..image.picture import Picture
from .formats import registry
from .formats.decoded import Request, finish
from .formats.stream import Stream, Where, WholePicture, check_sizes
from .joining import Part, channel_names, check_fit, expanded, joined
from .naming import stem
from .streaming import FileStream, open_file, reporting
from .walking import walk
from .writers.labels import made_by_cecseg

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
_AXES = {"z": "Z", "t": "T", "channels": "C"}


def stack_files(source: Paths) -> list[Path]:
    """The pictures directly in a folder, or the files of a list, in natural order and without our outputs."""
    folder = _folder(source)
    if folder is None:
        named = _listed(source)
        if not named:
            raise InputError("a stack needs at least one file, but the list is empty")
        # A shell's *.png names the outputs of an earlier run too.
        return sorted([path for path in named if not made_by_cecseg(path)] or named, key=_natural)
    with reporting(folder, "folder"):
        files = [path for path in walk(folder, recursive=False) if not made_by_cecseg(path)]
        if not files:
            raise InputError("there is no picture in this folder")
    return sorted(files, key=_natural)


def stack_path(source: Paths) -> Path:
    """What a stack is called: its folder or, for a list, a name beside its first file that no file has."""
    if (folder := _folder(source)) is not None:
        return folder.resolve() if folder.name in ("", "..") else folder
    files = stack_files(source)
    shared = re.sub(r"[\W\d_]+$", "", os.path.commonprefix([stem(path) for path in files]))  # noqa: RUF071
    return files[0].with_name(f"{shared.replace('.', '_')}_stack".lstrip("_"))


def open_stack(source: Paths, request: Request, stack: str, name: Path | None = None) -> FileStream:
    """The files as one stream, which is called `name` or else `stack_path`."""
    axis, files, name = _axis(stack), stack_files(source), name or stack_path(source)
    with reporting(name, "stack"):
        if _is_scan(files, axis):  # DICOM slices are put in order by their positions.
            from .formats.dicom.decoding import read_series, slide_stream

            scan = WholePicture.decoded_by(lambda: read_series(files, name, request), request.labels)
            return FileStream(slide_stream(files, request.streamed) or scan, name, "stack", request)
        streams, parts = list[FileStream | None](), list[Part]()
        for path in files:
            stream = open_file(path, request)
            # A file without windows has to be decoded to be known. Among slices, that can wait.
            if not parts or stream.has_windows or axis == "C":
                parts.append(_part(stream))
                check_fit(parts[-1], parts[0], axis)
                check_sizes(_sizes(parts, len(files), axis), request.streamed)
            streams.append(stream if stream.has_windows else None)
    store = None
    if None in streams:
        with contextlib.suppress(OSError):
            store = Path(tempfile.mkdtemp(prefix="cecseg-stack-"))
    result = StackStream([path.absolute() for path in files], streams, parts, axis, request, store)
    if store is not None:
        weakref.finalize(result, shutil.rmtree, store, ignore_errors=True)
    return FileStream(result, name, "stack", request)


@dataclass(frozen=True, eq=False)
class StackStream(Stream):
    """Files that cannot be streamed are decoded once into the folder `store`, and not once for each tile."""

    files: list[Path]
    streams: list[FileStream | None]
    parts: list[Part]
    axis: str
    request: Request
    store: Path | None

    @property
    def sizes(self) -> dict[str, int]:
        sizes = _sizes(self.parts, len(self.files), self.axis)
        return {axis: side for axis, side in sizes.items() if side > 1 or axis in "YX"}

    @property
    def chunks(self) -> dict[str, int]:
        return {} if self.streams[0] is None else self.streams[0].chunks

    @property
    def origin(self) -> dict[str, float]:
        return {} if self.streams[0] is None else self.streams[0].origin

    @property
    def bar_rows(self) -> int | None:
        return self.parts[0].bar_rows

    def warn(self, name: Path) -> None:
        for stream in filter(None, self.streams):
            stream.warn(stream.path)

    def read(self, where: Where) -> Picture:
        first, axis = self.parts[0], self.axis
        window = {one: where.get(one, slice(0, self.sizes.get(one, 1))) for one in "TZYX"}
        if not where:
            arrays = [self._decoded(number) for number in range(len(self.files))]
        elif axis == "C":
            arrays = [self._window(number, window) for number in range(len(self.files))]
        else:
            arrays, depth, wanted = [], first.sizes[axis], window[axis]
            for number in range(wanted.start // depth, (wanted.stop - 1) // depth + 1):
                own = slice(max(wanted.start - number * depth, 0), min(wanted.stop - number * depth, depth))
                arrays.append(self._window(number, window | {axis: own}))
        return finish(joined(arrays, first, axis, channel_names(self.parts, axis)))

    def _window(self, number: int, window: dict[str, slice]) -> tuple[np.ndarray, np.ndarray]:
        stream = self.streams[number]
        if stream is None:
            values, valid = self._stored(number)
            return np.array(values[*window.values()]), np.array(valid[*window.values()])
        own = {axis: part for axis, part in window.items() if axis in stream.sizes}
        return expanded(stream.read(own))

    def _decoded(self, number: int) -> tuple[np.ndarray, np.ndarray]:
        stream = self.streams[number] or open_file(self.files[number], self.request)
        picture = stream.read({})
        check_fit(Part.of(picture, stream.bar_rows), self.parts[0], self.axis)
        return expanded(picture)

    def _stored(self, number: int) -> tuple[np.ndarray, np.ndarray]:
        kept = [self.store / f"{number}-{what}.npy" for what in ("values", "valid")] if self.store else []
        if kept and kept[1].exists():
            values, valid = (np.load(path, mmap_mode="r") for path in kept)
            return values, np.broadcast_to(valid, values.shape[:-1])
        values, valid = self._decoded(number)
        with contextlib.suppress(OSError):  # The disk is full, or this is another machine of a cluster.
            for path, array in zip(kept, (values, [True] if valid.all() else valid), strict=False):
                with tempfile.NamedTemporaryFile(dir=self.store, delete=False) as file:
                    np.save(file, array)
                Path(file.name).replace(path)
        return values, valid


def _axis(stack: object) -> str:
    if not isinstance(stack, str) or stack.lower() not in _AXES:
        raise InputError(f"stack (--stack) must be 'z', 't' or 'channels'; got {stack!r}")
    return _AXES[stack.lower()]


def _listed(source: Paths) -> list[Path]:
    named = [source] if isinstance(source, str | os.PathLike) or not isinstance(source, Iterable) else source
    try:
        return [Path(path) for path in named]
    except TypeError:
        raise InputError("a stack is made of a folder or a list of paths, not of arrays") from None


def _folder(source: Paths) -> Path | None:
    named = _listed(source)
    if len(named) != 1 or not os.path.isdir(named[0]):  # noqa: PTH112 (the reader reports a bad name)
        return None
    return None if registry.is_zarr(named[0]) else named[0]


def _natural(path: Path) -> tuple[list[list[str | int]], Path]:
    """A key that puts 2 before 10. Texts and numbers take turns in it, so only like is compared with like."""
    names = [re.split(r"(\d+)", name.casefold()) for name in (*path.parent.parts, stem(path))]
    return [[int(word) if at % 2 else word for at, word in enumerate(words)] for words in names], path


def _is_scan(files: list[Path], axis: str) -> bool:
    if axis != "Z" or any(registry.picture_format(path) is not registry.DICOM for path in files):
        return False
    from .formats.dicom.series import holds_scans

    return holds_scans(files)


def _part(stream: FileStream) -> Part:
    if not stream.has_windows:
        return Part.of(stream.read({}), stream.bar_rows)
    sizes = {axis: side for axis, side in stream.sizes.items() if axis != "C"}
    part = Part.of(
        stream.read({axis: slice(0, min(side, 2)) for axis, side in sizes.items()}), stream.bar_rows
    )
    return replace(part, sizes=part.sizes | sizes)


def _sizes(parts: Sequence[Part], count: int, axis: str) -> dict[str, int]:
    """The sizes of a stack of `count` files. Only in their channels may the files differ."""
    first = parts[0].sizes
    return first | {axis: sum(part.sizes["C"] for part in parts) if axis == "C" else count * first[axis]}
