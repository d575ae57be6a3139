"""An attribute's spread: the slider's scale, the histogram, and a threshold to start from."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ..._attributes.components import TreeComponents
from ..._attributes.coordinates import COUNT
from ..._attributes.grey import level_distance
from ..._attributes.table import ATTRIBUTE_TABLE
from ..._recipes.criterion import Criterion
from ..._selecting.criteria import criterion_key, criterion_values
from ..._selecting.relative_bounds import BoundScale

_BINS = 72
_MOST_SAMPLES = 300_000
_LEAST_LARGE_PIXELS, _MOST_SUGGESTED_EXTREMA = 50, 200


def _sample(values: np.ndarray) -> np.ndarray:
    return values[:: values.size // _MOST_SAMPLES + 1].astype(float)


@dataclass(frozen=True, eq=False)
class SliderRange:
    """Maps values to fractions from 0 to 1, so that their magnitude never reaches Qt."""

    low: float
    high: float
    logarithmic: bool
    whole: bool
    counts: np.ndarray = field(default_factory=lambda: np.zeros(_BINS))

    @classmethod
    def of(cls, values: np.ndarray) -> "SliderRange":
        finite = values[np.isfinite(values)] if values.dtype.kind == "f" else values
        if not finite.size:
            return cls(0, 1, False, False)
        low, high, sample = float(finite.min()), float(finite.max()), _sample(finite)
        positive = sample[sample > 0]
        # Logarithmic if values span decades and crowd at the low end, unlike grey levels.
        logarithmic = low >= 0 and positive.size > 0 and high > 20 * float(np.median(positive))
        if logarithmic:
            low = low or max(positive.min(), high * 1e-12) / 2
        whole = values.dtype.kind != "f" or bool(high < 2**53 and (sample == sample.round()).all())
        scale = cls(low, high, logarithmic, whole)
        return replace(scale, counts=np.histogram(scale.fraction(sample), _BINS, (0, 1))[0])

    def _to_linear(self, values: np.ndarray | float) -> np.ndarray:
        clipped = np.clip(np.asarray(values, float), self.low, self.high)
        return np.log(clipped) if self.logarithmic else clipped / 2  # halves cannot overflow

    def fraction(self, values: np.ndarray | float) -> np.ndarray:
        start, end = self._to_linear(self.low), self._to_linear(self.high)
        if start == end:
            return (np.sign(np.subtract(values, self.low)) + 1) / 2
        return (self._to_linear(values) - start) / (end - start)

    def exact_value(self, fraction: np.ndarray | float) -> np.ndarray:
        linear = (1 - fraction) * self._to_linear(self.low) + fraction * self._to_linear(self.high)
        return np.exp(linear) if self.logarithmic else 2 * linear

    def value(self, fraction: float) -> float:
        """Return the value there, with no more digits than a slider can tell apart."""
        if self.low == self.high:  # let the slider still cross the one value
            return self.low + (fraction - 0.5) * max(abs(self.low), 1)
        value = float(self.exact_value(fraction))
        step = value / 20 if self.logarithmic else self.high / 200 - self.low / 200
        digits = -math.floor(math.log10(step)) if step > 0 else 323
        return round(round(value, digits)) if self.whole else round(value, digits)


def attribute_range(components: TreeComponents, criterion: Criterion) -> SliderRange:
    key = ("range", criterion_key(components, criterion))

    def measure() -> SliderRange:
        values = criterion_values(components, criterion)
        if criterion.extinction:  # countless tiny ones would take up most of the slider
            deepest = values.max(initial=0, where=np.isfinite(values))
            values = np.where(values < deepest / 1000, 0, values)
        return SliderRange.of(values)

    return components.memo.get(key, measure)


def relative_range(
    components: TreeComponents, criterion: Criterion, bound_scale: BoundScale
) -> SliderRange:
    """Return the range in the multiples that the criterion's bounds are."""
    slider_range, (unit, origin) = attribute_range(components, criterion), bound_scale
    if not 1e-200 < abs(unit) < math.inf:  # there is no noise, or no object, to compare with
        return slider_range
    if origin or unit < 0:
        return SliderRange.of(
            (criterion_values(components, criterion).astype(float) - origin) / unit
        )
    return replace(
        slider_range, low=slider_range.low / unit, high=slider_range.high / unit, whole=False
    )


def share_of_range(components: TreeComponents, share: float) -> float:
    """Return a round number of grey levels."""
    slider_range = attribute_range(components, Criterion(attribute="level"))
    levels = float(f"{slider_range.high * share - slider_range.low * share:.2g}")
    return max(round(levels), 1) if slider_range.whole else levels or 1


def _suggest_extinction_bound(
    components: TreeComponents, values: np.ndarray, slider_range: SliderRange
) -> float | None:
    """Specks have all kinds of extinctions, so those of the larger structures decide."""
    deep = np.isfinite(values) & (values > 0)
    large = deep & (components.total(COUNT)[1:] >= _LEAST_LARGE_PIXELS)
    if not (some := values[large if large.any() else deep]).size:
        return None
    bound = float(np.sort(some)[-_MOST_SUGGESTED_EXTREMA:][0].clip(some.max() / 3))
    return slider_range.value(float(slider_range.fraction(bound))) or bound


def suggest_bounds(components: TreeComponents, criterion: Criterion) -> Criterion:
    """Return a lower bound that visibly changes the image, and leaves some of it standing."""
    spec = ATTRIBUTE_TABLE[criterion.attribute]
    if unset := {
        name: share_of_range(components, parameter.share_of_range)
        for name, parameter in spec.parameters.items()
        if parameter.share_of_range and criterion.parameters.get(name) is None
    }:
        minima = spec.seeks_minima and not criterion.extinction
        criterion = criterion.replace(**unset, local_minima=minima)
    slider_range = attribute_range(components, criterion)
    values = criterion_values(components, criterion)[1:]
    if not values.size:
        return criterion.replace(min=None, max=None)
    if criterion.extinction:
        return criterion.replace(
            min=_suggest_extinction_bound(components, values, slider_range), max=None
        )
    if spec.usual_bounds:
        return criterion.replace(**{"min": None, "max": None, **spec.usual_bounds})
    step = level_distance(components.level, components.parent_level)[1:]
    # A node's share of the image's signal.
    weights = np.nan_to_num(step, posinf=0)
    weights *= components.total(COUNT)[1:] / components.tree.size
    increasing = spec.increasing
    signal, edges = np.histogram(slider_range.fraction(values), 200, (0, 1), weights=weights)
    signal = np.cumsum(signal / (signal.max() or 1))
    fraction = edges[np.searchsorted(signal, (0.04 if increasing else 0.75) * signal[-1]) + 1]
    fraction = min(fraction, 0.6) if increasing else fraction  # leave the slider room both ways
    values = values[np.isfinite(values)]
    if not values.size:
        return criterion.replace(min=None, max=None)
    bound, lowest, highest = slider_range.value(fraction), values.min().item(), values.max().item()
    if bound <= lowest < highest:
        bound = values[values > lowest].min().item()
    return criterion.replace(min=min(bound, highest), max=None)
