"""What the plots share: they work only while in view, and never on the GUI thread."""

from collections.abc import Callable
from typing import Any

import numpy as np
from qtpy.QtCore import QEvent
from qtpy.QtWidgets import QWidget

from ..._attributes.grey import level_distance
from ..._attributes.table import ATTRIBUTE_TABLE
from ..._building.hierarchy import Hierarchy
from ..._building.tree_propagation import add_ancestors
from ..model import ExplorerModel
from ..plumbing.debounced_task import DebouncedTask
from ..plumbing.tasks import BackgroundTask
from ..widgets.controls import column_in, plain_label, row_of
from ..work.pipeline import ComputedResult
from .plot import ThemedPlot

_NO_LEVELS = "This plot needs grey levels. Choose one channel under Colour."


def heights_of(tree: Hierarchy) -> np.ndarray:
    """Return the levels, or as a shape's go up and down, the sum of their steps."""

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


class PlotView(QWidget):
    """`_plan` gives the work for a thread, `_draw` shows it, and `_mark` follows the selection."""

    def __init__(self, model: ExplorerModel, hint: str, *controls: QWidget) -> None:
        super().__init__()
        self._model, self.plot = model, ThemedPlot(model.viewer)
        self.hint = plain_label(hint, wrap=True)
        self._usual_hint = hint
        self._drawn: Any = None
        self._debounced = DebouncedTask(
            self._prepare, self._on_done, model.tell, 120, "Drawing the plot…"
        )
        model.workers.append(self._debounced)
        column_in(self, row_of(*controls, self.hint, stretch=(len(controls),)), self.plot, margin=4)
        model.runner.requested.connect(self._on_request)
        model.runner.finished.connect(self._refresh)
        model.selection.changed.connect(self._on_selection)

    def release(self) -> None:
        model, self._drawn = self._model, None
        self._debounced.stop()
        self.plot.release()
        model.workers.remove(self._debounced)
        model.runner.requested.disconnect(self._on_request)
        model.runner.finished.disconnect(self._refresh)
        model.selection.changed.disconnect(self._on_selection)

    def showEvent(self, _event: QEvent) -> None:
        self._refresh()

    def _lacks_levels(self, outcome: ComputedResult) -> bool:
        """Say so, in place of the hint."""
        has_levels = outcome.components.has_levels
        self.hint.setText(self._usual_hint if has_levels else _NO_LEVELS)
        return not has_levels

    def _title_of(self, name: str) -> str:
        entry, settings = ATTRIBUTE_TABLE[name], self._model.settings
        unit = entry.unit_in(settings.ndim, settings.length_unit)
        row = next((row for row in settings.recipe.criteria if row.attribute == name), None)
        extinct = f", extinction of {row.extinction}" if row and row.extinction else ""
        return entry.label_in(settings.ndim) + extinct + f" ({unit})" * bool(unit)

    def _work_for(self, outcome: ComputedResult) -> Callable[[BackgroundTask], Any] | None:
        raise NotImplementedError

    def _draw(self, outcome: ComputedResult) -> None:
        raise NotImplementedError

    def _mark_selection(self, outcome: ComputedResult) -> None:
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

    def _prepare(self) -> Callable[[BackgroundTask], Any] | None:
        outcome = self._model.runner.outcome
        work = None if outcome is None else self._work_for(outcome)
        if work is None:
            self._on_done(None)
        return work

    def _on_done(self, drawn: Any) -> None:
        outcome = self._model.runner.outcome
        self._drawn = None if outcome is None else drawn
        self.plot.set_blank(self._drawn is None)
        if outcome is not None and drawn is not None:
            self._draw(outcome)
            self._mark_selection(outcome)

    def _on_selection(self) -> None:
        outcome = self._model.runner.outcome
        if outcome is not None and self._drawn is not None:
            self._mark_selection(outcome)
