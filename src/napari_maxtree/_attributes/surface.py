"""Attributes of shape and place on a mesh, where each vertex weighs as much as its area."""

import numpy as np

from .components import TreeComponents
from .coordinates import COUNT
from .folds import accumulate, exact_totals, fold_maxima, fold_sums
from .geometry import area


def _points(components: TreeComponents) -> np.ndarray:
    assert components.mesh is not None
    return components.mesh.points


def _mean_of(components: TreeComponents, values: np.ndarray) -> np.ndarray:
    """Weigh each vertex by its area. In a component that has no area, all count alike."""
    tree, mesh, size = components.tree, components.mesh, area(components)
    assert mesh is not None

    def sums_of(terms: np.ndarray) -> np.ndarray:
        own = exact_totals(tree.node_map, terms, size.size)
        return accumulate(fold_sums, tree.parent, own)[:, 0]

    weighted = sums_of(values * mesh.area)
    has_area = size > 0
    if has_area.all():
        return weighted / size
    unweighted_means = sums_of(values) / components.total(COUNT)
    return np.divide(weighted, size, unweighted_means, where=has_area)


def centroid(components: TreeComponents, axis: int) -> np.ndarray:
    points = _points(components)
    if -axis > points.shape[1]:
        return np.zeros(components.level.size)
    return _mean_of(components, points[:, axis])


def diameter(components: TreeComponents) -> np.ndarray:
    tree, longest = components.tree, np.zeros(components.level.size)
    for along in _points(components).T:
        ends = []
        for sign in (1, -1):
            highest = np.full(longest.size, -np.inf)
            fold_maxima(tree.node_map, sign * along, highest)
            ends.append(accumulate(fold_maxima, tree.parent, highest))
        np.maximum(longest, ends[0] + ends[1], out=longest)
    return longest


def elongation(components: TreeComponents) -> np.ndarray:
    """As in 2D, with each vertex a small square."""
    points, size, mesh = _points(components), area(components), components.mesh
    assert mesh is not None
    points = points - points.mean(axis=0)
    spread = _mean_of(components, np.square(points).sum(axis=1) + mesh.area / 6)
    for along in points.T:
        spread -= _mean_of(components, along) ** 2
    return np.divide(np.maximum(spread, 0), size, np.zeros(size.size), where=size > 0)
