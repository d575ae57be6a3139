"""Bounds that are multiples of something in the image itself, so that they suit every image."""

import math
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from .._attributes.clearance import clearance
from .._attributes.components import NodeTotals, TreeComponents
from .._attributes.coordinates import FIRST_IN_IMAGE
from .._attributes.definition import AttributeSpec
from .._attributes.geometry import area, ball_size
from .._attributes.table import ATTRIBUTE_TABLE
from .._preparing.image_part import ImagePart
from .._preparing.noise import NoiseEstimate
from .criteria import CriterionLike, criterion_values, passing
from .spot_texture import clear_peaks, spot_heights

_SENSITIVITY_RANGE = 3  # its ends multiply and divide the bounds by this
_ODDS_RANGE = 30  # and the odds of a bound on a probability by this
# The noise is divided by a power of the image's excess steepness, from an onset and up to a limit.
_CROWDING_ONSET, _CROWDING_POWER, _MOST_CROWDING_DISCOUNT = 1.1, 1.5, 2
_WIDEST_SINGLE_OBJECT = 3  # diameters
TotalsType = TypeVar("TotalsType", bound=NodeTotals)


class RelativeBoundScale(NamedTuple):
    """A relative bound ``b`` stands for ``origin + b * unit``."""

    unit: float = 1.0
    origin: float = 0.0


class RelativeBounds(Generic[TotalsType]):
    """What bounds are multiples of, in one tree. Each is worked out only if it is needed."""

    def __init__(
        self,
        components: TotalsType,
        diameter: Callable[[], float],
        noise: Callable[[], NoiseEstimate],
        sensitivity: float,
    ) -> None:
        self.components = components
        self.noise = noise
        self._find_diameter = diameter
        self.sensitivity = sensitivity
        self.diameter_taken: float | None = None
        self.objects = np.empty(0, np.uint32)  # those that the criteria give, for "typical"
        # From a relative criterion's index to its scale, and a copy of it with absolute bounds.
        self.used: dict[int, tuple[RelativeBoundScale, Any]] = {}
        self.part: ImagePart | None = None  # if the tree is that of a chunk and its halo
        self.ruled_out: np.ndarray | None = None  # the nodes that such a chunk must not keep
        self.overruled = np.zeros(0, bool)  # those of them that passed the criteria

    @classmethod
    def of_chunk(cls, nodes: TotalsType, sensitivity: float) -> "RelativeBounds[TotalsType]":
        """Take the diameter and the noise from the survey of the whole image."""

        def diameter() -> float:
            assert nodes.whole_image is not None
            assert nodes.whole_image.diameter is not None
            return nodes.whole_image.diameter

        def noise() -> NoiseEstimate:
            assert nodes.whole_image is not None
            assert nodes.whole_image.noise is not None
            return nodes.whole_image.noise

        return cls(nodes, diameter, noise, sensitivity)

    def without_ruled_out(self, passed: np.ndarray) -> np.ndarray:
        """Return the nodes that passed and are not ruled out. Note those that are."""
        if self.ruled_out is None:
            return passed
        self.overruled = passed & self.ruled_out
        return passed & ~self.ruled_out

    def diameter(self) -> float:
        self.diameter_taken = self.diameter_taken or self._find_diameter()
        return self.diameter_taken

    def strictness(self, criterion: CriterionLike, most: float) -> float:
        """Return a factor that falls from ``most`` to its inverse as the sensitivity rises."""
        return 1.0 if criterion.clumps_only else most ** (1 - 2 * self.sensitivity)

    def is_single_object(self) -> np.ndarray:
        """Return which nodes are small enough to be one object, not a clump or the background."""
        nodes = self.components
        widest = _WIDEST_SINGLE_OBJECT * self.diameter()
        return area(nodes) <= ball_size(widest, nodes.image_shape, nodes.spacing)

    def passing(self, criteria: Mapping[int, CriterionLike]) -> np.ndarray:
        """Return which nodes meet all the criteria, which are given by their places."""
        absolute = [self.absolute(place, criterion) for place, criterion in criteria.items()]
        for_all = [criterion for criterion in absolute if not criterion.clumps_only]
        for_clumps = [criterion for criterion in absolute if criterion.clumps_only]
        passed = passing(self.components, for_all)
        if for_clumps:
            passed &= self.is_single_object() | passing(self.components, for_clumps)
        return passed

    def absolute(self, place: int, criterion: CriterionLike) -> CriterionLike:
        """Return the criterion with its bounds in the attribute's own unit."""
        if criterion.relative_to is None:
            return criterion
        reference = REFERENCE_TABLE[criterion.relative_to]
        unit, origin = reference.measure(self, criterion)
        if reference.sensitive and not reference.applies_sensitivity:
            unit = unit * self.strictness(criterion, _SENSITIVITY_RANGE)
        if not unit:  # in an image with no noise, any step counts
            unit = math.copysign(math.ulp(origin), unit)
        low = None if criterion.min is None else origin + criterion.min * unit
        high = None if criterion.max is None else origin + criterion.max * unit
        if unit < 0:
            low, high = high, low
        found = criterion.replace(min=low, max=high, relative_to=None)
        self.used[place] = RelativeBoundScale(unit, origin), found
        return found


