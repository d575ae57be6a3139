"""From a tree to one value per node."""

import numpy as np

from .._checks import check_name
from .components import Components
from .table import ATTRIBUTE_TABLE


def attribute_values(components: Components, name: str) -> np.ndarray:
    attribute = ATTRIBUTE_TABLE[check_name("attribute", name, ATTRIBUTE_TABLE)]
    if attribute.needs_grid and not components.tree.on_grid:
        raise ValueError(f"{name} needs geometry, and a graph's vertices have no positions.")
    with np.errstate(over="ignore"):  # a total beyond float64 is rightly infinite
        return components.memo.get(name, lambda: attribute.compute(components))
