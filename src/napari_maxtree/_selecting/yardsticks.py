"""Bounds that are multiples of something in the image itself, so that they suit every image."""

import math
from collections.abc import Callable, Mapping
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from .._attributes.components import Components, Totals
from .._attributes.coordinates import FIRST_IN_IMAGE
from .._attributes.entry import Attribute
from .._attributes.geometry import area, ball_size
from .._attributes.table import ATTRIBUTE_TABLE
from .._preparing.noise import Noise
from .._preparing.part import Part
from .criteria import Condition, criterion_values, passing

_SENSITIVITY_RANGE = 3  # its ends multiply and divide the bounds by this
_MOST_LENIENCE = 2
_WIDEST_SINGLE = 3  # diameters
Nodes = TypeVar("Nodes", bound=Totals)


class Yardstick(NamedTuple):
    """A relative bound ``b`` stands for ``origin + b * unit``."""

    unit: float = 1.0
    origin: float = 0.0


class Yardsticks(Generic[Nodes]):
    """What bounds are multiples of, in one tree. Each is worked out only if it is needed."""

    def __init__(
        self,
        components: Nodes,
        diameter: Callable[[], float],
        noise: Callable[[], Noise],
        sensitivity: float,
    ) -> None:
        self.components, self.noise, self._find_diameter = components, noise, diameter
        self.strictness = _SENSITIVITY_RANGE ** (1 - 2 * sensitivity)
        self.diameter_taken: float | None = None
        self.objects = np.empty(0, np.uint32)  # that the criteria give, before any that wait
        self.used: dict[int, tuple[Yardstick, Any]] = {}  # by row, with the absolute criterion
        self.part: Part | None = None  # if the tree is that of a chunk and its halo
        self.ruled_out: np.ndarray | None = None  # and then, nodes that it cannot judge
        self.overruled: Any = None  # those of them that passed

    @classmethod
    def of_chunk(cls, nodes: Nodes, sensitivity: float) -> "Yardsticks[Nodes]":
        extent: Any = nodes.extent
        return cls(nodes, lambda: extent.diameter, lambda: extent.noise, sensitivity)

    def allowed(self, passed: np.ndarray) -> np.ndarray:
        if self.ruled_out is None:
            return passed
        self.overruled = passed & self.ruled_out
        return passed & ~self.ruled_out

    def diameter(self) -> float:
        self.diameter_taken = self.diameter_taken or self._find_diameter()
        return self.diameter_taken

    def single(self) -> np.ndarray:
        """Return which nodes are small enough to be one object, not a clump or the background."""
        nodes = self.components
        widest = _WIDEST_SINGLE * self.diameter()
        return area(nodes) <= ball_size(widest, nodes.image_shape, nodes.spacing)

    def passing(self, rows: Mapping[int, Condition]) -> np.ndarray:
        absolute = [self.absolute(row, criterion) for row, criterion in rows.items()]
        passed = passing(self.components, [row for row in absolute if not row.clumps_only])
        if of_clumps := [row for row in absolute if row.clumps_only]:
            passed &= self.single() | passing(self.components, of_clumps)
        return passed

    def absolute(self, row: int, criterion: Condition) -> Condition:
        if criterion.relative_to is None:
            return criterion
        reference = REFERENCE_TABLE[criterion.relative_to]
        stick = reference.measure(self, criterion)
        unit = stick.unit * (
            self.strictness if reference.sensitive and not criterion.clumps_only else 1
        )
        unit = unit or math.copysign(math.ulp(stick.origin), unit)  # noiseless: any step counts
        ends = [b if b is None else stick.origin + b * unit for b in (criterion.min, criterion.max)]
        low, high = ends[::-1] if unit < 0 else ends
        found = criterion.replace(min=low, max=high, relative_to=None)
        self.used[row] = Yardstick(unit, stick.origin), found
        return found


def _size(sticks: Yardsticks, criterion: Condition) -> Yardstick:
    nodes, diameter = sticks.components, sticks.diameter()
    if ATTRIBUTE_TABLE[criterion.attribute].unit == "length":
        return Yardstick(diameter)
    return Yardstick(ball_size(diameter, nodes.image_shape, nodes.spacing))


def _pixels_with_data(components: Components) -> int:
    outside = components.tree.aside.outside
    return components.tree.size - (0 if outside is None else int(np.count_nonzero(outside)))


