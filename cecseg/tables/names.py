"""The names of the measures and of the channels' columns. This module imports quickly."""

from collections import Counter
from collections.abc import Iterable, Sequence

from ..errors import InputError

MEASURES = ("shape", "intensity")


def check_measures(measures: str | Iterable[str]) -> tuple[str, ...]:
    """The measures in a list or a comma-separated string, in the order of `MEASURES`."""
    if isinstance(measures, str):
        measures = [name.strip() for name in measures.split(",") if name.strip()]
    names = list(measures) if isinstance(measures, Iterable) else [measures]
    for name in names:
        if name not in MEASURES:
            raise InputError(f"measures (--measures) must be among {', '.join(MEASURES)}; got {name!r}")
    return tuple(name for name in MEASURES if name in names)


def numbered_suffixes(count: int, rgb: bool) -> dict[str, int]:
    """The ending of each channel's columns, and the channel's index."""
    if count == 1:
        return {"": 0}
    return {f"_{'rgb'[channel] if rgb else channel + 1}": channel for channel in range(count)}


def named_suffixes(names: Sequence[str], reserved: Iterable[str]) -> dict[str, int]:
    """The same by the channels' names. One that is taken or repeated gets its channel's number added.

    Case is ignored, as it is in the databases that a GIS keeps its columns in.
    """
    wanted = ["_" + " ".join(name.split()) for name in names]
    taken = Counter(suffix.casefold() for suffix in (*wanted, *reserved, "_z", "_y", "_x"))
    suffixes = {}
    for channel, suffix in enumerate(wanted):
        if suffix == "_":
            continue
        if taken[suffix.casefold()] > 1:
            while suffix.casefold() in taken:
                suffix += f"_{channel + 1}"
            taken[suffix.casefold()] = 1
        suffixes[suffix] = channel
    return suffixes
