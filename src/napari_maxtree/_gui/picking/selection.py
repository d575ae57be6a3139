"""The one picked structure, which the canvas and every view share."""

from collections.abc import Iterator
from functools import partial

import napari
import numpy as np
from psygnal import Signal

from ..._building.branches import branch_of
from ..._building.hierarchy import Hierarchy
from ..._outputs.objects import LabelledObjects
from ..._running.removal import RemovalReason
from ..._runtime.array_types import Pixel
from ..layers.result import ResultLayer
from ..plumbing.tasks import BackgroundTask, LatestTaskRunner
from ..state.source import displayed_axes
from ..work.pipeline import ComputedResult
from ..work.runner import PipelineRunner
from .clicks import CanvasMouseEvent, fullest_slice, pixel_under, visible_step
from .missed_outline import missed_step
from .pick import PickedStructure, pixel_in_frame, wanted_readings

_DRAG_THRESHOLD = 4  # screen pixels that the mouse may move before a click becomes a drag
_HINT = "Click a structure in the image to measure it, or to see why it was removed."
_BACKGROUND = "That is background. Click a structure that you can see."
_LEFT_BUTTON = 1
_NO_BRANCH = np.empty(0, np.uint32)


def _labels_within(pick: PickedStructure, objects: LabelledObjects) -> list[int]:
    """Return the objects that lie mostly in a structure, or else the one that covers most of it."""
    sizes = np.bincount(objects.labels.reshape(-1))
    inside = np.bincount(objects.labels[pick.paint().view(bool)], minlength=sizes.size)
    mostly_inside = np.flatnonzero(2 * inside[1:] > sizes[1:]) + 1
    labels = list(mostly_inside) or [inside.argmax()]
    return [int(label) for label in labels if label]


