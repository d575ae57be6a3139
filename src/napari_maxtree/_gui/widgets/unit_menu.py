"""A criterion's unit. A click on it offers bounds that follow each image."""

from functools import partial
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QMenu, QPushButton

from ..._recipes.criterion import Criterion, references_for
from ..._selecting.relative_bounds import REFERENCE_TABLE
from ..state.criteria_editor import CriteriaEditor
from .controls import add_menu_choice, tooltip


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
        self.setMenu(menu := QMenu(self))
        menu.setToolTipsVisible(True)
        menu.aboutToShow.connect(self.fill)

    def show_unit(self, criterion: Criterion, unit: str) -> None:
        relative = references_for(criterion.attribute)
        self._shown = criterion, unit or "grey" * bool(relative)
        reference = REFERENCE_TABLE.get(criterion.relative_to or "")
        self.setText(self._shown[1] if reference is None else reference.label)
        hint = "Click for bounds that follow each image." if reference is None else reference.help
        has_menu = not criterion.extinction and self._editor.settings.source_choice.surface is None
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents, not has_menu)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus if has_menu else Qt.FocusPolicy.NoFocus)
        if (font := self.font()).underline() != has_menu:
            font.setUnderline(has_menu)
            self.setFont(font)
        self.setToolTip(tooltip(hint))
        self.setVisible(bool(self.text()) or criterion.clumps_only)

    def fill(self) -> None:
        assert self._shown is not None
        (criterion, unit), editor, row = self._shown, self._editor, self._row
        self.menu().clear()

        add = partial(add_menu_choice, self.menu())
        choices: list[Any] = [(None, unit, "The same number for every image.")]
        choices += [(n, *REFERENCE_TABLE[n][:2]) for n in references_for(criterion.attribute)]
        for name, text, help_text in choices:
            add(
                text,
                help_text,
                name == criterion.relative_to,
                partial(editor.choose_reference, row, name),
            )
        self.menu().addSeparator()
        add(
            "Only for clumps",
            "Structures up to three diameters wide pass in any case.",
            criterion.clumps_only,
            partial(editor.edit, row, clumps_only=not criterion.clumps_only),
        )
