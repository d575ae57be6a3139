"""The one picked structure, which the canvas and every view share."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from psygnal import Signal

from ..._building.branches import branch_of
from ..._building.hierarchy import Hierarchy
from ..._running.frames import forced_in
from ..layers.result import ResultLayer
from ..plumbing.tasks import BackgroundTask, LatestTaskRunner
from ..state.source import displayed_axes
from ..work.pipeline import ComputedResult
from ..work.runner import PipelineRunner
from .clicks import fullest_slice, pixel_under, visible_step
from .pick import PickedStructure, wanted_readings

_DRAG_THRESHOLD = 4  # screen pixels that the mouse may move before a click becomes a drag
_HINT = "Click a structure in the image to measure it."
_NO_BRANCH = np.empty(0, np.uint32)


class StructureSelection:
    changed = Signal()
    read = Signal()  # the readings are new
    first_read = Signal()  # there were none before

    def __init__(self, runner: PipelineRunner, result: ResultLayer) -> None:
        self._runner, self._result, self._viewer = runner, result, runner.settings.viewer
        self.enabled = True
        self.pick: PickedStructure | None = None
        self.readings: dict[str, Any] = {}
        self.message = _HINT
        self._tree: Hierarchy | None = None  # of the pick, or of the one being worked out
        self._readings_key: Any = None
        self._task_runner, self._reading_runner = (
            LatestTaskRunner("Picking…"),
            LatestTaskRunner("Measuring…"),
        )
        self._viewer.mouse_drag_callbacks.append(self._on_mouse)
        runner.requested.connect(self._on_outcome)
        runner.finished.connect(self._on_outcome)

    @property
    def node(self) -> int | None:
        return None if self.pick is None else self.pick.node

    @property
    def branch(self) -> np.ndarray:
        return _NO_BRANCH if self.pick is None else self.pick.branch

    @property
    def step(self) -> int:
        return 0 if self.pick is None else self.pick.step

    @property
    def label(self) -> int:
        """That of the picked object, if it is not just a node of the image's tree; or 0."""
        return 0 if self.pick is None else self.pick.label

    @property
    def busy(self) -> bool:
        return self._task_runner.busy or self._reading_runner.busy

    def pick_at(self, pixel: tuple[int, ...], as_shown: bool) -> None:
        """Select the pixel's node, or with ``as_shown`` what the result shows there."""
        outcome = self._runner.outcome
        if outcome is None:
            return
        tree = self._tree = outcome.tree

        def work(_: BackgroundTask) -> PickedStructure:
            if as_shown and outcome.labelled is not None and outcome.labelled.labels[pixel]:
                return PickedStructure.of_object(outcome, outcome.labelled.labels[pixel])
            branch = branch_of(tree.parent, int(tree.node_map[pixel]))
            return PickedStructure.on_branch(
                tree, branch, visible_step(branch, outcome) if as_shown else 0
            )

        def show(pick: PickedStructure) -> None:
            if pick.is_structure:
                self._show(pick)
            else:
                self.clear("That is background. Click a structure that you can see.")

        self._task_runner.submit(BackgroundTask(work, show, self.clear))
        self._task_runner.wait_if_quick()

    def reveal(self, node: int, label: int = 0) -> None:
        """Select a node or an object from another view, and move the viewer to its slice."""
        outcome, layer, dims = self._runner.outcome, self._runner.settings.layer, self._viewer.dims
        if outcome is None or layer is None:
            return
        self._tree = outcome.tree
        hidden = [axis for axis in range(layer.ndim) if axis not in displayed_axes(layer, dims)]
        hidden = hidden if outcome.request.surface is None else []

        def work(_: BackgroundTask) -> tuple[PickedStructure, dict[int, int]]:
            is_object = label and outcome.labelled is not None
            pick = (
                PickedStructure.of_object(outcome, label)
                if is_object
                else PickedStructure.of_node(outcome, node)
            )
            return pick, fullest_slice(outcome, pick.paint(), hidden) if hidden else {}

        def show(found: tuple[PickedStructure, dict[int, int]]) -> None:
            pick, places = found
            point = [
                places.get(axis, at)
                for axis, at in enumerate(self._runner.settings.source_choice.place)
            ]
            for axis in places:
                world = outcome.request.trees.source.to_world(layer, dims, point)
                dims.set_point(axis - layer.ndim, world[axis])
            self._show(pick)

        self._task_runner.submit(BackgroundTask(work, show, self.clear))

    @property
    def is_refined(self) -> bool:
        outcome = self._runner.outcome
        return outcome is not None and outcome.labelled is not None and bool(outcome.recipe.refine)

    def holds(self, pixel: tuple[int, ...]) -> bool:
        """Whether a pixel of the source lies in the picked structure."""
        outcome, pick = self._runner.outcome, self.pick
        if outcome is None or pick is None:
            return False
        owns = forced_in({pixel: True}, outcome.request.frame)
        return any(pick.paint(tuple(slice(at, at + 1) for at in own)).any() for own in owns)

    def pixels_to_pin(self, forced_to: bool | None) -> list[tuple[int, ...]]:
        """Return the pixels of the source by which pins of that fate name the selection."""
        outcome, pick = self._runner.outcome, self.pick
        assert outcome is not None
        assert pick is not None
        pixels = [pick.node_pixel()]
        if self.is_refined and pick.label:
            pixels = [pick.pixel]
        elif self.is_refined and forced_to is False and (objects := outcome.labelled) is not None:
            sizes = np.bincount(objects.labels.reshape(-1))
            inside = np.bincount(objects.labels[pick.paint().view(bool)], minlength=sizes.size)
            chosen = [*np.flatnonzero(2 * inside[1:] > sizes[1:]) + 1] or [inside.argmax()]
            pixels = [objects.central_pixel_of(label) for label in chosen if label]
        points = np.array(pixels, int).reshape(-1, len(outcome.request.axes))
        return list(map(tuple, outcome.request.in_source(points).tolist()))

    def walk(self, step: int) -> None:
        if (pick := self.pick) is not None and 0 <= step < pick.branch.size:
            task = BackgroundTask(
                lambda _: PickedStructure.on_branch(pick.tree, pick.branch, step),
                self._show,
                self.clear,
            )
            self._task_runner.submit(task, interrupt=False)

    def clear(self, message: str = _HINT) -> None:
        self._task_runner.cancel()
        self._reading_runner.cancel()
        self.pick = self._tree = self._readings_key = None
        self.message, self.readings = message, {}
        self.changed.emit()
        self.read.emit()

    def close(self) -> None:
        self._viewer.mouse_drag_callbacks.remove(self._on_mouse)
        self.clear()

    def _show(self, pick: PickedStructure) -> None:
        self.pick = pick
        self.changed.emit()
        self._on_outcome()

    def _take_readings(self, outcome: ComputedResult, pick: PickedStructure) -> None:
        wanted = outcome.components, pick.node, pick.objects, pick.pixel, wanted_readings(outcome)
        if self._readings_key == wanted:
            return
        self._readings_key = wanted

        def show(readings: dict[str, Any]) -> None:
            before, self.readings = self.readings, readings
            self.read.emit()
            if not before:
                self.first_read.emit()

        task = BackgroundTask(partial(pick.readings, outcome), show, self.clear)
        self._reading_runner.submit(task, interrupt=False)

    def _on_outcome(self) -> None:
        outcome, pick = self._runner.outcome, self.pick
        if outcome is None or outcome.tree is not self._tree:
            if self._tree is not None:
                self.clear()
        elif pick is not None and pick.objects not in (None, outcome.labelled):
            self._follow_object(outcome, pick.pixel)
        elif pick is not None:
            self._take_readings(outcome, pick)

    def _follow_object(self, outcome: ComputedResult, pixel: tuple[int, ...]) -> None:
        """Objects are made anew on each change, and this one may be gone."""
        label = 0 if outcome.labelled is None else outcome.labelled.labels[pixel]
        if label:
            self._task_runner.submit(
                BackgroundTask(
                    lambda _: PickedStructure.of_object(outcome, label), self._show, self.clear
                )
            )
        else:
            self.clear()

    def _on_mouse(self, _viewer: Any, event: Any) -> Iterator[None]:
        active = self._viewer.layers.selection.active
        if event.button != 1 or (active is not None and active.mode != "pan_zoom"):
            return
        start, dragged = np.array(event.pos), False
        yield
        while event.type == "mouse_move":
            dragged = dragged or np.abs(event.pos - start).max() > _DRAG_THRESHOLD
            yield
        if not dragged and self.enabled:
            self._on_click(event)

    def _on_click(self, event: Any) -> None:
        outcome, layer, result = (
            self._runner.outcome,
            self._runner.settings.layer,
            self._result.layer,
        )
        if outcome is None or layer is None:
            return
        result = result if result is not None and result.visible else None
        pixel = pixel_under(event, self._viewer.dims, layer, result, outcome)
        if pixel is None:
            self.clear()
        else:
            self.pick_at(pixel, as_shown=result is not None)