def _image(sticks: Yardsticks, _criterion: Condition) -> Yardstick:
    nodes = sticks.components
    count = _pixels_with_data(nodes) if nodes.extent is None else nodes.extent.pixels_with_data
    return Yardstick(count * nodes.pixel_size)


def _grey(row: Attribute, sticks: Yardsticks, unit: float) -> Yardstick:
    """A level counts from the background, in the tree's direction."""
    if not row.is_level:
        return Yardstick(unit)
    return Yardstick(unit * (sticks.components.direction or 1), sticks.noise().background)


def _noise(sticks: Yardsticks, criterion: Condition) -> Yardstick:
    row, noise = ATTRIBUTE_TABLE[criterion.attribute], sticks.noise()
    return _grey(row, sticks, noise.gradient if row.unit == "gradient" else noise.level)


def chance_gradient(noise: Noise) -> float:
    """In a field that is plainly full of objects, a faint one is more likely to be real."""
    return noise.gradient / min(max(noise.excess / 1.1, 1) ** 1.5, _MOST_LENIENCE)


def _chance(sticks: Yardsticks, _criterion: Condition) -> Yardstick:
    return Yardstick(chance_gradient(sticks.noise()))


def _signal(sticks: Yardsticks, _criterion: Condition) -> Yardstick:
    return Yardstick(sticks.noise().signal)


def typical_fact(criterion: Condition) -> tuple[Any, ...]:
    return "typical", criterion.attribute, *criterion.parameters.values()


def _median_of_all(portions: list[tuple[np.ndarray, np.ndarray]]) -> float:
    return weighted_median(*map(np.concatenate, zip(*portions, strict=True)))


def _typical(sticks: Yardsticks, criterion: Condition) -> Yardstick:
    """Specks hardly count. All others count alike, so that a few bright ones do not decide."""
    nodes, objects = sticks.components, sticks.objects
    whole = ball_size(sticks.diameter(), nodes.image_shape, nodes.spacing)
    weights = np.minimum(area(nodes)[objects] / whole, 1) ** 2
    values = criterion_values(nodes, criterion)[objects]
    if (part := sticks.part) is None:
        return Yardstick(weighted_median(values, weights))
    own = part.holds(np.unravel_index(nodes.total(FIRST_IN_IMAGE)[objects], part.shape))
    portion = values[own], weights[own]
    return Yardstick(part.fact(typical_fact(criterion), lambda: portion, _median_of_all))


class Reference(NamedTuple):
    label: str
    help: str
    measure: Callable[[Yardsticks, Condition], Yardstick]
    suits: Callable[[Attribute], bool]
    sensitive: bool = True  # the recipe's sensitivity moves it
    needs_diameter: bool = False
    after_others: bool = False  # it needs the objects that the other criteria give


REFERENCE_TABLE = {
    "size": Reference(
        "× size",
        "In multiples of the diameter, or of a ball that wide.",
        _size,
        lambda row: row.unit in ("length", "size"),
        needs_diameter=True,
        sensitive=False,
    ),
    "image": Reference(
        "× image",
        "As a share of all pixels that have data.",
        _image,
        lambda row: row.unit == "size",
        sensitive=False,
    ),
    "noise": Reference(
        "× noise",
        "In multiples of the image's own noise. Levels count from the background.",
        _noise,
        lambda row: row.unit in ("grey", "gradient") and not row.of_intensity,
    ),
    "chance": Reference(
        "× chance",
        "In multiples of the noise, or of down to half of it in a field that is full of objects.",
        _chance,
        lambda row: row.unit == "gradient",
    ),
    "signal": Reference(
        "× signal",
        "In multiples of the median height of all that stands clear of the noise.",
        _signal,
        lambda row: row.unit == "grey" and not (row.of_intensity or row.is_level),
    ),
    "typical": Reference(
        "× typical",
        "In multiples of the median over the objects that the other criteria give.",
        _typical,
        lambda row: row.is_grey and not row.is_level,
        needs_diameter=True,
        after_others=True,
    ),
}


def weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    """Return 0 if there are no values."""
    order = np.lexsort([weights, values])
    totals = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(totals, totals[-1] / 2)]]) if order.size else 0.0
