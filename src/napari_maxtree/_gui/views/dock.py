"""The dock that holds the views."""

import contextlib
from collections.abc import Callable
from functools import partial

from qtpy.QtCore import QSize, Qt
from qtpy.QtWidgets import QDockWidget, QMainWindow, QTabWidget

from ..model import ExplorerModel
from ..widgets.controls import column_in
from ..widgets.panel import ClosablePanel
from .branch import BranchView
from .dendrogram import DendrogramView
from .plot_view import PlotView
from .spectrum import SpectrumView
from .table import MeasurementsView

_CORNERS = {
    Qt.Corner.BottomLeftCorner: Qt.DockWidgetArea.LeftDockWidgetArea,
    Qt.Corner.BottomRightCorner: Qt.DockWidgetArea.RightDockWidgetArea,
}


class ViewsDock(ClosablePanel):
    """The second dock, with a tab for the table and one for each plot."""

    def __init__(self, model: ExplorerModel) -> None:
        super().__init__()
        self._model = model
        self.closed = False
        self._dock: QDockWidget | None = None
        self._restore_corners: list[Callable[[], None]] = []
        self.table = MeasurementsView(model)
        self.tree = DendrogramView(model)
        self.branch = BranchView(model)
        self.spectrum = SpectrumView(model)
        self._tabs: dict[str, MeasurementsView | PlotView] = {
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

    def _stay_between_the_side_docks(self, window: QMainWindow) -> None:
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
