"""From the panel's settings to a result. All of this runs on a worker thread."""

import math
from dataclasses import dataclass
from types import EllipsisType

import numpy as np

from ..._outputs.result import TreeResult
from ..._preparing.stains import STAIN_TABLE
from ..._recipes.criterion import Criterion
from ..._recipes.recipe import Recipe
from ..._recipes.requirements import colour_axis_of, output_of
from ..._running.doubts import Doubt, doubt_about
from ..._running.frames import Frame, forced_in
from ..._running.stages import select_and_output
from ..._runtime.array_types import Box
from ..._runtime.job import Progress
from ..._selecting.forced import ForcedNodes
from ..._selecting.rules import RULE_TABLE
from ..plumbing.tasks import BackgroundTask
from ..state.recipe_context import RecipeContext
from ..state.recipe_state import FitBounds
from ..state.slider_range import SliderRange, attribute_range, relative_range
from ..state.source import AttributeSettings
from ..state.surface import SurfaceSource
from .tree_cache import TreeCache

# Beyond this, painting a whole volume takes longer than showing one of its slices.
_LARGEST_PAINTED_VOLUME = 1 << 23
_FEW_NODES = 1 << 21  # so few that a look at their values costs a slider nothing


@dataclass(frozen=True, eq=False)
class ResultRequest:
    """All that a result depends on, taken from the settings so that a worker may read it."""

    trees: TreeCache
    frame: Frame
    recipe: Recipe
    attribute_settings: AttributeSettings
    forced: ForcedNodes
    fit_bounds: FitBounds | None  # fits the recipe's bounds to the tree
    slice_view: bool  # the canvas is in 2D
    recipe_context: RecipeContext

    @property
    def axes(self) -> tuple[int, ...]:
        return tuple(axis for axis, place in enumerate(self.frame) if place is None)

    @property
    def is_stack(self) -> bool:
        return len(self.axes) < len(self.frame)

    @property
    def colour_axis(self) -> tuple[int, ...]:
        return colour_axis_of(self.recipe, self.trees.source.rgb)

    @property
    def surface(self) -> SurfaceSource | None:
        source = self.trees.source
        return source if isinstance(source, SurfaceSource) else None

    def same_tree_as(self, other: "ResultRequest") -> bool:
        return self.trees is other.trees and self.frame == other.frame

    def same_result_as(self, other: "ResultRequest") -> bool:
        """Whether both give the same stack, whichever frame is in view."""
        mine, theirs = (
            (r.trees, r.recipe, r.attribute_settings, r.forced, r.fit_bounds) for r in (self, other)
        )
        return mine == theirs

    def in_source(self, points: np.ndarray) -> np.ndarray:
        """Add the frame's place to points on the tree's axes."""
        whole = np.tile([place or 0 for place in self.frame], (len(points), 1)).astype(points.dtype)
        whole[:, self.axes] = points
        return whole

    def result_at(self, frame: Frame, progress: Progress | None = None) -> TreeResult:
        components, _ = self.trees.get(frame, self.attribute_settings, progress)
        return select_and_output(self.recipe, components, forced_in(self.forced, frame))


@dataclass(eq=False)
class ComputedResult:
    """The result of a request on its frame, with what the panel shows of it."""

    request: ResultRequest
    recipe: Recipe  # with its bounds fitted
    result: TreeResult
    seconds: float  # that the tree took to build
    ranges: list[SliderRange]  # one for each criterion
    image: np.ndarray | None = None  # None while a large volume is painted slice by slice
    value_range: tuple[float, float] | None = None  # of the finite values, if the contrast needs it
    doubt: Doubt | None = None

    def __post_init__(self) -> None:
        self.components = self.result.components
        self.tree = self.result.components.tree
        self.kept = self.result.kept
        self.objects = self.result.objects
        self.labelled = self.result.labelled

    @property
    def criteria(self) -> list[Criterion]:
        """The recipe's criteria, with bounds in the attributes' own units."""
        used = self.result.relative_bounds.used if self.result.relative_bounds else {}
        absolute = {row: criterion for row, (_, criterion) in used.items()}
        return [absolute.get(row, each) for row, each in enumerate(self.recipe.criteria)]

    @property
    def diameter(self) -> float | None:
        return self.result.relative_bounds.diameter_taken if self.result.relative_bounds else None

    @property
    def count_text(self) -> str:
        structures = self.kept[self.tree.roots :]
        kept = f"{np.count_nonzero(structures):,} of {structures.size:,} structures kept"
        if self.objects is None:
            return kept
        objects = "object" if self.objects.size == 1 else "objects"
        separator = " · " if self.labelled is None else ", made from the "
        return f"{self.objects.size:,} {objects}{separator}{kept}"

    def paint(self, region: Box | EllipsisType = ...) -> np.ndarray:
        return self.result.paint(region) if self.image is None else self.image[region]


def changes_levels(recipe: Recipe) -> bool:
    """Whether the result's values are not on the source's own scale."""
    output = output_of(recipe)
    in_range = output.keeps_levels or output.stays_in_range
    is_converted = bool(recipe.prepare) or recipe.channel in STAIN_TABLE
    return is_converted or RULE_TABLE[recipe.rule].shifts or not in_range


def is_painted_by_slices(shape: tuple[int, ...]) -> bool:
    return len(shape) > 2 and math.prod(shape) > _LARGEST_PAINTED_VOLUME


def _finite_range(values: np.ndarray) -> tuple[float, float] | None:
    low, high = float(values.min()), float(values.max())
    if math.isfinite(high - low):
        return low, high
    finite = values[np.isfinite(values)]
    return (float(finite.min()), float(finite.max())) if finite.size else None


def compute_result(request: ResultRequest, task: BackgroundTask) -> ComputedResult:
    components, seconds = request.trees.get(
        request.frame, request.attribute_settings, task.progress
    )
    task.check()
    recipe = request.recipe
    if request.fit_bounds is not None:
        recipe = request.fit_bounds(recipe, components)
    ranges = []
    for criterion in recipe.criteria:
        task.check()
        ranges.append(attribute_range(components, criterion))
    result = select_and_output(recipe, components, forced_in(request.forced, request.frame))
    if result.relative_bounds:
        for row, (bound_scale, _) in result.relative_bounds.used.items():
            if row >= 0:  # row -1 is a threshold, which has no slider range
                ranges[row] = relative_range(components, recipe.criteria[row], bound_scale)
    task.check()
    outcome = ComputedResult(request, recipe, result, seconds, ranges)
    outcome.doubt = doubt_about(recipe, result)
    is_image = not result.output.has_objects
    if is_image and (changes_levels(recipe) or result.values.size < _FEW_NODES):
        outcome.value_range = _finite_range(
            result.values if result.pixels is None else result.pixels
        )
    shape = components.tree.shape
    if request.slice_view and is_painted_by_slices(shape):
        # The GUI thread will paint the slices. Painting one pixel here compiles the kernel.
        outcome.paint((slice(1),) * len(shape))
    else:
        outcome.image = outcome.paint()
    return outcome
