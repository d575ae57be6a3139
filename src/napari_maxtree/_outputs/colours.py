"""The outputs of a tree of several channels. The channels come last."""

import numpy as np

from .._attributes.components import Components
from .._attributes.regions import region_means
from .._building.keys import absolute_difference
from .._building.spreading import look_up
from .._selecting.rules import Rule


def check_rule_in_colour(rule: Rule) -> None:
    if rule.shifts:
        raise ValueError(
            "That rule shifts grey levels, and the shapes of several channels have none. "
            "Use 'direct'."
        )


def _painted(components: Components, means: list[np.ndarray]) -> np.ndarray:
    tree = components.tree
    return np.stack([look_up(tree.node_map, mean, tree.job) for mean in means], axis=-1)


def _nearest(mean: np.ndarray, dtype: np.dtype) -> np.ndarray:
    if dtype.kind == "f":
        return mean.astype(dtype)
    highest = 1 if dtype.kind == "b" else np.iinfo(dtype).max
    beyond = mean >= highest  # as a float, the highest of 64 bits is one too many
    nearest = np.where(beyond, 0, mean.round()).astype(dtype)
    nearest[beyond] = highest
    return nearest


def mean_colours(components: Components, kept: np.ndarray) -> np.ndarray:
    return _painted(components, region_means(components, kept))


def filtered_colours(components: Components, kept: np.ndarray) -> np.ndarray:
    means = region_means(components, kept)
    return _painted(components, [_nearest(mean, components.dtype) for mean in means])


def removed_colours(components: Components, kept: np.ndarray) -> np.ndarray:
    colours = components.tree.colours
    assert colours is not None
    removed = absolute_difference(colours.pixels, filtered_colours(components, kept))
    if colours.aside.outside is not None:
        removed[colours.aside.outside] = 0
    return removed