def _size_scale(relative_bounds: RelativeBounds, criterion: CriterionLike) -> RelativeBoundScale:
    nodes = relative_bounds.components
    diameter = relative_bounds.diameter()
    if ATTRIBUTE_TABLE[criterion.attribute].unit == "length":
        return RelativeBoundScale(diameter)
    return RelativeBoundScale(ball_size(diameter, nodes.image_shape, nodes.spacing))


def _pixels_with_data(components: TreeComponents) -> int:
    outside = components.tree.excluded.outside
    return components.tree.size - (0 if outside is None else int(np.count_nonzero(outside)))


def _image_scale(relative_bounds: RelativeBounds, _criterion: CriterionLike) -> RelativeBoundScale:
    nodes = relative_bounds.components
    count = (
        _pixels_with_data(nodes)
        if nodes.whole_image is None
        else nodes.whole_image.pixels_with_data
    )
    return RelativeBoundScale(count * nodes.pixel_size)


def _grey_scale(
    spec: AttributeSpec, relative_bounds: RelativeBounds, unit: float
) -> RelativeBoundScale:
    """A level counts from the background, in the tree's direction."""
    if not spec.is_level:
        return RelativeBoundScale(unit)
    direction = relative_bounds.components.direction or 1
    return RelativeBoundScale(unit * direction, relative_bounds.noise().background)


def _noise_scale(relative_bounds: RelativeBounds, criterion: CriterionLike) -> RelativeBoundScale:
    spec = ATTRIBUTE_TABLE[criterion.attribute]
    noise = relative_bounds.noise()
    return _grey_scale(
        spec, relative_bounds, noise.gradient if spec.unit == "gradient" else noise.level
    )


def chance_gradient(noise: NoiseEstimate) -> float:
    """In a field that is plainly full of objects, a faint one is more likely to be real."""
    crowding = max(noise.gradient_ratio / _CROWDING_ONSET, 1)
    return noise.gradient / min(crowding**_CROWDING_POWER, _MOST_CROWDING_DISCOUNT)


def _chance_scale(relative_bounds: RelativeBounds, _criterion: CriterionLike) -> RelativeBoundScale:
    return RelativeBoundScale(chance_gradient(relative_bounds.noise()))


def _signal_scale(relative_bounds: RelativeBounds, _criterion: CriterionLike) -> RelativeBoundScale:
    return RelativeBoundScale(relative_bounds.noise().signal)


def _odds_scale(relative_bounds: RelativeBounds, criterion: CriterionLike) -> RelativeBoundScale:
    """Odds are not linear in a probability, so take the line through the criterion's bounds."""
    factor = relative_bounds.strictness(criterion, _ODDS_RANGE)

    def moved(bound: float) -> float:
        return bound * factor / (1 + bound * (factor - 1)) if 0 < bound < 1 else bound

    bounds = {bound for bound in (criterion.min, criterion.max) if bound and math.isfinite(bound)}
    if not bounds:
        return RelativeBoundScale()
    first, last = (0, *bounds) if len(bounds) == 1 else sorted(bounds)
    unit = (moved(last) - moved(first)) / (last - first)
    # A min-tree's prepared probabilities hang down from 0.
    sign = relative_bounds.components.direction or 1
    return RelativeBoundScale(sign * unit, sign * (moved(first) - first * unit))


def typical_fact_key(criterion: CriterionLike) -> tuple[Hashable, ...]:
    return criterion.relative_to, criterion.attribute, *criterion.parameters.values()