class StructureSelection:
    """Holds the picked structure and its measurements, and picks on a click in the canvas."""

    changed = Signal()
    readings_changed = Signal()
    reasons_changed = Signal()
    first_reasons_arrived = Signal()  # for this pick, and there are some
    first_readings_arrived = Signal()  # there were none before

    def __init__(self, runner: PipelineRunner, result: ResultLayer) -> None:
        self._runner, self._result, self._viewer = runner, result, runner.settings.viewer
        self.enabled = True
        self.pick: PickedStructure | None = None
        self.readings: dict[str, float] = {}
        self.reasons: list[RemovalReason] | None = None  # for its removal, once they are known
        self.message = _HINT
        self._tree: Hierarchy | None = None  # of the pick, or of the one being worked out
        self._readings_key: object = None  # all that the readings depend on
        self._task_runner = LatestTaskRunner("Picking…")
        self._reading_runner = LatestTaskRunner("Measuring…")
        self._reason_runner = LatestTaskRunner("Explaining…")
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
        """The picked object's label, or 0 if only a node of the image's tree is picked."""
        return 0 if self.pick is None else self.pick.label

    @property
    def busy(self) -> bool:
        return self._task_runner.busy or self._reading_runner.busy or self._reason_runner.busy

    def pick_at(self, pixel: Pixel, as_shown: bool) -> None:
        """Select the pixel's node, or with ``as_shown`` what the result shows there."""
        outcome = self._runner.outcome
        if outcome is None:
            return
        tree = self._tree = outcome.tree

        def work(_: BackgroundTask) -> PickedStructure:
            if as_shown and outcome.labelled is not None and outcome.labelled.labels[pixel]:
                return PickedStructure.of_object(outcome, outcome.labelled.labels[pixel])
            branch = branch_of(tree.parent, int(tree.node_map[pixel]))
            if outcome.recipe.finds and outcome.objects is not None:
                step = missed_step(branch, outcome)
            else:
                step = visible_step(branch, outcome) if as_shown else 0
            return PickedStructure.on_branch(tree, branch, step, pixel)

        def show(pick: PickedStructure) -> None:
            if pick.is_structure:
                self._show(pick)
            elif as_shown and outcome.objects is None:
                self.clear(f"{_BACKGROUND} To pick one that was removed, hide the result layer.")
            else:
                self.clear(_BACKGROUND)

        self._task_runner.submit(BackgroundTask(work, show, self.clear))
        self._task_runner.wait_if_quick()

    def reveal(self, node: int, label: int = 0) -> None:
        """Select a node or an object from another view, and move the viewer to its slice."""
        outcome, layer, dims = self._runner.outcome, self._runner.settings.layer, self._viewer.dims
        if outcome is None or layer is None:
            return
        self._tree = outcome.tree
        hidden = []
        if outcome.request.surface is None:
            displayed = displayed_axes(layer, dims)
            hidden = [axis for axis in range(layer.ndim) if axis not in displayed]

        def work(_: BackgroundTask) -> tuple[PickedStructure, dict[int, int]]:
            if label and outcome.labelled is not None:
                pick = PickedStructure.of_object(outcome, label)
            else:
                pick = PickedStructure.of_node(outcome, node)
            places = fullest_slice(outcome, pick.paint(), hidden) if hidden else {}
            return pick, places

        def show(found: tuple[PickedStructure, dict[int, int]]) -> None:
            pick, places = found
            current = self._runner.settings.source_choice.place
            point = [places.get(axis, at) for axis, at in enumerate(current)]
            for axis in places:
                world = outcome.request.trees.source.to_world(layer, dims, point)
                dims.set_point(axis - layer.ndim, world[axis])
            self._show(pick)

        self._task_runner.submit(BackgroundTask(work, show, self.clear))

    @property
    def is_refined(self) -> bool:
        outcome = self._runner.outcome
        return outcome is not None and outcome.labelled is not None and bool(outcome.recipe.refine)

    def holds(self, pixel: Pixel) -> bool:
        """Whether a pixel of the source lies in the picked structure."""
        outcome, pick = self._runner.outcome, self.pick
        if outcome is None or pick is None:
            return False
        in_frame = pixel_in_frame(pixel, outcome.request.frame)
        if in_frame is None:
            return False
        return bool(pick.paint(tuple(slice(at, at + 1) for at in in_frame)).any())

    def pixels_to_pin(self, forced_to: bool | None) -> list[Pixel]:
        """Return the pixels of the source that stand for the selection, in pins of that state."""
        outcome, pick = self._runner.outcome, self.pick
        assert outcome is not None
        assert pick is not None
        pixels = [pick.node_pixel()]
        if self.is_refined and pick.label:
            pixels = [pick.pixel]
        elif self.is_refined and forced_to is False and outcome.labelled is not None:
            labels = _labels_within(pick, outcome.labelled)
            pixels = [outcome.labelled.central_pixel_of(label) for label in labels]
        points = np.array(pixels, int).reshape(-1, len(outcome.request.axes))
        return list(map(tuple, outcome.request.in_source(points).tolist()))

    def walk(self, step: int) -> None:
        """Select another node on the picked branch."""
        pick = self.pick
        if pick is not None and 0 <= step < pick.branch.size:
            task = BackgroundTask(
                lambda _: PickedStructure.on_branch(pick.tree, pick.branch, step, pick.pixel),
                self._show,
                self.clear,
            )
            self._task_runner.submit(task, interrupt=False)

    def clear(self, message: str = _HINT) -> None:
        self._task_runner.cancel()
        self._reading_runner.cancel()
        self._reason_runner.cancel()
        self.pick = self._tree = self._readings_key = None
        self.message = message
        self.readings, self.reasons = {}, None
        self.changed.emit()
        self.readings_changed.emit()

    def close(self) -> None:
        self._viewer.mouse_drag_callbacks.remove(self._on_mouse)
        self.clear()

    def _show(self, pick: PickedStructure) -> None:
        self.pick, self.reasons = pick, None
        self._reason_runner.cancel()
        self.changed.emit()
        self._on_outcome()

    def _take_readings(self, outcome: ComputedResult, pick: PickedStructure) -> None:
        key = outcome.components, pick.node, pick.objects, pick.pixel, wanted_readings(outcome)
        if self._readings_key == key:
            return
        self._readings_key = key

        def show(readings: dict[str, float]) -> None:
            is_first = not self.readings
            self.readings = readings
            self.readings_changed.emit()
            if is_first:
                self.first_readings_arrived.emit()

        task = BackgroundTask(partial(pick.readings, outcome), show, self.clear)
        self._reading_runner.submit(task, interrupt=False)

    def _find_reasons(self, outcome: ComputedResult, pick: PickedStructure) -> None:
        def show(reasons: list[RemovalReason]) -> None:
            is_first, self.reasons = self.reasons is None, reasons
            self.reasons_changed.emit()
            if is_first and reasons:
                self.first_reasons_arrived.emit()

        task = BackgroundTask(partial(pick.removal_reasons, outcome), show, self.clear)
        self._reason_runner.submit(task)

    def _on_outcome(self) -> None:
        outcome, pick = self._runner.outcome, self.pick
        if outcome is None or outcome.tree is not self._tree:
            if self._tree is not None:
                self.clear()
        elif pick is not None and pick.objects not in (None, outcome.labelled):
            self._follow_object(outcome, pick.pixel)
        elif pick is not None:
            self._find_reasons(outcome, pick)
            self._take_readings(outcome, pick)

    def _follow_object(self, outcome: ComputedResult, pixel: Pixel) -> None:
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

    def _on_mouse(self, _viewer: napari.Viewer, event: CanvasMouseEvent) -> Iterator[None]:
        active = self._viewer.layers.selection.active
        is_editing = active is not None and active.mode != "pan_zoom"
        if event.button != _LEFT_BUTTON or is_editing:
            return
        start = np.array(event.pos)
        dragged = False
        yield
        while event.type == "mouse_move":
            dragged = dragged or np.abs(event.pos - start).max() > _DRAG_THRESHOLD
            yield
        if not dragged and self.enabled:
            self._on_click(event)

    def _on_click(self, event: CanvasMouseEvent) -> None:
        outcome, layer = self._runner.outcome, self._runner.settings.layer
        if outcome is None or layer is None:
            return
        result = self._result.layer
        if result is not None and not result.visible:
            result = None
        pixel = pixel_under(event, self._viewer.dims, layer, result, outcome)
        if pixel is None:
            self.clear()
        else:
            self.pick_at(pixel, as_shown=result is not None)
