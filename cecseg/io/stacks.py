"""Several files as one picture: its slices, its frames or its channels."""

from __future__ import annotations

import contextlib
import os
import re
import tempfile
import weakref
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..image.picture import Picture
from .atomic import remove_scratch_folder, scratch_folder
from .formats import registry
from .formats.decoded import Request, finish
from .formats.metadata import Metadata
from .formats.stream import Stream, Where, WholePicture, check_sizes
from .joining import Part, check_fit, expanded, joined, joined_metadata
from .named_channel import NamedChannel
from .naming import stem
from .ownership import is_output
from .streaming import FileStream, open_file, reporting
from .walking import walk

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
Member = Path | FileStream  # In a `StackStream`, a path is a file that has no windows.
_AXES = {"z": "Z", "t": "T", "channels": "C"}


def stack_files(source: Paths) -> list[Path]:
    """The pictures directly in a folder, or the files of a list, in natural order and without our outputs."""
    folder = _folder(source)
    if folder is None:
        named = _listed(source)
        if not named:
            raise InputError("a stack needs at least one file, but the list is empty")
        # A shell's *.png names the outputs of an earlier run too.
        return sorted([path for path in named if not is_output(path)] or named, key=_natural)
    with reporting(folder, "folder"):
        files = [path for path in walk(folder, recursive=False) if not is_output(path)]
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

            scan = WholePicture(lambda: read_series(files, name, request), request.labels)
            return FileStream(slide_stream(files, request.streamed) or scan, name, "stack", request)
    return _join(files, axis, request, name)


def open_joined(
    files: Sequence[Path],
    sizes: Mapping[str, int],
    request: Request,
    name: Path,
    channel_names: Sequence[str] | None = None,
) -> FileStream:
    """Files that fill a grid, as one stream.

    `sizes` has the number of files along some of T, Z and C, in the row-major order of `files`.
    `channel_names` has a name for each file along C.
    """
    grid = np.array(files, object).reshape([sizes.get(axis, 1) for axis in "TZC"])

    def along(axis: str, members: Sequence[Member]) -> Member:
        return members[0] if len(members) == 1 else _join(members, axis, request, name)

    # Channels are joined last, since only slices and frames can wait to be decoded.
    channels = [along("T", [along("Z", slices) for slices in frames]) for frames in grid.transpose(2, 0, 1)]
    if channel_names is not None:
        channels = [_named(one, text, request) for one, text in zip(channels, channel_names, strict=True)]
    return _opened(along("C", channels), request)


def _opened(member: Member, request: Request) -> FileStream:
    return open_file(member, request) if isinstance(member, Path) else member


def _named(member: Member, name: str, request: Request) -> FileStream:
    stream = _opened(member, request)
    return replace(stream, stream=NamedChannel.of(stream, name))


def _join(members: Sequence[Member], axis: str, request: Request, name: Path) -> FileStream:
    kept, parts = list[Member](), list[Part]()
    with reporting(name, "stack"):
        for member in members:
            stream = _opened(member, request)
            # A file without windows has to be decoded to be known. Among slices, that can wait.
            if not parts or stream.has_windows or axis == "C":
                parts.append(_part(stream))
                check_fit(parts[-1], parts[0], axis)
                check_sizes(_sizes(parts, len(members), axis), request.streamed)
            kept.append(member.absolute() if isinstance(member, Path) and not stream.has_windows else stream)
    store = None
    if any(isinstance(member, Path) for member in kept):
        with contextlib.suppress(OSError):
            store = scratch_folder()
    result = StackStream(kept, parts, axis, request, store)
    if store is not None:
        weakref.finalize(result, remove_scratch_folder, store)
    return FileStream(result, name, "stack", request)


@dataclass(frozen=True, eq=False)
class StackStream(Stream):
    """Files that cannot be streamed are decoded once into the folder `store`, and not once for each tile."""

    members: list[Member]
    parts: list[Part]
    axis: str
    request: Request
    store: Path | None

    @property
    def sizes(self) -> dict[str, int]:
        sizes = _sizes(self.parts, len(self.members), self.axis)
        return {axis: side for axis, side in sizes.items() if side > 1 or axis in "YX"}

    @property
    def chunks(self) -> dict[str, int]:
        return {} if isinstance(self.members[0], Path) else self.members[0].chunks

    @property
    def metadata(self) -> Metadata:
        return joined_metadata(self.parts, self.axis)

    def warn(self, name: Path) -> None:
        for member in self.members:
            if isinstance(member, FileStream):
                member.warn(member.path)

    def read(self, where: Where) -> Picture:
        first, axis = self.parts[0], self.axis
        window = {one: where.get(one, slice(0, self.sizes.get(one, 1))) for one in "TZYX"}
        if not where:
            arrays = [self._decoded(number) for number in range(len(self.members))]
        elif axis == "C":
            arrays = [self._window(number, window) for number in range(len(self.members))]
        else:
            arrays, depth, wanted = [], first.sizes[axis], window[axis]
            for number in range(wanted.start // depth, (wanted.stop - 1) // depth + 1):
                own = slice(max(wanted.start - number * depth, 0), min(wanted.stop - number * depth, depth))
                arrays.append(self._window(number, window | {axis: own}))
        return finish(joined(arrays, self.parts, axis))

    def _window(self, number: int, window: dict[str, slice]) -> tuple[np.ndarray, np.ndarray]:
        stream = self.members[number]
        if isinstance(stream, Path):
            values, valid = self._stored(number)
            return np.array(values[*window.values()]), np.array(valid[*window.values()])
        own = {axis: part for axis, part in window.items() if axis in stream.sizes}
        return expanded(stream.read(own))

    def _decoded(self, number: int) -> tuple[np.ndarray, np.ndarray]:
        stream = _opened(self.members[number], self.request)
        picture = stream.read({})
        if isinstance(self.members[number], Path):
            stream.warn(stream.path)
        check_fit(Part.of(picture, stream), self.parts[0], self.axis)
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
    corner = {axis: slice(0, min(side, 2)) for axis, side in stream.sizes.items() if axis != "C"}
    return Part.of(stream.read(corner), stream)


def _sizes(parts: Sequence[Part], count: int, axis: str) -> dict[str, int]:
    """The sizes of a stack of `count` files. Only in their channels may the files differ."""
    first = parts[0].sizes
    return first | {axis: sum(part.sizes["C"] for part in parts) if axis == "C" else count * first[axis]}
