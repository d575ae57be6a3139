"""What the user came to do: find one kind of thing, or filter."""

from functools import partial

from qtpy.QtWidgets import QPushButton, QWidget

from ..._recipes.finders import FINDER_TABLE
from ..state.settings import ExplorerSettings
from .controls import column_in, row_of, tooltip
from .histogram import KEPT_COLOUR

_FILTER_HELP = "Remove structures by size, shape or contrast, with criteria of your own."


class FinderButtons(QWidget):
    def __init__(self, settings: ExplorerSettings) -> None:
        super().__init__()
        self._settings = settings
        self.buttons: dict[str | None, QPushButton] = {}
        modes: list[tuple[str | None, str, str]] = [
            (name, finder.label, f"{finder.help} Press it again to start afresh.")
            for name, finder in FINDER_TABLE.items()
        ]
        modes.append((None, "Filter", _FILTER_HELP))
        for name, label, help_text in modes:
            self.buttons[name] = each = QPushButton(label)
            each.setCheckable(True)
            each.setMinimumHeight(28)
            each.setToolTip(tooltip(help_text))
            each.clicked.connect(partial(self._on_click, name))
        self.setStyleSheet(f"QPushButton:checked {{ background: {KEPT_COLOUR}; color: white; }}")
        column_in(self, row_of(*self.buttons.values(), stretch=tuple(range(len(self.buttons)))))
        settings.changed.connect(self._on_settings)
        self._on_settings()

    def _on_click(self, name: str | None, _checked: bool = False) -> None:
        self._settings.choose_mode(name)
        self._on_settings()

    def _on_settings(self) -> None:
        for name, each in self.buttons.items():
            each.setChecked(name == self._settings.recipe.finds)
            each.setEnabled(name is None or self._settings.source_choice.surface is None)
