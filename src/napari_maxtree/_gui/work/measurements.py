"""The objects of the result and their table, for the Labels layer and the Table view."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from psygnal import Signal

from ..._building.tree_propagation import look_up
from ..._outputs.objects import LabelledObjects
from ..._outputs.result import TreeResult
from ..._selecting.objects import node_labels, objects_of
from ..plumbing.debounced_task import DebouncedTask
from ..plumbing.tasks import BackgroundTask
from .pipeline import ComputedResult
from .runner import PipelineRunner

if TYPE_CHECKING:
    import pandas as pd


class MeasuredObjects(NamedTuple):
    outcome: ComputedResult
    objects: np.ndarray  # the node of each row
    table: "pd.DataFrame"


def with_objects(outcome: ComputedResult) -> TreeResult:
    """Return the result, with the objects of its kept nodes if it has none of its own."""
    if outcome.objects is not None:
        return outcome.result
    objects = objects_of(outcome.components, outcome.kept, outcome.recipe.which)
    result = outcome.result._replace(objects=objects)
    if outcome.tree.origin is None:
        return result
    tree = outcome.tree
    labels = look_up(tree.node_map, node_labels(tree.parent, objects), tree.job)
    return result._replace(labelled=LabelledObjects(outcome.components, labels, objects))


def _measure(outcome: ComputedResult, task: BackgroundTask) -> MeasuredObjects:
    result = with_objects(outcome)
    assert result.objects is not None
    return MeasuredObjects(outcome, result.objects, result.table(task.check))


class LiveMeasurements:
    """Measures each new result after a pause, if it has objects or the Table view is shown."""

    changed = Signal()

    def __init__(self, runner: PipelineRunner, on_error: Callable[[str], None]) -> None:
        self._runner = runner
        self.current: MeasuredObjects | None = None
        self._in_view = False
        self.debounced = DebouncedTask(
            self._prepare, self._on_done, on_error, description="Measuring…"
        )
        runner.requested.connect(self.debounced.stop)
        runner.finished.connect(self._on_outcome)

    def set_in_view(self, in_view: bool) -> None:
        self._in_view = in_view
        if self.current is None:
            self._on_outcome()

    def _on_outcome(self) -> None:
        outcome = self._runner.outcome
        self.current = None
        self.changed.emit()
        if outcome is not None and (self._in_view or outcome.objects is not None):
            self.debounced.schedule()
        else:
            self.debounced.stop()

    def _prepare(self) -> Callable[[BackgroundTask], MeasuredObjects] | None:
        outcome = self._runner.outcome
        return None if outcome is None else lambda task: _measure(outcome, task)

    def _on_done(self, measured: MeasuredObjects) -> None:
        self.current = measured
        self.changed.emit()
