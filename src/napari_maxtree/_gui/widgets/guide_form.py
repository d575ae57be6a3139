"""What decides which pixels are connected."""

from typing import Any

from qtpy.QtWidgets import QWidget

from ..._building.guides import GUIDE_TABLE
from ..._building.kinds import KIND_TABLE
from ..model import ExplorerModel
from .controls import ChoiceComboBox, LabelledRows, Option, column_in
from .fields import number_box, set_field_value

_NO_GUIDE = (None, "Touching pixels", "Or let a guide say which pixels count as one structure.")
_DEFAULT_RADIUS = 2  # pixels


class GuideForm(QWidget):
    def __init__(self, model: ExplorerModel) -> None:
        super().__init__()
        self._model, self._settings = model, model.settings
        self.by = ChoiceComboBox(self._on_choose)
        self.radius = number_box(self, "The radius of the ball.", self._on_radius, max=1e12)
        self._form = LabelledRows({"Connect by": self.by, "Radius": self.radius.native})
        column_in(self, self._form)

    def _options(self) -> list[Option]:
        options: list[Option] = [_NO_GUIDE]
        guide, layers = self._settings.recipe.guide, self._model.intensity_images[::-1]
        for name, row in GUIDE_TABLE.items():
            if row.make is not None:
                options.append(((name, None), row.label, row.help))
                continue
            options += [((name, layer), f"Layer: {layer.name}", row.help) for layer in layers]
            if guide is not None and guide.by == name and self._settings.guide.layer not in layers:
                options.append(((name, None), "Choose a layer…", row.help))
        return options

    def refresh(self) -> None:
        settings, guide = self._settings, self._settings.recipe.guide
        self.setVisible(
            settings.domain.on_grid and bool(KIND_TABLE[settings.recipe.kind].direction)
        )
        self.by.offer(self._options())
        layer = settings.guide.layer if settings.structure.guide else None
        self.by.show_value(guide and (guide.by, layer))
        self._form.show_row(self.radius.native, bool(guide and guide.radius))
        if guide is not None and guide.radius is not None:
            set_field_value(self.radius, guide.radius)
            self.radius.native.setSuffix(f" {settings.length_unit}")

    def _on_choose(self, choice: tuple[str, Any] | None) -> None:
        settings, old = self._settings, self._settings.recipe.guide
        if choice is None:
            settings.choose_guide(None)
            return
        radius: Any = (old and old.radius) or float(
            f"{_DEFAULT_RADIUS * min(settings.spacing or [1]):.6g}"
        )
        radius = radius if GUIDE_TABLE[choice[0]].make else None
        settings.choose_guide({"by": choice[0], "radius": radius}, choice[1])

    def _on_radius(self, radius: float) -> None:
        if (guide := self._settings.recipe.guide) is not None:
            self._settings.edit(guide=guide.replace(radius=radius))
