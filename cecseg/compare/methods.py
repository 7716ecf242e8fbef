"""The rows of a comparison: which method each names, with which settings, and how it is run."""

from __future__ import annotations

import contextlib
import functools
import importlib
import inspect
import os
import re
import runpy
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ..api.segmentation import Segmentation
from ..api.segmenting import segment
from ..errors import InputError
from ..image.picture import Picture
from ..mdl import settings as tuned
from ..modes.option_types import check_choice
from ..modes.options import Options
from .baselines import check_settings, flat_picture

METHODS = ("cec", "plain", "ma", "ctm", "tbes", "felzenszwalb", "slic", "kmeans", "gmm")
_CEC_METHODS = {"cec": {}, "plain": {"mode": "plain", **tuned.PLAIN}}
_CEC_SETTINGS = ("features", "mode", "family", "detail", "n_segments", "blocks", "block_size", "rng")
_SETTING = re.compile(r"[:,]\s*(\w+)=([^:,]*)")


@dataclass(frozen=True, eq=False)
class Method:
    """One row. `source` is a name in `METHODS`, a function, a label map, or the path of one or of many."""

    name: str
    source: Any
    settings: dict[str, Any] = field(default_factory=dict)
    parameter: str | None = None  # the setting that a sweep varies
    values: tuple[float, ...] = ()  # its values, in rising order

    @property
    def is_built_in(self) -> bool:
        return isinstance(self.source, str)

    @property
    def is_run(self) -> bool:
        """Whether it makes its labels now."""
        return self.is_built_in or callable(self.source)

    def on(self, picture: Picture) -> Callable[..., Any]:
        """A function from changes of the settings to a `Segmentation` or labels. Its calls share work."""
        if not self.is_run:
            return lambda: self.source
        if not self.is_built_in:
            return lambda **changes: self.source(np.array(picture.pixels), **self.settings | changes)
        if self.source not in _CEC_METHODS:
            from ..mdl.baselines import Baselines
            from ..mdl.lab import LabPicture

            solve = functools.partial(Baselines(LabPicture.of(picture)).solve, self.source, **self.settings)
            return lambda **changes: Segmentation(picture, self.source, solve(**changes))
        options = _CEC_METHODS[self.source] | self.settings
        if "n_segments" in options:
            options.pop("detail", None)  # The tuned one gives way to a count.
        first = segment(picture, **options)

        def changed(**changes: Any) -> Segmentation:
            if changes.keys() == {"detail"}:
                return first.cut(**changes)
            return segment(picture, **options | changes) if changes else first

        return changed

    def warm_up(self) -> None:
        """Import and compile what it needs, so that this is not counted as its time."""
        if self.is_built_in:
            _warm_up(self.source, *((key, one) for key, one in self.settings.items() if isinstance(one, str)))


@functools.cache
def _warm_up(source: str, *choices: tuple[str, str]) -> None:
    patches = np.random.default_rng(0).integers(200, size=(2, 2, 3)).repeat(24, 0).repeat(24, 1)
    noise = np.random.default_rng(1).integers(20, size=patches.shape)
    with contextlib.suppress(InputError):  # The choices need not suit this picture.
        _ = Method(source, source, dict(choices)).on(flat_picture(np.uint8(patches + noise)))().labels


def choose_methods(
    methods: Any,
    *,
    features: str | None = None,
    detail: float | None = None,
    n_segments: int | None = None,
    sweep: bool | Mapping[str, Any] = False,
) -> list[Method]:
    """The distinct rows for the arguments of `cecseg.compare`, checked before any work."""
    if sweep and n_segments is not None:
        raise InputError("a sweep changes the count, so it cannot go with n_segments (--segments)")
    given = {"features": features, "detail": detail, "n_segments": n_segments}
    given = {key: value for key, value in given.items() if value is not None}
    Options(**given)  # type: ignore[arg-type]
    rows = _rows(methods)
    if not rows:
        check_choice("each method", "", METHODS)
    for name, (parameter, values) in sweep.items() if isinstance(sweep, Mapping) else ():
        check_choice("each name in sweep", name, rows)
        rows[name] = _swept(rows[name], parameter, values)
    chosen = []
    for method in rows.values():
        if method.parameter and not sweep:
            raise InputError(f"{method.name} lists several values, which needs a sweep (--sweep)")
        if sweep and method.is_built_in and not method.parameter:
            parameter, values = tuned.SWEEPS[method.source]
            if not method.settings.keys() & {parameter, "n_segments", "epsilon"}:
                method = replace(method, parameter=parameter, values=values)
        chosen.append(_with_shared(method, given))
        for change in [{}, *({str(method.parameter): value} for value in method.values)]:
            _check(chosen[-1], chosen[-1].settings | change)
    return chosen


