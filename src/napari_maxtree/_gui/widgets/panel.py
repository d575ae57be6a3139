"""A base for dock widgets that must release things when they are closed."""

from qtpy.QtCore import QEvent, QObject
from qtpy.QtWidgets import QWidget


class ClosablePanel(QWidget):
    """A dock's widget that is told when it is closed or hidden.

    napari sends it no close event (napari issue 8071), and only takes its parent away.
    """

    def _on_closed(self) -> None:
        """The panel is gone for good."""

    def _on_hidden(self) -> None:
        """Its dock was put away, and may come back."""

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.ParentChange:
            if self.parent() is None:
                self._on_closed()
            else:
                self.parent().installEventFilter(self)
        elif event.type() == QEvent.Type.Close:
            self._on_closed()
        return super().event(event)

    def eventFilter(self, _dock: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Close:
            self._on_hidden()
        return False
