"""A key that acts while it is held, wherever in the window the focus is, but for text boxes."""

from collections.abc import Callable

from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtGui import QKeySequence
from qtpy.QtWidgets import QApplication, QShortcut, QWidget


class HeldKeyShortcut(QObject):
    def __init__(self, owner: QWidget, key: str, on_hold: Callable[[bool], None]) -> None:
        super().__init__(owner)
        self._on_hold = on_hold
        self._key = getattr(Qt.Key, f"Key_{key}")
        shortcut = QShortcut(QKeySequence(key), owner)
        shortcut.setAutoRepeat(False)
        shortcut.activated.connect(self._on_pressed)
        shortcut.activatedAmbiguously.connect(self._on_pressed)

    def _on_pressed(self) -> None:
        QApplication.instance().installEventFilter(self)  # a shortcut hears of no release
        self._on_hold(True)

    def eventFilter(self, _watched: QObject, event: QEvent) -> bool:
        released = event.type() == QEvent.Type.KeyRelease and event.key() == self._key
        released = released and not event.isAutoRepeat()
        if released or event.type() == QEvent.Type.WindowDeactivate:
            QApplication.instance().removeEventFilter(self)
            self._on_hold(False)
        return False