def _rows(methods: Any) -> dict[str, Method]:
    if isinstance(methods, str):
        methods = re.split(r",(?!\s*\w+=)", methods)
    elif not isinstance(methods, Iterable):
        methods = [methods]
    rows: dict[str, Method] = {}
    for item in [methods] if isinstance(methods, Mapping) else methods:
        for name, source in item.items() if isinstance(item, Mapping) else [(_name(item), item)]:
            method = _method(str(name), source)
            if rows.setdefault(method.name, method).source is not method.source and not isinstance(item, str):
                raise InputError(f"two methods are called {name}: give a dictionary from names to methods")
    return rows


def _name(source: Any) -> str:
    if isinstance(source, str | os.PathLike):
        return os.fspath(source).strip()
    return getattr(getattr(source, "func", source), "__name__", "own")


def _method(name: str, source: Any) -> Method:
    if isinstance(source, os.PathLike):
        if not Path(source).exists():
            raise InputError(f"{source}: there are no such label maps")
        return Method(name, Path(source))
    if callable(source) or isinstance(source, np.ndarray | Segmentation):
        return Method(name, source)
    if not isinstance(source, str):
        raise InputError(f"each method must be a name, a function or label maps; got {source!r:.80}")
    head = _SETTING.sub("", source).strip()
    if head in METHODS:
        method = Method(name, head)
    elif head and os.path.exists(source.strip()):  # noqa: PTH110 (any text may arrive here)
        return Method(name, Path(source.strip()))
    elif head.partition(":")[0] not in METHODS and re.fullmatch(r".+:\w+", head):
        method = Method(name, _function(*head.rsplit(":", 1)))
    else:
        raise InputError(
            f"each method must be one of {', '.join(METHODS)}, with any settings as in ctm:epsilon=4, "
            f"or FILE.py:FUNCTION, or a folder of label maps; got {source!r}"
        )
    for key, text in _SETTING.findall(source):
        values = [_value(part.strip()) for part in text.split("/")]
        if len(values) > 1:
            method = _swept(method, key, values)
        else:
            method.settings[key] = values[0]
    return method


def _value(text: str) -> Any:
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return {"True": True, "False": False, "None": None}.get(text, text)


def _function(module: str, name: str) -> Callable[..., Any]:
    try:
        members = runpy.run_path(module) if module.endswith(".py") else vars(importlib.import_module(module))
    except (ImportError, OSError, SyntaxError, TypeError) as error:
        raise InputError(f"cannot load the method {module}:{name}: {error}") from error
    if not callable(members.get(name)):
        raise InputError(f"{module} has no function {name}")
    return members[name]


def _swept(method: Method, parameter: str, values: Iterable[Any]) -> Method:
    """The method swept over `values`. Its row in the ordinary table has the middle one."""
    values = [value.item() if isinstance(value, np.generic) else value for value in values]
    if method.parameter or not method.is_run or not values or not all(isinstance(v, Real) for v in values):
        raise InputError(f"{method.name}: a sweep turns one setting of a method that runs, through numbers")
    values = sorted(set(values))
    middle = {parameter: values[len(values) // 2]}
    return replace(method, settings=method.settings | middle, parameter=parameter, values=tuple(values))


def _with_shared(method: Method, given: dict[str, Any]) -> Method:
    """Add those of the options for all methods that this one takes. Its own settings prevail."""
    if method.is_built_in and method.source in _CEC_METHODS:
        taken = {key for key in given if key != "n_segments" or "detail" not in method.settings}
    elif method.is_built_in:
        taken = {"n_segments"}
    else:
        signature = _signature(method.source)
        taken = {"n_segments"} & set(signature.parameters if signature else ())
    return replace(method, settings={key: given[key] for key in given.keys() & taken} | method.settings)


def _signature(source: Any) -> inspect.Signature | None:
    try:
        return inspect.signature(source)
    except (TypeError, ValueError):  # Label maps, and some compiled functions.
        return None


def _check(method: Method, settings: dict[str, Any]) -> None:
    try:
        if not method.is_built_in:
            if signature := _signature(method.source):
                signature.bind(None, **settings)
        elif method.source in _CEC_METHODS:
            for key in settings:
                check_choice("each setting", key, _CEC_SETTINGS)
            Options(**_CEC_METHODS[method.source] | settings)
        else:
            check_settings(method.source, settings)
    except (InputError, TypeError) as error:
        raise InputError(f"{method.name}: {error}") from error
