"""A pandas table in a Qt view that sorts, however many rows it has."""

from typing import Any

import numpy as np
from qtpy.QtCore import QAbstractTableModel, Qt
from qtpy.QtWidgets import QAbstractItemView, QTableView

from ..widgets.controls import format_number, tooltip


class DataFrameModel(QAbstractTableModel):
    def __init__(self) -> None:
        super().__init__()
        self.order = np.empty(0, int)  # the table's row at each row of the view
        self._columns: list[np.ndarray] = []
        self._titles: list[tuple[str, str]] = []
        self._sorted_by = (0, Qt.SortOrder.AscendingOrder)

    def show_table(self, table: Any, titles: list[tuple[str, str]]) -> None:
        """``titles`` are each column's heading and help."""
        self.beginResetModel()
        self._columns, self._titles = [table[name].to_numpy() for name in table], titles
        self._reorder()
        self.endResetModel()

    def sort(self, column: int, order: Any = Qt.SortOrder.AscendingOrder) -> None:
        self.beginResetModel()
        self._sorted_by = column, order
        self._reorder()
        self.endResetModel()

    def _reorder(self) -> None:
        column, direction = self._sorted_by
        values = (
            self._columns[min(column, len(self._columns) - 1)] if self._columns else np.empty(0)
        )
        self.order = np.argsort(values, kind="stable")
        if direction == Qt.SortOrder.DescendingOrder:
            self.order = self.order[::-1]

    def rowCount(self, _parent: Any = None) -> int:
        return self.order.size

    def columnCount(self, _parent: Any = None) -> int:
        return len(self._columns)

    def data(self, index: Any, role: Any = Qt.ItemDataRole.DisplayRole) -> str | None:
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        value = self._columns[index.column()][self.order[index.row()]]
        if isinstance(value, np.bool_):
            return "yes" if value else "no"
        return value if isinstance(value, str) else format_number(value)

    def headerData(self, section: int, side: Any, role: Any = Qt.ItemDataRole.DisplayRole) -> Any:
        if side != Qt.Orientation.Horizontal or section >= len(self._titles):
            return None
        if role == Qt.ItemDataRole.ToolTipRole:
            return tooltip(self._titles[section][1])
        return self._titles[section][0] if role == Qt.ItemDataRole.DisplayRole else None


def dataframe_view(model: DataFrameModel) -> QTableView:
    view = QTableView()
    view.setModel(model)
    view.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
    view.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
    view.verticalHeader().hide()
    view.verticalHeader().setDefaultSectionSize(22)
    view.horizontalHeader().setSortIndicator(0, Qt.SortOrder.AscendingOrder)
    view.horizontalHeader().setResizeContentsPrecision(20)
    view.setSortingEnabled(True)
    return view
