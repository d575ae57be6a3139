"""What serves every task: undo, redo, and a look at the original."""

from functools import partial

from qtpy.QtCore import Qt
from qtpy.QtGui import QKeySequence
from qtpy.QtWidgets import QShortcut, QWidget

from ..model import ExplorerModel
from .controls import button, column_in, row_of
from .held_key import HeldKeyShortcut

_ORIGINAL_KEY = "H"


class UndoToolbar(QWidget):
    def __init__(self, model: ExplorerModel, panel: QWidget) -> None:
        super().__init__()
        self._model = model
        settings = model.settings
        undo = partial(settings.undo_or_redo, True)
        redo = partial(settings.undo_or_redo, False)
        self.undo_button = button("Undo", "Take back the last change of the recipe (Ctrl+Z).", undo)
        self.redo_button = button("Redo", "Make that change again (Ctrl+Shift+Z).", redo)
        for keys, act in (("Ctrl+Z", undo), ("Ctrl+Shift+Z", redo)):
            shortcut = QShortcut(QKeySequence(keys), panel)
            # Over the canvas, these keys undo a stroke of the brush.
            shortcut.setContext(Qt.ShortcutContext.WidgetWithChildrenShortcut)
            shortcut.activated.connect(act)
        show = model.result.show_original
        text = f"Shows the original while you hold this button, or the key {_ORIGINAL_KEY}."
        self.original_button = button(f"Hold for original ({_ORIGINAL_KEY})", text, lambda: None)
        self.original_button.pressed.connect(partial(show, True))
        self.original_button.released.connect(partial(show, False))
        self._key = HeldKeyShortcut(panel, _ORIGINAL_KEY, show)
        column_in(
            self, row_of(self.undo_button, self.redo_button, self.original_button, stretch=(2,))
        )
        for changed in (settings.changed, model.runner.finished, model.layers_changed):
            changed.connect(self._on_change)
        self._on_change()

    def _on_change(self) -> None:
        history = self._model.settings.history
        self.undo_button.setEnabled(history.can_undo)
        self.redo_button.setEnabled(history.can_redo)
        self.original_button.setEnabled(self._model.result.layer is not None)
