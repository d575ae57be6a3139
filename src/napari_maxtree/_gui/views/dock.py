"""The dock that holds the views."""

import contextlib
from collections.abc import Callable
from functools import partial
from typing import Any

from qtpy.QtCore import QSize, Qt
from qtpy.QtWidgets import QTabWidget

from ..model import ExplorerModel
from ..widgets.controls import column_in
from ..widgets.panel import ClosablePanel
from .branch import BranchView
from .dendrogram import DendrogramView
from .spectrum import SpectrumView
from .table import MeasurementsView

_CORNERS = {
    Qt.Corner.BottomLeftCorner: Qt.DockWidgetArea.LeftDockWidgetArea,
    Qt.Corner.BottomRightCorner: Qt.DockWidgetArea.RightDockWidgetArea,
}


class ViewsDock(ClosablePanel):
    def __init__(self, model: ExplorerModel) -> None:
        super().__init__()
        self._model, self.closed = model, False
        self._dock: Any = None
        self._restore_corners: list[Callable[[], None]] = []
        self.table, self.tree = MeasurementsView(model), DendrogramView(model)
        self.branch, self.spectrum = BranchView(model), SpectrumView(model)
        self._tabs: dict[str, Any] = {
            "Table": self.table,
            "Tree": self.tree,
            "Branch": self.branch,
            "Spectrum": self.spectrum,
        }
        self.tabs = QTabWidget()
        for title, view in self._tabs.items():
            self.tabs.addTab(view, title)
        self.tabs.setCornerWidget(self.table.labels)  # the table's own row has no room on a laptop
        self.table.labels.hide()
        column_in(self, self.tabs, margin=2)
        self.setMinimumHeight(230)

    def open(self) -> None:
        if self._dock is None:
            add = self._model.viewer.window.add_dock_widget
            self._dock = add(self, name="Max-tree table and plots", area="bottom")
            self._stay_between_the_side_docks(self._dock.parent())
        self._dock.show()

    def _stay_between_the_side_docks(self, window: Any) -> None:
        """The panel and the layer list need their whole height."""
        for corner, side in _CORNERS.items():
            self._restore_corners.append(partial(window.setCorner, corner, window.corner(corner)))
            window.setCorner(corner, side)

    def dismiss(self) -> None:
        if not self.closed:
            self._on_closed()
            with contextlib.suppress(LookupError, RuntimeError):  # the window is already gone
                self._model.viewer.window.remove_dock_widget(self._dock)

    def sizeHint(self) -> QSize:
        return QSize(700, 270)

    def _on_closed(self) -> None:
        if not self.closed:
            self.closed = True
            for view in self._tabs.values():
                view.release()
            with contextlib.suppress(RuntimeError):  # the window is already gone
                while self._restore_corners:
                    self._restore_corners.pop()()
