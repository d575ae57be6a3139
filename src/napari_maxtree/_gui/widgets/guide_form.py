"""What decides which pixels are connected."""

from napari.layers import Image
from qtpy.QtWidgets import QWidget

from ..._building.guides import GUIDE_TABLE
from ..._building.kinds import KIND_TABLE
from ..model import ExplorerModel
from .controls import ChoiceComboBox, LabelledRows, Option, column_in
from .fields import LARGEST_NUMBER, number_box, set_field_value

_NO_GUIDE = (None, "Touching pixels", "Or let a guide say which pixels count as one structure.")
_DEFAULT_RADIUS = 2  # pixels


class GuideForm(QWidget):
    def __init__(self, model: ExplorerModel) -> None:
        super().__init__()
        self._model, self._settings = model, model.settings
        self.by = ChoiceComboBox(self._on_choose)
        self.radius = number_box(
            self, "The radius of the ball.", self._on_radius, max=LARGEST_NUMBER
        )
        self._form = LabelledRows({"Connect by": self.by, "Radius": self.radius.native})
        column_in(self, self._form)

    def _options(self) -> list[Option]:
        options: list[Option] = [_NO_GUIDE]
        guide = self._settings.recipe.guide
        layers = self._model.intensity_images[::-1]
        for name, spec in GUIDE_TABLE.items():
            if spec.make is not None:
                options.append(((name, None), spec.label, spec.help))
                continue
            options += [((name, layer), f"Layer: {layer.name}", spec.help) for layer in layers]
            if guide is not None and guide.by == name and self._settings.guide.layer not in layers:
                options.append(((name, None), "Choose a layer…", spec.help))
        return options

    def refresh(self) -> None:
        settings, guide = self._settings, self._settings.recipe.guide
        self.setVisible(
            settings.domain.on_grid and bool(KIND_TABLE[settings.recipe.kind].direction)
        )
        self.by.offer(self._options())
        layer = settings.guide.layer if settings.build_settings.guide else None
        self.by.show_value(guide and (guide.by, layer))
        self._form.show_row(self.radius.native, bool(guide and guide.radius))
        if guide is not None and guide.radius is not None:
            set_field_value(self.radius, guide.radius)
            self.radius.native.setSuffix(f" {settings.length_unit}")

    def _on_choose(self, choice: tuple[str, Image | None] | None) -> None:
        settings, old = self._settings, self._settings.recipe.guide
        if choice is None:
            settings.choose_guide(None)
            return
        name, layer = choice
        if GUIDE_TABLE[name].make is None:  # the guide is a layer
            radius = None
        elif old is not None and old.radius:
            radius = old.radius
        else:
            finest_side = min(settings.spacing or [1])
            radius = float(f"{_DEFAULT_RADIUS * finest_side:.6g}")
        settings.choose_guide({"by": name, "radius": radius}, layer)

    def _on_radius(self, radius: float) -> None:
        guide = self._settings.recipe.guide
        if guide is not None:
            self._settings.edit(guide=guide.replace(radius=radius))
