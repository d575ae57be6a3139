"""The bound that a new criterion starts with, chosen to suit the image."""

import numpy as np

from ..._attributes.components import TreeComponents
from ..._attributes.coordinates import COUNT
from ..._attributes.grey import level_distance
from ..._attributes.table import ATTRIBUTE_TABLE
from ..._recipes.criterion import Criterion
from ..._selecting.criteria import criterion_values
from .slider_range import SliderRange, attribute_range

# For a bound on extinction values:
_LEAST_LARGE_PIXELS = 50  # a smaller structure is a speck
_MOST_SUGGESTED_EXTREMA = 200
_DEEPEST_PER_BOUND = 3  # the bound is at least the deepest extinction divided by this

# For any other bound:
_SIGNAL_BINS = 200
_REMOVED_SIGNAL_IF_INCREASING = 0.04  # the share of the image's signal that fails the bound
_REMOVED_SIGNAL_OTHERWISE = 0.75
_HIGHEST_SLIDER_FRACTION = 0.6  # for an increasing attribute: leave the slider room both ways


def _share_of_grey_range(components: TreeComponents, share: float) -> float:
    """Return a round number of grey levels."""
    grey_range = attribute_range(components, Criterion(attribute="level"))
    levels = float(f"{grey_range.high * share - grey_range.low * share:.2g}")
    if grey_range.whole:
        return max(round(levels), 1)
    return levels or 1


def _with_grey_parameters(components: TreeComponents, criterion: Criterion) -> Criterion:
    """Fill in the parameters that are not given, and that depend on the grey range."""
    spec = ATTRIBUTE_TABLE[criterion.attribute]
    missing = {
        name: _share_of_grey_range(components, parameter.share_of_range)
        for name, parameter in spec.parameters.items()
        if parameter.share_of_range and criterion.parameters.get(name) is None
    }
    if not missing:
        return criterion
    return criterion.replace(**missing, local_minima=spec.seeks_minima and not criterion.extinction)


def _suggest_extinction_bound(
    components: TreeComponents, values: np.ndarray, slider_range: SliderRange
) -> float | None:
    """Specks have all kinds of extinctions, so those of the larger structures decide."""
    is_extremum = np.isfinite(values) & (values > 0)
    is_large = is_extremum & (components.total(COUNT)[1:] >= _LEAST_LARGE_PIXELS)
    extinctions = values[is_large if is_large.any() else is_extremum]
    if not extinctions.size:
        return None
    deepest = np.sort(extinctions)[-_MOST_SUGGESTED_EXTREMA:]
    bound = float(deepest[0].clip(deepest[-1] / _DEEPEST_PER_BOUND))
    rounded = slider_range.value(float(slider_range.fraction(bound)))
    return rounded or bound


def _suggest_slider_fraction(
    components: TreeComponents, node_fractions: np.ndarray, increasing: bool
) -> float:
    """Return the place on the slider below which lies a set share of the image's signal."""
    heights = level_distance(components.level, components.parent_level)[1:]
    node_signal = np.nan_to_num(heights, posinf=0)
    node_signal *= components.total(COUNT)[1:] / components.tree.size
    signal, edges = np.histogram(node_fractions, _SIGNAL_BINS, (0, 1), weights=node_signal)
    cumulative = np.cumsum(signal / (signal.max() or 1))
    removed = _REMOVED_SIGNAL_IF_INCREASING if increasing else _REMOVED_SIGNAL_OTHERWISE
    fraction = edges[np.searchsorted(cumulative, removed * cumulative[-1]) + 1]
    return min(fraction, _HIGHEST_SLIDER_FRACTION) if increasing else fraction


def suggest_bounds(components: TreeComponents, criterion: Criterion) -> Criterion:
    """Return it with a lower bound that visibly changes the image, but leaves some of it."""
    spec = ATTRIBUTE_TABLE[criterion.attribute]
    criterion = _with_grey_parameters(components, criterion)
    slider_range = attribute_range(components, criterion)
    values = criterion_values(components, criterion)[1:]  # without the root
    if not values.size:
        return criterion.replace(min=None, max=None)
    if criterion.extinction:
        least_extinction = _suggest_extinction_bound(components, values, slider_range)
        return criterion.replace(min=least_extinction, max=None)
    if spec.usual_bounds:
        return criterion.replace(**{"min": None, "max": None, **spec.usual_bounds})
    fraction = _suggest_slider_fraction(components, slider_range.fraction(values), spec.increasing)
    values = values[np.isfinite(values)]
    if not values.size:
        return criterion.replace(min=None, max=None)
    bound = slider_range.value(fraction)
    lowest, highest = values.min().item(), values.max().item()
    if bound <= lowest < highest:  # it would remove nothing
        bound = values[values > lowest].min().item()
    return criterion.replace(min=min(bound, highest), max=None)
