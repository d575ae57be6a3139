"""The peers' way to each result."""

from typing import Any

import diplib
import higra as hg
import numpy as np
import pylena
from scipy import ndimage as ndi


def pylena_tree(image: np.ndarray) -> Any:
    if image.ndim == 2:
        return pylena.morpho.maxtree(image, 4)
    return pylena.morpho.maxtree3d(image, 6)


def pylena_opening(tree: Any, area: np.ndarray, threshold: int) -> np.ndarray:
    return tree.reconstruct(tree.filter(area >= threshold, inplace=False))


def higra_tree(image: np.ndarray) -> tuple[Any, np.ndarray]:
    neighbours = hg.mask_2_neighbours(ndi.generate_binary_structure(image.ndim, 1))
    # The implicit graph is Higra's fastest: it has no edges to build.
    return hg.component_tree_max_tree(
        hg.get_nd_regular_implicit_graph(image.shape, neighbours), image
    )


def higra_opening(tree: Any, levels: np.ndarray, area: np.ndarray, threshold: int) -> np.ndarray:
    return hg.reconstruct_leaf_data(tree, levels, area < threshold)


def diplib_opening(image: np.ndarray, threshold: int) -> np.ndarray:
    return np.asarray(diplib.AreaOpening(image, filterSize=threshold, connectivity=1))
