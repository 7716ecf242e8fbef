"""Fill the report's template. Jinja escapes every value, so the names of files and fields stay text."""

from __future__ import annotations

import base64
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import cv2
import jinja2
import numpy as np

from ...tables.groups import COUNT, Measure, Measurements, group_members
from ..sizes import size_chart
from . import panels
from .numbers import number, quantity
from .outliers import find_outliers
from .record import PictureRecord

#: The measures that are shown first and searched for outliers.
_MAIN = re.compile(r"count|class_.*|equivalent_diameter|mean(_.*|/.*)?|spots_count|confidence")
_ON_CARDS = re.compile(r"count|class_.*|d50|spots_count|confidence")
_MOST_MAIN = 16  # measures: a hyperspectral picture has hundreds of means
_MOST_ROWS = 4000  # in the tables of the other measures; groups.csv has any that are left out


@dataclass
class Card:
    """One picture on the page."""

    index: int
    record: PictureRecord
    figures: list[tuple[str, str]]
    reasons: list[str] = field(default_factory=list)  # why it should be looked at first
    urgency: float = 0


def render_page(
    records: Sequence[PictureRecord],
    measurements: Measurements,
    by: Sequence[str],
    settings: Mapping[str, Any],
    problems: Sequence[str] | None,
) -> Iterator[str]:
    """The page, in pieces."""
    members = group_members([record.fields for record in records], by)
    groups = {_group_name(by, key): indices for key, indices in members.items()}
    measures = _distinct(measurements)
    main = [measure for measure in measures if _MAIN.fullmatch(measure.name)]
    main = sorted(main, key=lambda measure: measure.name.startswith("mean"))[:_MOST_MAIN]
    others = [measure for measure in measures if measure not in main]
    shown = others[: _MOST_ROWS // max(1, len(groups))]
    cards = _cards(records, measurements)
    warnings = _pictures_by_warning(cards)
    _add_warnings(warnings, len(cards))
    _add_outliers(cards, measurements, main, list(groups.values()))
    _add_odd_units(cards, measurements)
    return _template().generate(
        pictures=len(records),
        objects=[len(record.table["label"]) for record in records if record.table is not None],
        by=by,
        doubtful=sorted((card for card in cards if card.reasons), key=lambda card: -card.urgency),
        groups={name: [cards[index] for index in indices] for name, indices in groups.items()},
        main_panels=[panels.panel(measurements, measure, groups) for measure in main],
        other_panels=[panels.panel(measurements, measure, groups) for measure in shown],
        left_out=len(others) - len(shown),
        size_chart=_size_chart(records),
        warnings=warnings,
        problems=problems or (),
        warnings_recorded=problems is not None,
        settings={name: _setting(value) for name, value in settings.items()},
    )


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": number, "base64": lambda data: base64.b64encode(data).decode()}
    return environment.get_template("page.html", globals={"WIDTH": panels.WIDTH, "HEIGHT": panels.HEIGHT})


def _group_name(by: Sequence[str], key: tuple[str, ...]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in zip(by, key, strict=True)) or "all pictures"


def _setting(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_setting, value))
    return "none" if value is None else str(value)


def _distinct(measurements: Measurements) -> list[Measure]:
    """The measures, without the numbered columns of channels that have named ones too."""
    values = measurements.of_pictures

    def key(measure: Measure) -> tuple[str, bytes]:
        return measure.name.partition("_")[0], values[measure].tobytes()

    numbered = [one for one in values if re.fullmatch(r"(?!class_).*_(\d+|[rgb])", one.name)]
    named = {key(one) for one in values.keys() - numbered}
    repeated = {one for one in numbered if key(one) in named}
    return [one for one in values if one not in repeated]


def _cards(records: Sequence[PictureRecord], measurements: Measurements) -> list[Card]:
    values = {
        one: column for one, column in measurements.of_pictures.items() if _ON_CARDS.fullmatch(one.name)
    }
    cards = []
    for index, record in enumerate(records):
        known = [(one, column[index]) for one, column in values.items() if math.isfinite(column[index])]
        cards.append(Card(index, record, [(one.name, quantity(value, one)) for one, value in known]))
    return cards


def _pictures_by_warning(cards: Sequence[Card]) -> dict[str, list[Card]]:
    """Each distinct warning, without its picture's name, with the pictures that got it."""
    pictures: dict[str, list[Card]] = {}
    for card in cards:
        for text in dict.fromkeys(card.record.warnings):
            pictures.setdefault(text.removeprefix(f"{card.record.name}: "), []).append(card)
    return pictures


def _add_warnings(warnings: Mapping[str, list[Card]], pictures: int) -> None:
    """A rarer warning is more urgent, and one that all pictures share singles out none."""
    for text, cards in warnings.items():
        if len(cards) < pictures or pictures == 1:
            for card in cards:
                card.reasons.append(text)
                card.urgency += 1 / len(cards)


def _add_outliers(
    cards: Sequence[Card], measurements: Measurements, measures: Sequence[Measure], groups: list[list[int]]
) -> None:
    for outlier in find_outliers(measurements, measures, groups):
        cards[outlier.picture].reasons.append(outlier.reason)
        cards[outlier.picture].urgency += outlier.z
    for index in np.flatnonzero(measurements.of_pictures.get(COUNT, np.ones(0)) == 0).tolist():
        cards[index].reasons.append("nothing was found")
        cards[index].urgency += 1


def _add_odd_units(cards: Sequence[Card], measurements: Measurements) -> None:
    """Flag the pictures whose sizes cannot be converted to the commonest unit."""
    by_unit = {
        measure.unit or "no unit": np.flatnonzero(np.isfinite(values)).tolist()
        for measure, values in measurements.of_pictures.items()
        if measure.name == "d50"
    }
    commonest = max(by_unit, key=lambda unit: len(by_unit[unit]), default=None)
    for unit in by_unit.keys() - {commonest}:
        for index in by_unit[unit]:
            cards[index].reasons.append(f"its sizes are in {unit}, and kept apart from those in {commonest}")
            cards[index].urgency += 1 / len(by_unit[unit])


def _size_chart(records: Sequence[PictureRecord]) -> bytes | None:
    """The chart of all diameters as a PNG, if they were measured."""
    tables = [one.table for one in records if one.table is not None and "equivalent_diameter" in one.table]
    if not tables:
        return None
    return cv2.imencode(".png", cv2.cvtColor(size_chart(tables), cv2.COLOR_RGB2BGR))[1].tobytes()
