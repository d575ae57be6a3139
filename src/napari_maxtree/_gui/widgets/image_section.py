"""Part 1: the layer, what to find in it, and the build."""

from qtpy.QtCore import QTimer

from ..._building.algorithms import ALGORITHM_TABLE
from ..._building.algorithms.neighbourhood import neighbour_steps
from ..._building.kinds import KIND_TABLE
from ..model import ExplorerModel
from .activity import ProgressRow
from .controls import (
    ChoiceComboBox,
    CollapsibleSection,
    LabelledRows,
    Option,
    TitledSection,
    button,
    layer_options,
    plain_label,
    row_of,
    threads_box,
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
    options: list[Option] = []
    for connectivity in range(1, ndim + 1):
        count = len(neighbour_steps(ndim, connectivity))
        if connectivity == 1:
            touch = "sides only"
        elif connectivity == ndim:
            touch = "corners too"
        else:
            touch = "edges too"
        options.append((connectivity, f"{count} neighbours ({touch})", "Which pixels touch."))
    return options


class ImageSection(TitledSection):
    def __init__(self, model: ExplorerModel) -> None:
        super().__init__("Image")
        self._model = model
        settings, runner = model.settings, model.runner
        self.layer = ChoiceComboBox(model.choose_source)
        self.kind = ChoiceComboBox(settings.choose_kind, KIND_OPTIONS)
        self.connectivity = ChoiceComboBox(lambda value: settings.edit(connectivity=value))
        self.algorithm = ChoiceComboBox(
            lambda name: settings.edit(algorithm=name),
            [(name, name, algorithm.help) for name, algorithm in ALGORITHM_TABLE.items()],
        )
        self.threads = threads_box()
        self.threads.changed.connect(settings.set_threads)
        self.saddles = ChoiceComboBox(
            lambda saddles: settings.edit(saddles=saddles), _SADDLE_OPTIONS
        )
        self.data = SourceForm(model)
        self.algorithm_help = plain_label(wrap=True)
        self.status = plain_label(wrap=True)
        self.build_button = button("Build", "Build the tree now.", runner.build)
        self.progress = ProgressRow(runner.cancel)
        advanced = {
            "Connectivity": self.connectivity,
            "At corners": self.saddles,
            "Algorithm": self.algorithm,
            "": self.algorithm_help,
            "Threads": self.threads.native,
        }
        self._advanced_rows = LabelledRows(advanced)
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
        self.layer.offer(layer_options(self._model.images))
        self.layer.show_value(settings.layer)
        recipe = settings.recipe
        on_grid = settings.source_choice.surface is None
        has_one_sided_step = any(step.spec.one_sided for step in recipe.prepare)
        needs_direction = recipe.finds or recipe.guide or has_one_sided_step or not on_grid
        kinds = {name for name, kind in KIND_TABLE.items() if kind.direction or not needs_direction}
        kinds.add(recipe.kind)
        self.kind.offer(option for option in KIND_OPTIONS if option[0] in kinds)
        self.kind.show_value(recipe.kind)
        self.connectivity.offer(_connectivity_options(len(settings.axes)))
        self.connectivity.show_value(recipe.connectivity)
        self.algorithm.show_value(recipe.algorithm)
        self.algorithm_help.setText(ALGORITHM_TABLE[recipe.algorithm].help)
        self.saddles.show_value(recipe.saddles)
        has_saddles = KIND_TABLE[recipe.kind].has_saddles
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
        prefix = "No result. " if status.phase == "failed" else ""
        self.status.setText(prefix + status.text)
        finds = self._model.settings.recipe.finds  # then the count says that all is ready
        self.status.setVisible(status.phase != "ready" or not finds or self.advanced.isExpanded())
        self.build_button.setVisible(status.phase in ("waiting", "failed"))
