"""Each method over the range of its parameter: its best settings, and intervals of the differences."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..scores.pooling import MEASURES, Results, intervals
from .methods import Method
from .rows import Row, table_lines

_TITLES = {"covering": "Covering", "pri": "PRI", "vi": "VI (lower is better)", "f": "Boundary F"}


class SweepScores(NamedTuple):
    """One method on one picture, at each of its settings."""

    rows: list[np.ndarray]  # as `Reference.row` gives them
    counts: list[int]


class Sweep:
    """Scores pooled over the pictures that have a truth, as the Berkeley benchmark pools them.

    Attributes
    ----------
    rows : list of dict
        For each method its ``method`` and ``parameter``, and for each score S of ``covering``, ``pri``,
        ``vi`` and ``f``: ``S_setting``, the best single setting; ``S_ods``, the score there; and ``S_ois``,
        the score with each picture at its own best. ``S_ods_low``, ``S_ods_high``, ``S_ois_low`` and
        ``S_ois_high`` bound the difference from the first method, in 95% of paired bootstrap draws.
    curves : list of dict
        For each method and ``setting``: the mean ``count``, the scores, and boundary ``recall`` and
        ``precision``.
    """

    def __init__(self, methods: Sequence[Method], pictures: Sequence[dict[str, SweepScores]]) -> None:
        self._methods, self._pictures = methods, len(pictures)
        self.rows: list[Row] = []
        self.curves: list[Row] = []
        results = [Results(np.array([one[method.name].rows for one in pictures])) for method in methods]
        for method, result in zip(methods, results, strict=True):
            names = {"method": method.name, "parameter": method.parameter}
            settings: list[float | None] = [*map(float, method.values)] if method.values else [None]
            columns = {"count": np.mean([one[method.name].counts for one in pictures], 0)} | result.curves()
            for at, setting in enumerate(settings):
                scores = {key: float(column[at]) for key, column in columns.items()}
                self.curves.append(names | {"setting": setting} | scores)
            row: Row = dict(names)
            for score in MEASURES:
                row[f"{score}_setting"] = settings[result.best_settings()[score]]
                for kind, scores in (("ods", result.ods()), ("ois", result.ois())):
                    row[f"{score}_{kind}"] = scores[score]
                    bounds = [None, None]
                    if result is not results[0] and len(pictures) > 1:
                        chosen = (_best_rows(one, score, kind) for one in (results[0], result))
                        bounds = intervals(*chosen)[score].tolist()
                    row[f"{score}_{kind}_low"], row[f"{score}_{kind}_high"] = bounds
            self.rows.append(row)

    def plot(self) -> np.ndarray:
        """Return each score against the count, and boundary precision against recall, as 8-bit RGB."""
        from ..render.curves import Chart, chart

        def panel(x: str, y: str, names: tuple[str, str], score: str) -> Chart:
            lines, marked = [], []
            for row in self.rows:
                own = [point for point in self.curves if point["method"] == row["method"]]
                lines.append(np.array([(point[x], point[y]) for point in own]))
                marked.append([point["setting"] for point in own].index(row[f"{score}_setting"]))
            return Chart(*names, lines, marked, log_x=x == "count")

        panels = [panel("count", score, ("mean count", _TITLES[score]), score) for score in MEASURES[:3]]
        panels.append(panel("recall", "precision", ("boundary recall", "Boundary precision"), "f"))
        return chart(panels, [row["method"] for row in self.rows], "A ring marks the best single setting.")

    def __repr__(self) -> str:
        lines = [
            f"{self._pictures} scored. ODS: the best single setting. OIS: the best for each picture.",
            f"Brackets: the 95% interval of the difference from {self.rows[0]['method']}.",
        ]
        for score in MEASURES:
            rows = [_printed(*pair, score) for pair in zip(self._methods, self.rows, strict=True)]
            lines += ["", *table_lines(rows)]
        if any("* " in line for line in lines):
            lines += ["", "* At the end of the range. Give your own, as in tbes:epsilon=200/300/400."]
        return "\n".join(lines)


def _best_rows(results: Results, score: str, kind: str) -> np.ndarray:
    return results.rows[:, results.best_settings()[score]] if kind == "ods" else results.best_rows(score)


def _printed(method: Method, row: Row, score: str) -> Row:
    setting = row[f"{score}_setting"]
    cells = {_TITLES[score]: method.name, "best setting": None}
    if setting is not None:
        at_end = setting in (method.values[0], method.values[-1])
        cells["best setting"] = f"{method.parameter}={setting:g}{'*' if at_end else ' '}"
    for kind in ("ods", "ois"):
        low, high = row[f"{score}_{kind}_low"], row[f"{score}_{kind}_high"]
        cells[kind.upper()] = row[f"{score}_{kind}"]
        cells[f"{kind.upper()} difference"] = None if low is None else f"({low:+.3f}, {high:+.3f})"
    return cells
