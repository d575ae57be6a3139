"""A list of attributes, which opens as a short menu of their groups."""

from collections.abc import Callable
from functools import partial
from typing import Any

from qtpy.QtWidgets import QMenu

from ..._attributes.table import ATTRIBUTE_TABLE, GROUPS
from ..state.settings import ExplorerSettings
from .controls import ChoiceComboBox, Option, add_menu_choice


def attribute_options(settings: ExplorerSettings, *in_use: str) -> list[Option]:
    entries, ndim = (
        {name: ATTRIBUTE_TABLE[name] for name in (*settings.attributes, *in_use)},
        settings.ndim,
    )
    ordered = sorted(
        entries.items(), key=lambda item: (*GROUPS, item[1].group).index(item[1].group)
    )
    return [
        (name, entry.label_in(ndim), f"{entry.help}\n{name} = {entry.formula}")
        for name, entry in ordered
    ]


class AttributeComboBox(ChoiceComboBox):
    def __init__(
        self,
        on_choose: Callable[[Any], object],
        add_to_menu: Callable[[QMenu], None] = lambda _: None,
    ) -> None:
        super().__init__(on_choose)
        self._add_to_menu = add_to_menu
        self.menu = QMenu(self)
        self.menu.setToolTipsVisible(True)

    def showPopup(self) -> None:
        for old in self.menu.findChildren(QMenu):
            old.deleteLater()
        self.menu.clear()
        groups: dict[str, QMenu] = {}
        for row, (name, label, help_text) in enumerate(self._options):
            menu = self.menu
            if name in ATTRIBUTE_TABLE:
                if (group := ATTRIBUTE_TABLE[name].group) not in groups:
                    groups[group] = self.menu.addMenu(group)
                    groups[group].setToolTipsVisible(True)
                menu = groups[group]
            add_menu_choice(
                menu, label, help_text, row == self.currentIndex(), partial(self._choose, name)
            )
        self._add_to_menu(self.menu)
        self.menu.popup(self.mapToGlobal(self.rect().bottomLeft()))
        self.hidePopup()  # or the box would look pressed

    def _choose(self, name: Any) -> None:
        """The options may have changed while the menu was open."""
        if name in (values := [value for value, _, _ in self._options]):
            self.setCurrentIndex(values.index(name))
