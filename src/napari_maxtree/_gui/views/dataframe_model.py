"""A pandas table in a Qt view that sorts, however many rows it has."""

from typing import TYPE_CHECKING

import numpy as np
from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt
from qtpy.QtWidgets import QAbstractItemView, QTableView

from ..widgets.controls import format_number, tooltip

if TYPE_CHECKING:
    import pandas as pd

ROW_HEIGHT = 22
_ROWS_THAT_SET_WIDTHS = 20


class DataFrameModel(QAbstractTableModel):
    def __init__(self) -> None:
        super().__init__()
        self.order = np.empty(0, int)  # the table's row at each row of the view
        self._columns: list[np.ndarray] = []
        self._titles: list[tuple[str, str]] = []
        self._sorted_by = (0, Qt.SortOrder.AscendingOrder)

    def show_table(
        self, table: "pd.DataFrame | dict[str, pd.Series]", titles: list[tuple[str, str]]
    ) -> None:
        """``titles`` are each column's heading and help."""
        self.beginResetModel()
        self._columns = [table[name].to_numpy() for name in table]
        self._titles = titles
        self._reorder()
        self.endResetModel()

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        self.beginResetModel()
        self._sorted_by = column, order
        self._reorder()
        self.endResetModel()

    def _reorder(self) -> None:
        column, direction = self._sorted_by
        last_column = len(self._columns) - 1
        values = self._columns[min(column, last_column)] if self._columns else np.empty(0)
        self.order = np.argsort(values, kind="stable")
        if direction == Qt.SortOrder.DescendingOrder:
            self.order = self.order[::-1]

    def rowCount(self, _parent: QModelIndex | None = None) -> int:
        return self.order.size

    def columnCount(self, _parent: QModelIndex | None = None) -> int:
        return len(self._columns)

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> str | None:
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        value = self._columns[index.column()][self.order[index.row()]]
        if isinstance(value, np.bool_):
            return "yes" if value else "no"
        return value if isinstance(value, str) else format_number(value)

    def headerData(
        self, section: int, side: Qt.Orientation, role: int = Qt.ItemDataRole.DisplayRole
    ) -> str | None:
        if side != Qt.Orientation.Horizontal or section >= len(self._titles):
            return None
        heading, help_text = self._titles[section]
        if role == Qt.ItemDataRole.ToolTipRole:
            return tooltip(help_text)
        return heading if role == Qt.ItemDataRole.DisplayRole else None


def dataframe_view(model: DataFrameModel) -> QTableView:
    view = QTableView()
    view.setModel(model)
    view.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
    view.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
    view.verticalHeader().hide()
    view.verticalHeader().setDefaultSectionSize(ROW_HEIGHT)
    view.horizontalHeader().setSortIndicator(0, Qt.SortOrder.AscendingOrder)
    view.horizontalHeader().setResizeContentsPrecision(_ROWS_THAT_SET_WIDTHS)
    view.setSortingEnabled(True)
    return view