def _median_of_all(partial_facts: list[tuple[np.ndarray, np.ndarray]]) -> float:
    return weighted_median(*map(np.concatenate, zip(*partial_facts, strict=True)))


def _typical_scale(relative_bounds: RelativeBounds, criterion: CriterionLike) -> RelativeBoundScale:
    """Specks hardly count. All others count alike, so that a few bright ones do not decide."""
    nodes, objects = relative_bounds.components, relative_bounds.objects
    whole = ball_size(relative_bounds.diameter(), nodes.image_shape, nodes.spacing)
    weights = np.minimum(area(nodes)[objects] / whole, 1) ** 2
    values = criterion_values(nodes, criterion)[objects]
    part = relative_bounds.part
    if part is None:
        return RelativeBoundScale(weighted_median(values, weights))
    own = part.holds(np.unravel_index(nodes.total(FIRST_IN_IMAGE)[objects], part.shape))
    partial_fact = values[own], weights[own]
    return RelativeBoundScale(
        part.fact(typical_fact_key(criterion), lambda: partial_fact, _median_of_all)
    )


def _texture_scale(relative_bounds: RelativeBounds, criterion: CriterionLike) -> RelativeBoundScale:
    nodes, part = relative_bounds.components, relative_bounds.part
    share = partial(clear_peaks, nodes, relative_bounds.noise(), part)
    if part is None:
        heights = spot_heights([share()])
    else:
        heights = part.fact(typical_fact_key(criterion), share, spot_heights)
    sensitivity = 0.5 if criterion.clumps_only else relative_bounds.sensitivity
    return RelativeBoundScale(heights.bound_at(sensitivity))


class BoundReferenceSpec(NamedTuple):
    """One thing that a relative bound can be a multiple of."""

    label: str
    help: str
    measure: Callable[[RelativeBounds, CriterionLike], RelativeBoundScale]
    suits: Callable[[AttributeSpec], bool]
    sensitive: bool = True  # the recipe's sensitivity moves it
    applies_sensitivity: bool = False  # `measure` moves it, in a way of its own
    needs_diameter: bool = False
    after_others: bool = False  # it needs the objects that the other criteria give
    since_format: int = 2  # of the recipe files that can name it


REFERENCE_TABLE = {
    "size": BoundReferenceSpec(
        "× size",
        "In multiples of the diameter, or of a ball that wide.",
        _size_scale,
        lambda spec: spec.unit in ("length", "size"),
        needs_diameter=True,
        sensitive=False,
    ),
    "image": BoundReferenceSpec(
        "× image",
        "As a share of all pixels that have data.",
        _image_scale,
        lambda spec: spec.unit == "size",
        sensitive=False,
    ),
    "noise": BoundReferenceSpec(
        "× noise",
        "In multiples of the image's own noise. Levels count from the background.",
        _noise_scale,
        lambda spec: spec.unit in ("grey", "gradient") and not spec.of_intensity,
    ),
    "chance": BoundReferenceSpec(
        "× chance",
        "In multiples of the noise, or of down to half of it in a field that is full of objects.",
        _chance_scale,
        lambda spec: spec.unit == "gradient",
    ),
    "signal": BoundReferenceSpec(
        "× signal",
        "In multiples of the median height of all that stands clear of the noise.",
        _signal_scale,
        lambda spec: spec.unit == "grey" and not (spec.of_intensity or spec.is_level),
    ),
    "typical": BoundReferenceSpec(
        "× typical",
        "In multiples of the median over the objects that the other criteria give.",
        _typical_scale,
        lambda spec: spec.is_grey and not spec.is_level,
        needs_diameter=True,
        after_others=True,
    ),
    "texture": BoundReferenceSpec(
        "× texture",
        "In multiples of the height that parts this image's spots from its texture.",
        _texture_scale,
        lambda spec: spec.compute is clearance,
        applies_sensitivity=True,
        needs_diameter=True,
        after_others=True,
        since_format=3,
    ),
    "sensitivity": BoundReferenceSpec(
        "× sensitivity",
        "The probability itself at a sensitivity of 0.5. A higher sensitivity lowers it.",
        _odds_scale,
        lambda spec: spec.is_level and not spec.of_intensity,
        applies_sensitivity=True,
        since_format=3,
    ),
}


def weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    """Return 0 if there are no values."""
    if not values.size:
        return 0.0
    order = np.lexsort([weights, values])
    totals = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(totals, totals[-1] / 2)]])
