"""The range of an attribute's values, which gives its slider a scale and a histogram."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ..._attributes.components import TreeComponents
from ..._attributes.exact_sums import EXACT_INTEGERS
from ..._recipes.criterion import Criterion
from ..._selecting.criteria import criterion_key, criterion_values
from ..._selecting.relative_bounds import RelativeBoundScale

_BINS = 72
_MOST_SAMPLES = 300_000
_LOGARITHMIC_RATIO = 20  # of the highest value to the median, above which the scale is logarithmic
_LOWEST_LOGARITHMIC_SHARE = 1e-12  # of the highest value
_MOST_DECIMALS = 323  # the smallest float64 is 5e-324
_LINEAR_STEPS = 200  # a linear slider tells about this many values apart
_LOGARITHMIC_STEPS = 20  # a logarithmic one, values that differ by one part in this many
_EXTINCTION_RANGE = 1000  # an extinction that many times below the deepest counts as 0
_SMALLEST_UNIT = 1e-200


def _sample(values: np.ndarray) -> np.ndarray:
    return values[:: values.size // _MOST_SAMPLES + 1].astype(float)


@dataclass(frozen=True, eq=False)
class SliderRange:
    """Maps values to fractions from 0 to 1, so that their magnitude never reaches Qt."""

    low: float
    high: float
    logarithmic: bool
    whole: bool  # all values are integers
    counts: np.ndarray = field(default_factory=lambda: np.zeros(_BINS))  # the histogram

    @classmethod
    def of(cls, values: np.ndarray) -> "SliderRange":
        is_float = values.dtype.kind == "f"
        finite = values[np.isfinite(values)] if is_float else values
        if not finite.size:
            return cls(0, 1, logarithmic=False, whole=False)
        low, high = float(finite.min()), float(finite.max())
        sample = _sample(finite)
        positive = sample[sample > 0]
        logarithmic = False
        if low >= 0 and positive.size:  # do they span decades and crowd low, unlike grey levels?
            logarithmic = high > _LOGARITHMIC_RATIO * float(np.median(positive))
        if logarithmic and low == 0:
            low = max(positive.min(), high * _LOWEST_LOGARITHMIC_SHARE) / 2
        whole = True
        if is_float:
            whole = high < EXACT_INTEGERS and bool((sample == sample.round()).all())
        scale = cls(low, high, logarithmic, whole)
        counts, _ = np.histogram(scale.fraction(sample), _BINS, (0, 1))
        return replace(scale, counts=counts)

    def _to_linear(self, values: np.ndarray | float) -> np.ndarray:
        clipped = np.clip(np.asarray(values, float), self.low, self.high)
        return np.log(clipped) if self.logarithmic else clipped / 2  # halves cannot overflow

    def fraction(self, values: np.ndarray | float) -> np.ndarray:
        start, end = self._to_linear(self.low), self._to_linear(self.high)
        if start == end:  # 0 below the one value, 1 above it, and 0.5 at it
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
        if self.logarithmic:
            step = value / _LOGARITHMIC_STEPS
        else:
            step = self.high / _LINEAR_STEPS - self.low / _LINEAR_STEPS
        decimals = -math.floor(math.log10(step)) if step > 0 else _MOST_DECIMALS
        rounded = round(value, decimals)
        return round(rounded) if self.whole else rounded


def attribute_range(components: TreeComponents, criterion: Criterion) -> SliderRange:
    key = ("range", criterion_key(components, criterion))

    def measure() -> SliderRange:
        values = criterion_values(components, criterion)
        if criterion.extinction:  # countless tiny ones would take up most of the slider
            deepest = values.max(initial=0, where=np.isfinite(values))
            values = np.where(values < deepest / _EXTINCTION_RANGE, 0, values)
        return SliderRange.of(values)

    return components.memo.get(key, measure)


def relative_range(
    components: TreeComponents, criterion: Criterion, bound_scale: RelativeBoundScale
) -> SliderRange:
    """Return the range in the same multiples as the criterion's relative bounds."""
    absolute = attribute_range(components, criterion)
    unit, origin = bound_scale.unit, bound_scale.origin
    if not _SMALLEST_UNIT < abs(unit) < math.inf:  # no noise, or no object, to compare with
        return absolute
    if origin or unit < 0:
        values = criterion_values(components, criterion).astype(float)
        return SliderRange.of((values - origin) / unit)
    return replace(absolute, low=absolute.low / unit, high=absolute.high / unit, whole=False)
