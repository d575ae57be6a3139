"""What the table says of one attribute."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Attribute(NamedTuple):
    label: str
    help: str
    formula: str
    compute: Callable[..., np.ndarray]
    unit: str = ""  # "length", "surface", "size", "grey", "grey size", or none
    increasing: bool = False  # never larger than the parent's value
    needs_grid: bool = False  # pixels must have positions
    whole_tree: bool = False  # sums, minima and maxima do not give it
    of_intensity: bool = False
    least_ndim: int = 1  # with fewer axes it says nothing new
    kinds: tuple[str, ...] = ("max", "min", "shapes")  # likewise in other trees
    not_for_shapes: str = ""  # why a tree of shapes refuses it

    def is_useful(self, kind: str, ndim: int) -> bool:
        refused = kind == "shapes" and self.not_for_shapes
        return kind in self.kinds and ndim >= self.least_ndim and not refused

    def label_in(self, ndim: int) -> str:
        if ndim <= 2:
            return self.label
        return self.label.replace("Area", "Volume").replace("Perimeter", "Surface")

    def length_power(self, ndim: int) -> int:
        return {"length": 1, "surface": ndim - 1, "size": ndim, "grey size": ndim}.get(self.unit, 0)

    def unit_in(self, ndim: int, length_unit: str) -> str:
        power = self.length_power(ndim)
        if not power:
            return ""
        unit = length_unit if length_unit == "px" else length_unit + ("", "²", "³", "⁴")[power - 1]
        return f"grey·{unit}" if self.unit == "grey size" else unit
