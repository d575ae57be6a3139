"""A list of attributes, which opens as a short menu of their groups."""

from collections.abc import Callable
from functools import partial
from typing import Any

from qtpy.QtWidgets import QMenu

from ..._attributes.table import ATTRIBUTE_TABLE, GROUPS
from ..state.settings import ExplorerSettings
from .controls import ChoiceComboBox, Option, add_menu_choice


def _group_position(name: str) -> int:
    """Groups that are not built in come last."""
    group = ATTRIBUTE_TABLE[name].group
    return GROUPS.index(group) if group in GROUPS else len(GROUPS)


def attribute_options(settings: ExplorerSettings, *in_use: str) -> list[Option]:
    """Return the attributes that suit the source and those ``in_use``, group by group."""
    names = dict.fromkeys((*settings.attributes, *in_use))
    ndim = settings.ndim
    options: list[Option] = []
    for name in sorted(names, key=_group_position):
        spec = ATTRIBUTE_TABLE[name]
        options.append((name, spec.label_in(ndim), f"{spec.help}\n{name} = {spec.formula}"))
    return options


def attribute_title(settings: ExplorerSettings, name: str, detail: str = "") -> str:
    """Return an attribute's label and unit, for an axis or a column."""
    spec = ATTRIBUTE_TABLE[name]
    title = spec.label_in(settings.ndim) + detail
    unit = spec.unit_in(settings.ndim, settings.length_unit)
    return f"{title} ({unit})" if unit else title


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
            if isinstance(name, str) and name in ATTRIBUTE_TABLE:
                group = ATTRIBUTE_TABLE[name].group
                if group not in groups:
                    groups[group] = self.menu.addMenu(group)
                    groups[group].setToolTipsVisible(True)
                menu = groups[group]
            add_menu_choice(
                menu, label, help_text, row == self.currentIndex(), partial(self._choose, name)
            )
        self._add_to_menu(self.menu)
        self.menu.popup(self.mapToGlobal(self.rect().bottomLeft()))
        self.hidePopup()  # or the box would look pressed

    def _choose(self, name: object) -> None:
        """The options may have changed while the menu was open."""
        row = self._row_of(name)
        if row >= 0:
            self.setCurrentIndex(row)
