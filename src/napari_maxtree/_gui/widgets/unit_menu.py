"""A criterion's unit. A click on it offers bounds that follow each image."""

from functools import partial

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QMenu, QPushButton

from ..._recipes.criterion import Criterion, references_for
from ..._selecting.relative_bounds import REFERENCE_TABLE
from ..state.criteria_editor import CriteriaEditor
from .controls import add_menu_choice, tooltip


def reference_option(name: str) -> tuple[str, str, str]:
    reference = REFERENCE_TABLE[name]
    return name, reference.label, reference.help


class UnitMenu(QPushButton):
    def __init__(self, editor: CriteriaEditor, row: int) -> None:
        super().__init__()
        self._editor, self._row = editor, row
        self._shown: tuple[Criterion, str] | None = None
        self.setStyleSheet(
            "QPushButton { background: none; padding: 2px; }"
            "QPushButton::menu-indicator { image: none; width: 0; }"
        )
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        menu = QMenu(self)
        self.setMenu(menu)
        menu.setToolTipsVisible(True)
        menu.aboutToShow.connect(self.fill)

    def show_unit(self, criterion: Criterion, unit: str) -> None:
        if not unit and references_for(criterion.attribute):
            unit = "grey"  # or there would be nothing to click on
        self._shown = criterion, unit
        reference = REFERENCE_TABLE.get(criterion.relative_to or "")
        self.setText(unit if reference is None else reference.label)
        hint = "Click for bounds that follow each image." if reference is None else reference.help
        has_menu = not criterion.extinction and self._editor.settings.source_choice.surface is None
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents, not has_menu)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus if has_menu else Qt.FocusPolicy.NoFocus)
        font = self.font()
        if font.underline() != has_menu:
            font.setUnderline(has_menu)
            self.setFont(font)
        self.setToolTip(tooltip(hint))
        self.setVisible(bool(self.text()) or criterion.clumps_only)

    def fill(self) -> None:
        assert self._shown is not None
        criterion, unit = self._shown
        editor, row = self._editor, self._row
        self.menu().clear()

        add = partial(add_menu_choice, self.menu())
        choices = [
            (None, unit, "The same number for every image."),
            *map(reference_option, references_for(criterion.attribute)),
        ]
        for name, text, help_text in choices:
            choose = partial(editor.choose_reference, row, name)
            add(text, help_text, name == criterion.relative_to, choose)
        self.menu().addSeparator()
        add(
            "Only for clumps",
            "Structures up to three diameters wide pass in any case.",
            criterion.clumps_only,
            partial(editor.edit, row, clumps_only=not criterion.clumps_only),
        )
