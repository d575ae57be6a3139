"""Which pixels a tree is built on. Each row shows only where there is a choice."""

import itertools
from typing import TYPE_CHECKING

import numpy as np
from napari.layers import Image, Layer
from qtpy.QtWidgets import QWidget

from ..._preparing.colour import ALL_COLOURS, COLOURS
from ..._preparing.stains import STAIN_TABLE, remark_on_white
from ..._recipes.applicability import remark_on_polarity
from ..._recipes.recipe import Recipe
from ..._runtime.array_types import Shape
from ..._runtime.checks import MOST_AXES
from ..model import ExplorerModel
from ..plumbing.tasks import BackgroundTask, LatestTaskRunner
from ..state.file_info import file_info_of
from ..state.layer_units import is_calibrated
from .controls import (
    ChoiceComboBox,
    LabelledRows,
    Option,
    button,
    column_in,
    level_options,
    plain_label,
)

if TYPE_CHECKING:
    from ..layers.calibration import FileCalibration

_COLOUR_OPTIONS = [
    ("luminance", "Luminance", "The overall brightness."),
    *((name, name.capitalize(), "This colour alone.") for name in COLOURS),
    *((name, stain.label, stain.help) for name, stain in STAIN_TABLE.items()),
    (ALL_COLOURS, "All colours", "One tree of shapes of them together. The result is in colour."),
]


def _note_on_stain(recipe: Recipe, dtype: np.dtype) -> str:
    remarks = (
        remark_on_polarity(recipe) or "what is stained counts as bright",
        remark_on_white(dtype),
    )
    return " ".join(f"{remark[0].upper()}{remark[1:]}." for remark in remarks if remark)


def _axes_options(layer: Image, current: tuple[int, ...]) -> list[Option]:
    """The tree may span the last two axes and any others, or any two axes of a volume."""
    ndim = layer.ndim
    named = all(str(label)[:1].isalpha() for label in layer.axis_labels)
    names = [str(name) for name in (layer.axis_labels if named else layer.level_shapes[0])]
    choices = {
        (*more, ndim - 2, ndim - 1)
        for count in range(MOST_AXES - 1)
        for more in itertools.combinations(range(ndim - 2), count)
    }
    choices.add(current)
    if ndim == 3:
        choices.update(itertools.combinations(range(3), 2))
    options: list[Option] = []
    for axes in sorted(choices, key=lambda axes: (len(axes), [-axis for axis in axes])):
        looped = [name for axis, name in enumerate(names) if axis not in axes]
        text = " × ".join(names[axis] for axis in axes)
        if looped:
            text += f", for each {', '.join(looped)}" if named else f", {' × '.join(looped)} times"
        options.append((axes, text, "Structures are connected along these axes only."))
    return options


def _optional_layer_options(none: str, help_text: str, layers: list[Layer]) -> list[Option]:
    return [(None, none, help_text), *((layer, layer.name, help_text) for layer in layers[::-1])]


def _read_calibration(path: str, shape: Shape, rgb: bool) -> "FileCalibration | None":
    from ..layers.calibration import unused_calibration  # the file formats are slow to import

    return unused_calibration(path, shape, rgb)


class SourceForm(QWidget):
    def __init__(self, model: ExplorerModel) -> None:
        super().__init__()
        self._model = model
        settings = model.settings
        self.axes = ChoiceComboBox(settings.choose_axes)
        self.level = ChoiceComboBox(settings.choose_level)
        self.channel = ChoiceComboBox(settings.choose_channel, _COLOUR_OPTIONS)
        self.stain_note = plain_label(wrap=True)
        self.region = ChoiceComboBox(settings.choose_region)
        self.intensity = ChoiceComboBox(settings.choose_intensity)
        self.calibrate_button = button(
            "Use the file's axes and pixel size", "napari opened it without them.", self._calibrate
        )
        rows = {"Tree spans": self.axes, "Colour": self.channel, "": self.stain_note}
        rows["Resolution"] = self.level
        self._form = LabelledRows({**rows, "Region": self.region, "Intensity": self.intensity})
        column_in(self, self._form, self.calibrate_button)
        self._calibration: FileCalibration | None = None
        self._checked_layer_id = 0
        self._task_runner = LatestTaskRunner()
        model.workers.append(self._task_runner)
        model.layers_changed.connect(self._on_settings)
        settings.changed.connect(self._on_settings)
        self._on_settings()

    def _offer(self, choice: ChoiceComboBox, options: list[Option], value: object) -> None:
        choice.offer(options)
        choice.show_value(value)
        self._form.show_row(choice, len(options) > 1)

    def _on_settings(self) -> None:
        settings = self._model.settings
        layer = settings.layer if settings.source_choice.surface is None else None
        source = settings.source
        self._check_file_calibration(layer)
        self.setVisible(layer is not None)
        if layer is None or source is None:
            for choice in (self.axes, self.level, self.region, self.intensity):
                choice.offer([])
            return
        self._offer(self.axes, _axes_options(layer, settings.axes), settings.axes)
        self.channel.show_value(settings.recipe.channel)
        self._form.show_row(self.channel, source.rgb)
        self.stain_note.setText(_note_on_stain(settings.recipe, source.dtype))
        self._form.show_row(self.stain_note, settings.recipe.channel in STAIN_TABLE)
        self._offer(self.level, level_options(layer), source.level)
        text = "Filter only what a Shapes or Labels layer marks."
        regions = _optional_layer_options(
            "The whole image", text, settings.source_choice.region.candidates
        )
        self._offer(self.region, regions, settings.source_choice.region.layer)
        text = "Measure another layer within the structures."
        others = _optional_layer_options("No other layer", text, self._model.intensity_images)
        self._offer(self.intensity, others, settings.intensity.layer)

    def _check_file_calibration(self, layer: Image | None) -> None:
        if id(layer) == self._checked_layer_id:
            return
        self._checked_layer_id = id(layer)
        self._task_runner.cancel()
        self._on_calibration(None)
        if layer is None or not layer.source.path:
            return
        if file_info_of(layer) or is_calibrated(layer, (-1,)):
            return
        path, shape, rgb = layer.source.path, tuple(layer.level_shapes[0]), layer.rgb
        read = BackgroundTask(
            lambda _: _read_calibration(path, shape, rgb),
            self._on_calibration,
            lambda _: None,  # a file that only another reader knows offers nothing
        )
        self._task_runner.submit(read)

    def _on_calibration(self, calibration: "FileCalibration | None") -> None:
        self._calibration = calibration
        self.calibrate_button.setVisible(calibration is not None)

    def _calibrate(self) -> None:
        settings, result = self._model.settings, self._model.result.layer
        if result is not None:  # it is made anew, with the layer's new units and contrast
            settings.viewer.layers.remove(result)
        assert self._calibration is not None
        self._calibration.apply_to(settings.viewer, settings.layer)
        self._on_calibration(None)
        settings.refit()
        settings.viewer.reset_view()
