"""A kept node's region is its pixels with data that are in no smaller kept node."""

from typing import NamedTuple

import numpy as np

from .._building.tree_propagation import kept_numbers, look_up
from .components import TreeComponents
from .exact_sums import add_powers, new_sums
from .folds import SKIP, exact_totals, fold_counts, fold_into_totals, fold_sums
from .grey import mean_from_sums
from .grey_scale import GreyScale
from .pixel_pairs import pixel_values_of


class RegionSums(NamedTuple):
    """The count and sums of each node's own pixels that have data."""

    counts: np.ndarray
    sums: list[np.ndarray]  # for each channel
    # If there are any: for each channel, the counts of the positive and of the negative ones.
    infinities: list[np.ndarray]
    scale: GreyScale


def _own_regions(components: TreeComponents) -> RegionSums:
    tree = components.tree
    _, channels, scale = pixel_values_of(components)
    count = tree.own_count.astype(np.int64)
    outside = tree.excluded.outside
    if outside is not None:
        count -= np.bincount(tree.node_map[outside], minlength=count.size)

    def own_sums(terms: np.ndarray) -> np.ndarray:
        if tree.colours is not None:
            nodes = tree.node_map if outside is None else np.where(outside, SKIP, tree.node_map)
            return exact_totals(nodes.reshape(-1), terms, count.size)
        sums = new_sums(count.size, tree.size * scale.largest_integer)
        add_powers(count, terms, False, sums)
        return sums

    infinities = [
        own_sums((values == end).astype(float)[:, None])[:, 0].astype(np.int64)
        for values in (channels if scale.has_infinities else ())
        for end in (np.inf, -np.inf)
    ]
    sums = [own_sums(scale.terms(values)) for values in channels]
    return RegionSums(count, sums, infinities, scale)


def own_regions(components: TreeComponents) -> RegionSums:
    return components.tree.memo.get("regions", lambda: _own_regions(components))


def region_means(components: TreeComponents, kept: np.ndarray) -> list[np.ndarray]:
    """Return, for each channel, the mean of the region that each node's own pixels are in."""
    count, sums, infinities, scale = own_regions(components)
    job = components.job
    region = kept_numbers(components.tree.parent, kept)
    regions = int(kept.sum())
    count = np.maximum(fold_into_totals(fold_counts, region, count, regions), 1)
    means = job.map(
        lambda own: mean_from_sums(count, fold_into_totals(fold_sums, region, own, regions), scale),
        sums,
    )
    for mean, *own in zip(means, infinities[::2], infinities[1::2], strict=False):
        high, low = (fold_into_totals(fold_counts, region, each, regions) > 0 for each in own)
        mean[high & ~low], mean[low & ~high] = np.inf, -np.inf
    return [look_up(region, mean, job) for mean in means]
