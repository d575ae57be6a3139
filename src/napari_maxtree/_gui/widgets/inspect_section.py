"""Part 4: the picked structure."""

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QGridLayout, QLabel, QSlider, QWidget
from superqt.utils import signals_blocked

from ..._attributes.table import ATTRIBUTE_TABLE
from ..._running.removal import NotAnObject
from ..model import ExplorerModel
from .controls import TitledSection, button, column_in, format_number, plain_label, row_of, tooltip
from .pin_controls import PinControls
from .removal_text import RemovalWording, terms_in


class InspectSection(TitledSection):
    def __init__(self, model: ExplorerModel) -> None:
        selection = model.selection
        self.clear_button = button("Clear", "Remove the highlight.", selection.clear)
        super().__init__("Inspect", self.clear_button)
        self._model = model
        self.message = plain_label(wrap=True)
        self.walk = QSlider(Qt.Orientation.Horizontal)
        self.walk.setToolTip(
            tooltip("Walk through the structures that contain the click, up to the whole image.")
        )
        self.walk.valueChanged.connect(selection.walk)
        self.verdict = plain_label()
        self.verdict.setStyleSheet("font-weight: bold;")
        self.reason = plain_label(wrap=True)
        self.reason.setContentsMargins(0, 0, 0, 4)
        self.pending = plain_label("Measuring…")
        self.cells: list[tuple[QLabel, QLabel]] = []
        readings = QWidget()
        self._grid = QGridLayout(readings)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setVerticalSpacing(1)
        self._grid.setHorizontalSpacing(4)
        self._details = QWidget()
        walker = row_of(plain_label("Smaller"), self.walk, plain_label("Larger"), stretch=(1,))
        column_in(self._details, walker, self.verdict, self.reason, self.pending, readings)
        self.pins = PinControls(model)
        self.add(self.message, self._details, self.pins)
        selection.changed.connect(self._on_selection)
        selection.readings_changed.connect(self._on_readings)
        selection.reasons_changed.connect(self._on_selection)
        model.runner.finished.connect(self._on_selection)
        self._on_selection()

    def _on_selection(self) -> None:
        selection, outcome = self._model.selection, self._model.runner.outcome
        node = selection.node
        self.setEnabled(outcome is not None)
        self.message.setText(selection.message)
        self.message.setVisible(node is None)
        self._details.setVisible(node is not None)
        self.clear_button.setVisible(node is not None)
        self.pending.setVisible(not selection.readings)
        if node is None:
            self.reason.hide()
        if node is None or outcome is None or node >= outcome.kept.size:
            return
        if not self.walk.isSliderDown():
            with signals_blocked(self.walk):
                self.walk.setRange(0, selection.branch.size - 1)
                self.walk.setValue(selection.step)
        if selection.label:
            verdict = f"Object {selection.label}"
        elif node < outcome.tree.roots:
            verdict = "A whole piece" if node else "The whole image"
        else:
            is_lost = any(not isinstance(each, NotAnObject) for each in selection.reasons or ())
            verdict = "Kept" if outcome.kept[node] and not is_lost else "Removed"
        if selection.reasons is not None:  # until then the old text stays, or the panel would jump
            settings = self._model.settings
            wording = RemovalWording(settings.ndim, settings.length_unit)
            self.reason.setText(wording.text(selection.reasons))
            self.reason.setToolTip(tooltip(terms_in(selection.reasons)))
            self.reason.setVisible(bool(selection.reasons))
        self.verdict.setText(
            f"{verdict} · step {selection.step + 1:,} of {selection.branch.size:,}"
        )

    def _on_readings(self) -> None:
        settings, readings = self._model.settings, self._model.selection.readings
        ndim = settings.ndim
        self.pending.setVisible(not readings)
        while len(self.cells) < len(readings):
            row, column = divmod(len(self.cells), 2)
            title, value = plain_label(wrap=True), plain_label(wrap=True)
            value.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
            self.cells.append((title, value))
            self._grid.addWidget(title, row, 2 * column)
            self._grid.addWidget(value, row, 2 * column + 1)
        for position, cell in enumerate(self.cells):
            for label in cell:
                label.setVisible(position < len(readings))
        for (title, value), (name, reading) in zip(self.cells, readings.items(), strict=False):
            spec = ATTRIBUTE_TABLE[name]
            title.setText(spec.label_in(ndim))
            title.setToolTip(tooltip(spec.help))
            value.setText(f"{format_number(reading)} {spec.unit_in(ndim, settings.length_unit)}")
