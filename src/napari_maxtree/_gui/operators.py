"""The widget "Tree operators"."""

import napari
from napari.layers import Image
from qtpy.QtCore import QEvent, QSize
from qtpy.QtWidgets import QWidget

from .layers.operator_layers import add_results
from .plumbing.connections import EventConnections, unwrapped
from .plumbing.gl_guard import GlContextGuard
from .plumbing.layer_marks import METADATA_KEY
from .plumbing.tasks import BackgroundTask, LatestTaskRunner
from .state.operator_input import OperatorInput
from .state.source import TRANSFORM_EVENTS
from .widgets.activity import ProgressRow
from .widgets.controls import (
    ChoiceComboBox,
    LabelledRows,
    Option,
    button,
    column_in,
    format_shape,
    layer_options,
    level_options,
    plain_label,
    reporting_errors,
)
from .widgets.operator_form import OperatorForm
from .widgets.panel import ClosablePanel
from .work.operator_run import OperatorResult, run_operator
from .work.operator_table import OPERATOR_TABLE

_SPAN_OPTIONS: list[Option] = [
    (False, "The volume", "Structures are connected from plane to plane."),
    (True, "Each plane", "For planes that are times or channels, and not depth."),
]


def _describe_input(operand: OperatorInput) -> str:
    shape = format_shape(operand.frame_shape)
    if operand.frame_count > 1:
        text = f"{operand.frame_count:,} frames of {shape} pixels, each alone."
    else:
        text = f"{shape} pixels."
    if operand.source.rgb:
        text += " Colours count as their luminance."
    return text


