"""Pattern spectra: how an image's signal is spread over sizes and shapes."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._attributes import node_values
from .._attributes.components import TreeComponents
from .._attributes.geometry import area
from .._attributes.grey import level_distance


def node_signal(components: TreeComponents) -> np.ndarray:
    """Return the grey volume that removing each node alone would take from the image."""
    if not components.has_levels:
        raise ValueError(
            "A spectrum sums grey levels, and the shapes of several channels have none."
        )
    with np.errstate(over="ignore"):
        return area(components) * level_distance(components.level, components.parent_level)


def spectrum_of(
    components: TreeComponents, attributes: Iterable[str | ArrayLike], bins: Any
) -> tuple[np.ndarray, list[np.ndarray]]:
    """``bins`` is anything that `numpy.histogramdd` takes, or the edges of the one attribute."""
    if isinstance(attributes, str) or (isinstance(attributes, np.ndarray) and attributes.ndim == 1):
        attributes = [attributes]
    columns = [node_values(components, attribute)[1:] for attribute in attributes]
    if not columns:
        raise ValueError("attributes must hold at least one name or array.")
    if len(columns) == 1 and hasattr(bins, "__len__") and len(bins) > 1 and np.isscalar(bins[0]):
        bins = [bins]
    samples = np.stack(columns, axis=1).astype(float, copy=False)
    finite = np.isfinite(samples).all(axis=1)
    try:
        sums, edges = np.histogramdd(
            samples[finite], bins, weights=node_signal(components)[1:][finite]
        )
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"bins must be a count, or a count or rising edges for each of the "
            f"{len(columns)} attributes: {error}"
        ) from None
    return sums, list(edges)
