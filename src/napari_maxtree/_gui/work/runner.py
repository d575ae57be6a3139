"""Keeps the outcome in step with the settings, without ever making the GUI thread wait."""

import functools
from collections.abc import MutableMapping
from dataclasses import replace
from typing import Literal, NamedTuple

from psygnal import Signal

from ..._recipes.recipe import Recipe
from ..._recipes.requirements import needs_guide, needs_intensity
from ..._runtime.checks import check_axis_count
from ..._runtime.limits import check_room, format_bytes, free_memory
from ..plumbing.connections import EventConnections
from ..plumbing.tasks import BackgroundTask, LatestTaskRunner
from ..state.recipe_context import RecipeContext
from ..state.recipe_state import RecipeDraft
from ..state.settings import ExplorerSettings
from ..state.source_choice import builds_without_asking
from .pipeline import ComputedResult, ResultRequest, compute_result
from .tree_cache import TreeCache


class BuildStatus(NamedTuple):
    phase: Literal["empty", "waiting", "building", "ready", "failed"]
    text: str
    fraction: float = 0.0


_EMPTY = BuildStatus("empty", "Open an image (File → Open File, or File → Open Sample) to begin.")
_NO_INTENSITY = "A criterion measures another image. Choose it under Intensity, or remove the row."
_NO_GUIDE = "Another layer is to be the guide. Choose it under More steps, Connect by."
_TOO_LARGE = "Draw a region in a Shapes layer, tune the filter there, then apply it to the whole."


def _build_summary(outcome: ComputedResult) -> str:
    nodes, seconds = outcome.kept.size, outcome.seconds
    took = f"{seconds:.1f} s" if seconds >= 1 else f"{max(1, round(seconds * 1000))} ms"
    algorithm, method = outcome.recipe.algorithm, outcome.tree.method
    noun = "node" if nodes == 1 else "nodes"
    return f"{nodes:,} {noun} in {took} · {algorithm}: {method}"


