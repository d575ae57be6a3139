"""The objects' measurements, and the files and layers that can be made of them."""

from functools import partial

import numpy as np
from qtpy.QtCore import QEvent, QModelIndex
from qtpy.QtWidgets import QWidget

from ..._attributes.table import ATTRIBUTE_TABLE
from ..layers.derived_layers import attribute_map, object_points
from ..model import ExplorerModel
from ..state.settings import ExplorerSettings
from ..widgets.attribute_choice import AttributeComboBox, attribute_options, attribute_title
from ..widgets.controls import (
    ChoiceComboBox,
    button,
    column_in,
    format_count,
    plain_label,
    reporting_errors,
    row_of,
)
from ..widgets.find_section import save_table
from .dataframe_model import DataFrameModel, dataframe_view

_LABELS_HELP = (
    "Measure the result, or a Labels layer such as a corrected copy. Such a layer has no "
    "tree, so its contrast is measured against the pixels around each object."
)
_MAP_PROMPT = (
    None,
    "Attribute map…",
    "Add a layer in which each structure has its value's colour.",
)


def _heading(settings: ExplorerSettings, name: str) -> tuple[str, str]:
    """Return the panel's own word for a column, and its help."""
    if name not in ATTRIBUTE_TABLE:
        return name.capitalize(), ""
    help_text = f"{ATTRIBUTE_TABLE[name].help}\nIn a CSV, it is {name}."
    return attribute_title(settings, name), help_text


class MeasurementsView(QWidget):
    """The table of measurements, whose selected row follows the picked structure."""

    def __init__(self, model: ExplorerModel) -> None:
        super().__init__()
        self._model = model
        self.rows = DataFrameModel()
        self._is_following_selection = False
        self.view = dataframe_view(self.rows)
        self.view.selectionModel().currentRowChanged.connect(self._on_row)
        self.rows.modelReset.connect(self._on_selection)
        self.count = plain_label()
        self.save_button = button(
            "Save CSV…", "Save the table, with units.", reporting_errors(model.tell, self._save)
        )
        self.centroids_button, self.peaks_button = (
            button(
                which.capitalize(),
                f"Add the objects' {which} as a Points layer.",
                partial(model.derived.add, which, object_points, which),
            )
            for which in ("centroids", "peaks")
        )
        self.map = AttributeComboBox(self._on_map)
        self.map.setMinimumWidth(155)
        self.labels = ChoiceComboBox(model.drawn_labels.follow)
        self.labels.setMinimumContentsLength(24)
        self._layer_actions = row_of(self.centroids_button, self.peaks_button, self.map)
        self._actions = row_of(self.save_button, self._layer_actions)
        top = row_of(self.count, self._actions, stretch=(0,))
        column_in(self, top, self.view, margin=4)
        model.drawn_labels.changed.connect(self._on_measurements)
        model.layers_changed.connect(self._offer_labels)
        model.measurements.changed.connect(self._on_measurements)
        model.selection.changed.connect(self._on_selection)
        self._on_measurements()

    def release(self) -> None:
        self._model.measurements.changed.disconnect(self._on_measurements)
        self._model.drawn_labels.changed.disconnect(self._on_measurements)
        self._model.layers_changed.disconnect(self._offer_labels)
        self._model.drawn_labels.follow(None)
        self.labels.offer([])  # a closed view may live on, and must hold no layer
        self._model.selection.changed.disconnect(self._on_selection)
        self._model.measurements.set_in_view(False)

    def showEvent(self, _event: QEvent) -> None:
        self._model.measurements.set_in_view(True)
        self._offer_labels()

    def hideEvent(self, _event: QEvent) -> None:
        self.labels.hide()
        self._model.measurements.set_in_view(False)

    @property
    def _shows_drawn_labels(self) -> bool:
        return self._model.drawn_labels.layer is not None

    def _offer_labels(self) -> None:
        drawn = self._model.drawn_labels
        layers = list(reversed(drawn.candidates))
        if drawn.layer is not None and drawn.layer not in layers:
            layers.append(drawn.layer)
        options = [(layer, layer.name, _LABELS_HELP) for layer in layers]
        self.labels.offer([(None, "Objects of the result", _LABELS_HELP), *options])
        self.labels.show_value(drawn.layer)
        self.labels.setVisible(bool(layers) and self.isVisible())
        self._layer_actions.setVisible(not self._shows_drawn_labels)

    def _on_measurements(self) -> None:
        model, settings = self._model, self._model.settings
        measured = (model.drawn_labels if self._shows_drawn_labels else model.measurements).current
        self._offer_labels()
        self.view.setEnabled(measured is not None)
        self._actions.setEnabled(measured is not None)
        if measured is None:
            if self._model.runner.outcome is None:
                self.rows.show_table({}, [])
            self.count.setText("Measuring…" if self._model.runner.outcome else "No result yet.")
            return
        recipe = measured.outcome.recipe
        which = "" if recipe.finds or self._shows_drawn_labels else f"{recipe.which} "
        self.count.setText(format_count(measured.objects.size, f"{which}object"))
        titles = [_heading(settings, name) for name in measured.table]
        self.rows.show_table(measured.table, titles)
        self.view.resizeColumnsToContents()
        self.map.offer([_MAP_PROMPT, *attribute_options(settings)])

    def _on_row(self, index: QModelIndex) -> None:
        if not index.isValid():
            return
        drawn, measured = self._model.drawn_labels, self._model.measurements.current
        if drawn.layer is not None:
            if drawn.current is not None:
                place = self.rows.order[index.row()]
                drawn.layer.selected_label = int(drawn.current.table["label"][place])
        elif measured is not None and not self._is_following_selection:
            place = int(self.rows.order[index.row()])
            self._model.selection.reveal(int(measured.objects[place]), label=place + 1)

    def _on_selection(self) -> None:
        """Show the row of the object that is, or holds, the picked structure."""
        measured, selection = self._model.measurements.current, self._model.selection
        if measured is None or self._shows_drawn_labels:
            return
        if measured.objects.size != self.rows.order.size:  # the view still has an older table
            return
        if selection.label:
            rows = np.flatnonzero(self.rows.order == selection.label - 1)
        else:
            enclosing_nodes = selection.branch[selection.step :]
            rows = np.flatnonzero(np.isin(measured.objects[self.rows.order], enclosing_nodes))
        self._is_following_selection = True
        try:
            if rows.size:
                self.view.selectRow(int(rows[0]))
            else:
                self.view.selectionModel().clear()
        finally:
            self._is_following_selection = False

    def _on_map(self, name: str | None) -> None:
        self.map.show_value(None)
        if name is not None:
            self._model.derived.add(f"{name} map", attribute_map, name)

    def _save(self) -> None:
        save_table(self, self._model, self.rows.order, self._shows_drawn_labels)
