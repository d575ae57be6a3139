"""What the plots share: they work only while in view, and never on the GUI thread."""

from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np
from qtpy.QtCore import QEvent
from qtpy.QtWidgets import QWidget

from ..._attributes.grey import level_distance
from ..._building.hierarchy import Hierarchy
from ..._building.tree_propagation import add_ancestors
from ..model import ExplorerModel
from ..plumbing.debounced_task import DebouncedTask
from ..plumbing.tasks import BackgroundTask
from ..widgets.attribute_choice import attribute_title
from ..widgets.controls import column_in, plain_label, row_of
from ..work.pipeline import ComputedResult
from .plot import ThemedPlot

_NO_LEVELS = "This plot needs grey levels. Choose one channel under Colour."
_PAUSE_MILLISECONDS = 120

PlotData = TypeVar("PlotData")


def heights_of(tree: Hierarchy) -> np.ndarray:
    """Return each node's height in a plot.

    That is its level. In a tree of shapes, whose levels go up and down, it is the sum of the steps.
    """

    def compute() -> np.ndarray:
        level = tree.level.astype(float)
        finite = level[np.isfinite(level)]
        level = level.clip(finite.min(), finite.max()) if finite.size else np.sign(level)
        if tree.direction:
            return level
        steps = level_distance(level, level[tree.parent])
        add_ancestors(tree.parent, steps)
        return steps

    return tree.memo.get("heights", compute)


def height_title(tree: Hierarchy) -> str:
    return "Level" if tree.direction else "Level steps from the root"


class PlotView(QWidget, Generic[PlotData]):
    """The base of the plots: it has their data computed in the background, and then drawn."""

    def __init__(self, model: ExplorerModel, hint: str, *controls: QWidget) -> None:
        super().__init__()
        self._model = model
        self.plot = ThemedPlot(model.viewer)
        self.hint = plain_label(hint, wrap=True)
        self._usual_hint = hint
        self._plot_data: PlotData | None = None
        self._debounced = DebouncedTask(
            self._prepare, self._on_done, model.tell, _PAUSE_MILLISECONDS, "Drawing the plot…"
        )
        model.workers.append(self._debounced)
        column_in(self, row_of(*controls, self.hint, stretch=(len(controls),)), self.plot, margin=4)
        model.runner.requested.connect(self._on_request)
        model.runner.finished.connect(self._refresh)
        model.selection.changed.connect(self._on_selection)

    def release(self) -> None:
        model = self._model
        self._plot_data = None
        self._debounced.stop()
        self.plot.release()
        model.workers.remove(self._debounced)
        model.runner.requested.disconnect(self._on_request)
        model.runner.finished.disconnect(self._refresh)
        model.selection.changed.disconnect(self._on_selection)

    def showEvent(self, _event: QEvent) -> None:
        self._refresh()

    def _lacks_levels(self, outcome: ComputedResult) -> bool:
        """Return whether the tree has no grey levels, and if so say it in place of the hint."""
        has_levels = outcome.components.has_levels
        self.hint.setText(self._usual_hint if has_levels else _NO_LEVELS)
        return not has_levels

    def _title_of(self, name: str) -> str:
        settings = self._model.settings
        criterion = next(
            (each for each in settings.recipe.criteria if each.attribute == name), None
        )
        if criterion is not None and criterion.extinction:
            return attribute_title(settings, name, f", extinction of {criterion.extinction}")
        return attribute_title(settings, name)

    def _work_for(self, outcome: ComputedResult) -> Callable[[BackgroundTask], PlotData] | None:
        """Return the function that computes the data, or None if there is nothing to plot."""
        raise NotImplementedError

    def _draw(self, outcome: ComputedResult, data: PlotData) -> None:
        raise NotImplementedError

    def _mark_selection(self, data: PlotData) -> None:
        raise NotImplementedError

    def _on_request(self) -> None:
        if self._model.runner.outcome is None:
            self._on_done(None)

    def _refresh(self) -> None:
        if self._model.runner.outcome is None or not self.isVisible():
            self._debounced.stop()
            self._on_done(None)
        else:
            self._debounced.schedule()

    def _prepare(self) -> Callable[[BackgroundTask], PlotData] | None:
        outcome = self._model.runner.outcome
        work = None if outcome is None else self._work_for(outcome)
        if work is None:
            self._on_done(None)
        return work

    def _on_done(self, drawn: PlotData | None) -> None:
        outcome = self._model.runner.outcome
        self._plot_data = None if outcome is None else drawn
        self.plot.set_blank(self._plot_data is None)
        if outcome is not None and drawn is not None:
            self._draw(outcome, drawn)
            self._mark_selection(drawn)

    def _on_selection(self) -> None:
        if self._model.runner.outcome is not None and self._plot_data is not None:
            self._mark_selection(self._plot_data)
