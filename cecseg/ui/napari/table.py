"""A table of measurements as a Qt view, which reads only the cells that it shows."""

from __future__ import annotations

from typing import Any

import numpy as np
from qtpy.QtCore import QAbstractTableModel, Qt
from qtpy.QtWidgets import QTableView


class _Columns(QAbstractTableModel):
    def __init__(self, table: dict[str, np.ndarray]) -> None:
        super().__init__()
        self._names, self._columns = list(table), list(table.values())

    def rowCount(self, _parent: Any = None) -> int:
        return len(self._columns[0])

    def columnCount(self, _parent: Any = None) -> int:
        return len(self._columns)

    def headerData(self, section: int, orientation: Any, role: Any = Qt.ItemDataRole.DisplayRole) -> Any:
        named = role == Qt.ItemDataRole.DisplayRole and orientation == Qt.Orientation.Horizontal
        return self._names[section] if named else None

    def data(self, index: Any, role: Any = Qt.ItemDataRole.DisplayRole) -> Any:
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        value = self._columns[index.column()][index.row()].item()
        return ("" if np.isnan(value) else f"{value:.6g}") if isinstance(value, float) else str(value)


class Table(QTableView):
    def show_columns(self, table: dict[str, np.ndarray]) -> None:
        self.columns, self._model = table, _Columns(table)
        self.setModel(self._model)
        self.verticalHeader().hide()
        self.horizontalHeader().setResizeContentsPrecision(20)
        self.resizeColumnsToContents()
