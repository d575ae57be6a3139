"""Part 1: the layer, what to find in it, and the build."""

from magicgui.widgets import SpinBox
from qtpy.QtCore import QTimer

from ..._building.algorithms import ALGORITHM_TABLE
from ..._building.algorithms.neighbourhood import neighbour_steps
from ..._building.kinds import KIND_TABLE
from ..._runtime.limits import available_cores
from ..model import ExplorerModel
from .activity import ProgressRow
from .controls import (
    ChoiceComboBox,
    CollapsibleSection,
    LabelledRows,
    Option,
    TitledSection,
    button,
    plain_label,
    row_of,
)
from .source_form import SourceForm

KIND_OPTIONS = [(name, kind.label, kind.help) for name, kind in KIND_TABLE.items()]
_SADDLE_OPTIONS = [
    ("neutral", "Neither touch", "Treats bright and dark exactly alike."),
    ("bright", "Bright pixels touch", "Bright pixels are connected across corners."),
    ("dark", "Dark pixels touch", "Dark pixels are connected across corners."),
]
_QUICK_BUILD_MILLISECONDS = 200


def _connectivity_options(ndim: int) -> list[Option]:
    options = []
    for connectivity in range(1, ndim + 1):
        count = len(neighbour_steps(ndim, connectivity))
        touch = (
            "sides only"
            if connectivity == 1
            else "corners too"
            if connectivity == ndim
            else "edges too"
        )
        options.append((connectivity, f"{count} neighbours ({touch})", "Which pixels touch."))
    return options


class ImageSection(TitledSection):
    def __init__(self, model: ExplorerModel) -> None:
        super().__init__("Image")
        self._model, settings, runner = model, model.settings, model.runner
        self.layer = ChoiceComboBox(model.choose_source)
        self.kind = ChoiceComboBox(settings.choose_kind, KIND_OPTIONS)
        self.connectivity = ChoiceComboBox(lambda value: settings.edit(connectivity=value))
        self.algorithm = ChoiceComboBox(
            lambda name: settings.edit(algorithm=name),
            [(name, name, algorithm.help) for name, algorithm in ALGORITHM_TABLE.items()],
        )
        self.threads = SpinBox(value=available_cores(), min=1, max=max(64, available_cores()))
        self.threads.changed.connect(settings.set_threads)
        self.saddles = ChoiceComboBox(
            lambda saddles: settings.edit(saddles=saddles), _SADDLE_OPTIONS
        )
        self.data = SourceForm(model)
        self.algorithm_help = plain_label(wrap=True)
        self.status = plain_label(wrap=True)
        self.build_button = button("Build", "Build the tree now.", runner.build)
        self.progress = ProgressRow(runner.cancel)
        expert = {
            "Connectivity": self.connectivity,
            "At corners": self.saddles,
            "Algorithm": self.algorithm,
            "": self.algorithm_help,
            "Threads": self.threads.native,
        }
        self._advanced_rows = LabelledRows(expert)
        self.advanced = CollapsibleSection("Advanced", self._advanced_rows)
        self.add(LabelledRows({"Layer": self.layer, "Find": self.kind}), self.data, self.advanced)
        self.add(row_of(self.status, self.build_button, stretch=(0,)), self.progress)

        # A bar that flashed up for every quick build would make the panel jump.
        self._progress_delay = QTimer(self)
        self._progress_delay.setSingleShot(True)
        self._progress_delay.timeout.connect(self._on_status)
        self._was_building = False

        model.layers_changed.connect(self._on_settings)
        settings.changed.connect(self._on_settings)
        runner.status_changed.connect(self._on_status)
        runner.finished.connect(self._on_status)
        self.advanced.toggled.connect(lambda _: self._on_status())
        self._on_settings()
        self._on_status()

    def _on_settings(self) -> None:
        settings = self._model.settings
        self.layer.offer((layer, layer.name, layer.name) for layer in self._model.images[::-1])
        self.layer.show_value(settings.layer)
        recipe, on_grid = settings.recipe, settings.source_choice.surface is None
        one_sided = recipe.finds or recipe.guide or any(s.row.one_sided for s in recipe.prepare)
        one_sided = one_sided or not on_grid
        offered = [k for k, row in KIND_TABLE.items() if row.direction or not one_sided]
        self.kind.offer(
            each for each in KIND_OPTIONS if each[0] in (*offered, settings.recipe.kind)
        )
        self.kind.show_value(settings.recipe.kind)
        self.connectivity.offer(_connectivity_options(len(settings.axes)))
        self.connectivity.show_value(settings.recipe.connectivity)
        self.algorithm.show_value(settings.recipe.algorithm)
        self.algorithm_help.setText(ALGORITHM_TABLE[settings.recipe.algorithm].help)
        self.saddles.show_value(settings.recipe.saddles)
        has_saddles = KIND_TABLE[settings.recipe.kind].has_saddles
        self.advanced.setVisible(on_grid)
        self._advanced_rows.show_row(self.saddles, has_saddles and settings.domain.has_levels)
        self._advanced_rows.show_row(self.connectivity, not has_saddles)

    def _on_status(self) -> None:
        status = self._model.runner.status
        building = status.phase == "building"
        if building and not self._was_building:
            self._progress_delay.start(_QUICK_BUILD_MILLISECONDS)
        self._was_building = building
        slow = building and not self._progress_delay.isActive()
        self.progress.show_fraction(status.fraction if slow else None)
        self.status.setText("No result. " * (status.phase == "failed") + status.text)
        finds = self._model.settings.recipe.finds  # then the count says that all is ready
        self.status.setVisible(status.phase != "ready" or not finds or self.advanced.isExpanded())
        self.build_button.setVisible(status.phase in ("waiting", "failed"))