class TreeOperatorsWidget(ClosablePanel):
    """Runs one of the operators on a layer, and adds its results as new layers."""

    def __init__(self, napari_viewer: napari.Viewer) -> None:
        super().__init__()
        self._viewer = viewer = unwrapped(napari_viewer)
        self._task_runner = LatestTaskRunner()
        self._connections = EventConnections()
        self._layer_connections = EventConnections()
        # Removing a profile removes its slider too, and that resizes the canvas.
        self._gl_guard = GlContextGuard(viewer.layers)
        self._layer: Image | None = None
        self._operand: OperatorInput | None = None
        self._level: int | None = None
        self._name = next(iter(OPERATOR_TABLE))  # of the chosen operator
        self._by_planes = False
        self._running = False

        self._layer_choice = ChoiceComboBox(self._choose_layer)
        self._span_choice = ChoiceComboBox(self._choose_span, _SPAN_OPTIONS)
        self._level_choice = ChoiceComboBox(self._choose_level)
        self._operator_choice = ChoiceComboBox(
            self._choose_operator,
            [(name, spec.label, spec.help) for name, spec in OPERATOR_TABLE.items()],
        )
        self._about, self._help, self._status = (plain_label(wrap=True) for _ in range(3))
        self._status.setMinimumWidth(1)  # a long layer name must not widen the panel
        self._forms = {name: OperatorForm(spec) for name, spec in OPERATOR_TABLE.items()}
        self._run_button = button(
            "Run", "Add the result as new layers.", reporting_errors(self._finish, self._run)
        )
        self._progress = ProgressRow(self._on_hidden)
        rows = {"Tree spans": self._span_choice, "Resolution": self._level_choice}
        self._input = LabelledRows({"Layer": self._layer_choice, **rows})
        self._choices = QWidget()
        choices = column_in(self._choices, self._input, self._about)
        choices.addSpacing(10)
        for part in (
            LabelledRows({"Operator": self._operator_choice}),
            self._help,
            *self._forms.values(),
        ):
            choices.addWidget(part)
        choices.addSpacing(6)
        parts = self._choices, self._run_button, self._progress, self._status
        column_in(self, *parts, margin=8).addStretch()

        self._connections.add(
            viewer.layers.events, "inserted removed reordered renamed", self._on_layers
        )
        self._choose_operator(self._name)
        self._choose_layer(None)
        self._on_layers()

    @property
    def busy(self) -> bool:
        """Whether an operator is running."""
        return self._task_runner.busy

    def sizeHint(self) -> QSize:
        return QSize(400, 340)

    def showEvent(self, event: QEvent) -> None:
        super().showEvent(event)
        self._gl_guard.find_canvas(self)

    def _on_layers(self) -> None:
        layers = self._viewer.layers
        images = [layer for layer in layers if isinstance(layer, Image)]
        self._layer_choice.offer(layer_options(images))
        if self._layer not in images:
            originals = [layer for layer in images if METADATA_KEY not in layer.metadata]
            preferred = originals or images
            active = layers.selection.active
            self._choose_layer(active if active in preferred else next(reversed(preferred), None))
        self._layer_choice.show_value(self._layer)

    def _choose_layer(self, layer: Image | None) -> None:
        self._layer_connections.release()
        self._layer = layer
        self._level = None
        self._by_planes = False
        if layer is not None:
            self._layer_connections.add(layer.events, "data", self._on_data)
            self._layer_connections.add(
                layer.events, f"{TRANSFORM_EVENTS} contrast_limits", self._update_input
            )
        self._update_input()
        if self._running:
            self._stop("Cancelled, as the layer is gone.")
        else:
            self._stop("Open an image to work on." if layer is None else "")

    def _choose_span(self, by_planes: bool) -> None:
        self._by_planes = by_planes
        self._update_input()

    def _choose_level(self, level: int) -> None:
        self._level = level
        self._update_input()

    def _choose_operator(self, name: str) -> None:
        self._name = name
        self._operator_choice.show_value(name)
        self._help.setText(OPERATOR_TABLE[name].help)
        self._status.setText("")
        for each, form in self._forms.items():
            form.setVisible(each == name)

    def _on_data(self) -> None:
        self._update_input()
        if self._running:
            self._stop("Cancelled, as the layer's pixels have changed.")

    def _update_input(self) -> None:
        layer = self._layer
        operand = None
        is_volume = False
        if layer is not None:
            operand = OperatorInput.of(self._viewer, layer, self._level)
            is_volume = len(operand.axes) > 2
            if self._by_planes:
                operand = operand.by_planes()
            self._level_choice.offer(level_options(layer))
            self._level_choice.show_value(operand.source.level)
        self._operand = operand
        self._span_choice.show_value(self._by_planes)
        self._input.show_row(self._span_choice, is_volume)
        self._input.show_row(self._level_choice, layer is not None and layer.multiscale)
        self._about.setText(_describe_input(operand) if operand else "")
        for form in self._forms.values():
            form.fit(operand)

    def _run(self) -> None:
        layer, operand, operator = self._layer, self._operand, OPERATOR_TABLE[self._name]
        assert layer is not None
        assert operand is not None
        arguments = self._forms[self._name].arguments()

        def work(task: BackgroundTask) -> list[OperatorResult]:
            return run_operator(operator, operand, arguments, task.progress)

        def show(results: list[OperatorResult]) -> None:
            added = add_results(self._viewer, layer, operand.source, operator, arguments, results)
            count = f"{len(added)} layers" if len(added) > 1 else "a layer"
            self._finish(f"Added {count}. {operator.reading}")

        self._task_runner.submit(
            BackgroundTask(work, show, self._finish, self._progress.show_fraction)
        )
        self._show_state(True, "Working…")

    def _show_state(self, running: bool, message: str) -> None:
        self._running = running
        self._status.setText(message[:1].upper() + message[1:])
        self._progress.show_fraction(0 if running else None)
        for part in (self._choices, self._run_button):
            part.setEnabled(self._layer is not None and not running)

    def _finish(self, message: str) -> None:
        self._show_state(False, message)

    def _stop(self, message: str) -> None:
        self._task_runner.cancel()
        self._finish(message)

    def _on_hidden(self) -> None:
        if self._running:
            self._stop("Cancelled.")

    def _on_closed(self) -> None:
        self._connections.release()
        self._gl_guard.release()
        self._layer_choice.offer([])  # PySide keeps closed widgets, so their lists must let go
        self._choose_layer(None)
