"""The widget "Compare algorithms"."""

import napari
import numpy as np
import pandas as pd
from napari.layers import Image
from qtpy.QtCore import QSize

from .._building.algorithms import ALGORITHM_TABLE
from .._outputs.measurements import write_csv
from .._runtime.limits import check_room
from .plumbing.connections import EventConnections, unwrapped
from .plumbing.tasks import BackgroundTask, LatestTaskRunner
from .state.settings import ExplorerSettings
from .views.dataframe_model import ROW_HEIGHT, DataFrameModel, dataframe_view
from .views.plot import ThemedPlot, pg
from .widgets.activity import ProgressRow
from .widgets.controls import (
    ChoiceComboBox,
    LabelledRows,
    ask_for_path,
    button,
    column_in,
    format_shape,
    layer_options,
    plain_label,
    reporting_errors,
    row_of,
    threads_box,
)
from .widgets.histogram import KEPT_COLOUR
from .widgets.image_section import KIND_OPTIONS
from .widgets.panel import ClosablePanel
from .work.timing import time_algorithms

_DESCRIPTION = "Times each algorithm on this layer, up to the complete parent image and order."
_TABLE_HEADER_HEIGHT = 34


class CompareAlgorithmsWidget(ClosablePanel):
    """Times each algorithm on a layer, and checks that all give the same tree."""

    def __init__(self, napari_viewer: napari.Viewer) -> None:
        super().__init__()
        self._viewer = viewer = unwrapped(napari_viewer)
        self._settings = ExplorerSettings(viewer, {})
        self._task_runner = LatestTaskRunner()
        self._connections = EventConnections()
        self._table: pd.DataFrame | None = None
        self._layer = ChoiceComboBox(self._settings.choose_layer)
        self._kind = ChoiceComboBox(self._settings.choose_kind, KIND_OPTIONS)
        self._threads = threads_box()
        self._status = plain_label(_DESCRIPTION, wrap=True)
        self._run_button = button("Run", _DESCRIPTION, reporting_errors(self._finish, self._run))
        self._save_button = button(
            "Save CSV…", "Save the table.", reporting_errors(self._finish, self._save)
        )
        self._progress = ProgressRow(self._on_hidden)
        self._plot = ThemedPlot(viewer)
        self._rows = DataFrameModel()
        self._bars = self._plot.add(
            pg.BarGraphItem(x0=0, y=[0], height=0.7, width=0, brush=KEPT_COLOUR, pen=None)
        )
        self._plot.invertY()
        self._plot.setMouseEnabled(False, False)
        self._plot.label_axis("bottom", "Time (ms)")
        self._plot.set_blank(True)
        self._view = dataframe_view(self._rows)
        self._view.setFixedHeight(ROW_HEIGHT * len(ALGORITHM_TABLE) + _TABLE_HEADER_HEIGHT)
        form = LabelledRows(
            {"Layer": self._layer, "Find": self._kind, "Threads": self._threads.native}
        )
        buttons = row_of(self._run_button, self._save_button)
        column_in(
            self, form, buttons, self._progress, self._status, self._plot, self._view, margin=8
        )
        self._connections.add(
            viewer.layers.events, "inserted removed reordered renamed", self._on_layers
        )
        self._settings.changed.connect(self._on_hidden)
        self._on_layers()
        self._finish(self._status.text())

    @property
    def busy(self) -> bool:
        """Whether a comparison is running."""
        return self._task_runner.busy

    def sizeHint(self) -> QSize:
        return QSize(400, 640)

    def _on_layers(self) -> None:
        images = [layer for layer in self._viewer.layers if isinstance(layer, Image)]
        if self._settings.layer not in images:
            self._settings.choose_layer(images[0] if images else None)
            self._finish(_DESCRIPTION if images else "Open an image to compare the algorithms on.")
        self._layer.offer(layer_options(images))
        self._layer.show_value(self._settings.layer)

    def _run(self) -> None:
        settings, source = self._settings, self._settings.source
        assert source is not None
        check_room(*settings.tree_size, advice="Compare them on a crop.")
        frame, kind, threads = settings.frame, settings.recipe.kind, self._threads.value

        def work(task: BackgroundTask) -> pd.DataFrame:
            pixels = source.read(frame, "luminance")
            return time_algorithms(pixels, task.progress, kind=kind, threads=threads)

        self._task_runner.submit(
            BackgroundTask(work, self._on_done, self._finish, self._progress.show_fraction)
        )
        self._status.setText(f"Timing on {format_shape(settings.frame_shape)} pixels…")
        self._run_button.setEnabled(False)
        self._progress.show_fraction(0)

    def _on_done(self, table: pd.DataFrame) -> None:
        self._table = table = table.sort_values("time (ms)", ignore_index=True)
        self._bars.setOpts(y=np.arange(len(table)), width=table["time (ms)"].fillna(0).to_numpy())
        self._plot.getAxis("left").setTicks([list(enumerate(table["algorithm"])), []])
        self._plot.set_blank(False)
        self._plot.autoRange()
        self._rows.show_table(table, [(name, "") for name in table])
        self._view.sortByColumn(1, self._view.horizontalHeader().sortIndicatorOrder())
        self._view.resizeColumnsToContents()
        disagreeing = ", ".join(table["algorithm"][table["agrees"] == "NO"])
        if disagreeing:
            self._finish(f"These give another tree, which is a bug: {disagreeing}.")
        else:
            self._finish("All give the same tree.")

    def _finish(self, message: str) -> None:
        self._status.setText(message)
        self._progress.show_fraction(None)
        self._run_button.setEnabled(self._settings.layer is not None)
        self._save_button.setEnabled(self._table is not None)

    def _save(self) -> None:
        if path := ask_for_path(self, "Save the times", "algorithms", "CSV (*.csv)", ".csv"):
            write_csv(self._table, path)

    def _on_hidden(self) -> None:
        if self._task_runner.busy:
            self._task_runner.cancel()
            self._finish("Cancelled.")

    def _on_closed(self) -> None:
        self._task_runner.cancel()
        self._connections.release()
        self._plot.release()
        self._settings.choose_layer(None)