class PipelineRunner:
    """Turns each change of the settings into a request, which a worker thread computes."""

    status_changed = Signal()
    requested = Signal()
    finished = Signal()  # the outcome is new, or gone

    def __init__(
        self, settings: ExplorerSettings, fitted: MutableMapping[RecipeDraft, Recipe]
    ) -> None:
        """It only reads ``settings``. The bounds that it fits to a tree go into ``fitted``."""
        self.settings = settings
        self._fitted = fitted
        self.status = _EMPTY
        self.request: ResultRequest | None = None
        self.outcome: ComputedResult | None = None
        self.failed: ResultRequest | None = None  # on one frame of a stack; the others may do
        self._trees: TreeCache | None = None
        self._awaits_build_button = False
        settings.pins.changed.connect(self._on_pins)
        self._task_runner = LatestTaskRunner("Working out the result…")
        self._connections = EventConnections()
        self._connections.add(settings.viewer.dims.events, "point", self.follow_frame)
        settings.changed.connect(self.update, priority=1)  # work starts before widgets redraw

    @property
    def busy(self) -> bool:
        return self._task_runner.busy

    def update(self) -> None:
        settings = self.settings
        if settings.source is None or settings.source_choice.problem:
            self._use_trees(None)
            problem = BuildStatus("empty", settings.source_choice.problem)
            self._stop(_EMPTY if settings.source is None else problem)
            return
        trees = self._trees
        wanted = settings.source, settings.build_settings, settings.threads
        if trees is None or wanted != (trees.source, trees.build_settings, trees.threads):
            self._use_trees(TreeCache(*wanted))
            self._awaits_build_button = not builds_without_asking(settings.tree_size.bytes)
            if self._awaits_build_button:
                self._stop(BuildStatus("waiting", self._memory_estimate()))
        if not self._awaits_build_button:
            self._submit()

    def build(self) -> None:
        self._awaits_build_button = False
        self.update()

    def cancel(self) -> None:
        if self.status.phase == "building":
            self._awaits_build_button = True
            self._stop(BuildStatus("waiting", "Cancelled."))

    def close(self) -> None:
        self._connections.release()
        self.settings.changed.disconnect(self.update)
        self._use_trees(None)
        self._stop(_EMPTY)

    def _use_trees(self, trees: TreeCache | None) -> None:
        if self._trees is not None:
            self._trees.retire()
        self._trees = trees

    def _memory_estimate(self) -> str:
        return (
            f"This is a large image. Its tree needs about "
            f"{format_bytes(self.settings.tree_size.bytes)}; {format_bytes(free_memory())} is free."
        )

    def _submit(self) -> None:
        settings = self.settings
        draft = settings.recipe_state.draft
        assert self._trees is not None
        request = ResultRequest(
            self._trees,
            settings.frame,
            draft.recipe,
            settings.attribute_settings,
            settings.pins.forced,
            draft.fit_bounds,
            slice_view=settings.viewer.dims.ndisplay == 2,
            recipe_context=RecipeContext.of(settings),
        )
        if needs_intensity(request.recipe) and request.attribute_settings.intensity is None:
            self._stop(BuildStatus("empty", _NO_INTENSITY))
            return
        if needs_guide(request.recipe) and request.trees.build_settings.guide is None:
            self._stop(BuildStatus("empty", _NO_GUIDE))
            return
        same_tree = self.request is not None and request.same_tree_as(self.request)
        if not same_tree and request.frame not in request.trees:
            try:  # before a lazy layer is read
                check_axis_count(settings.frame_shape)
                check_room(*settings.tree_size, advice=_TOO_LARGE)
            except ValueError as error:
                self._stop(BuildStatus("failed", str(error)))
                return
            self._set_status(BuildStatus("building", "Building the tree…"))
        self.request = request
        self.failed = None
        task = BackgroundTask(
            functools.partial(compute_result, request),
            functools.partial(self._on_done, draft),
            functools.partial(self._on_error, request),
            self._on_progress,
        )
        self._task_runner.submit(task, interrupt=not same_tree)
        if not same_tree:
            self.outcome = None
        elif self.outcome is not None:
            self._task_runner.wait_if_quick()
        self.requested.emit()

    def _stop(self, status: BuildStatus, failed: ResultRequest | None = None) -> None:
        self._task_runner.cancel()
        self.failed = failed
        self.request = self.outcome = None
        self._set_status(status)
        self.finished.emit()

    def _set_status(self, status: BuildStatus) -> None:
        if status != self.status:
            self.status = status
            self.status_changed.emit()

    def _on_pins(self) -> None:
        if self._trees is None or self.request is None:
            return
        if self.request.forced != self.settings.pins.forced:
            self.update()

    def follow_frame(self) -> None:
        layer = self.settings.layer
        request = self.request or self.failed
        if layer is None or request is None or not request.is_stack:
            return
        if layer.ndim == len(request.frame) and self.settings.frame != request.frame:
            self.update()

    def _on_progress(self, fraction: float) -> None:
        if self.status.phase == "building":
            self._set_status(self.status._replace(fraction=fraction))

    def _on_done(self, draft: RecipeDraft, outcome: ComputedResult) -> None:
        if outcome.request is self.request:
            self._fitted[draft] = outcome.recipe
            outcome.request = replace(outcome.request, recipe=outcome.recipe, fit_bounds=None)
            self.request = outcome.request
        elif self.outcome is None or outcome.request.fit_bounds is not None:
            return  # only the steps of a drag are worth showing late
        self.outcome = outcome
        self._set_status(BuildStatus("ready", _build_summary(outcome)))
        self.finished.emit()

    def _on_error(self, request: ResultRequest, message: str) -> None:
        if request is self.request:
            self._stop(BuildStatus("failed", message), request if request.is_stack else None)
