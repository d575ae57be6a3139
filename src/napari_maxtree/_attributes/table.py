"""The table of attributes, which the API, the panel and the command line all read."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from . import geometry, grey


class Attribute(NamedTuple):
    label: str
    help: str
    formula: str
    compute: Callable[..., np.ndarray]
    unit: str = ""  # "length", "size", "grey", "grey size", or none
    increasing: bool = False  # never larger than the parent's value
    needs_grid: bool = False

    def label_in(self, ndim: int) -> str:
        return self.label.replace("Area", "Volume") if ndim > 2 else self.label

    def length_power(self, ndim: int) -> int:
        return {"length": 1, "size": ndim, "grey size": ndim}.get(self.unit, 0)

    def unit_in(self, ndim: int, length_unit: str) -> str:
        power = self.length_power(ndim)
        if not power:
            return ""
        unit = length_unit if length_unit == "px" else length_unit + ("", "²", "³", "⁴")[power - 1]
        return f"grey·{unit}" if self.unit == "grey size" else unit


ATTRIBUTE_TABLE = {
    "area": Attribute(
        "Area",
        "How large the structure is.",
        "pixel count × pixel size",
        geometry.area,
        "size",
        increasing=True,
    ),
    "level": Attribute(
        "Level",
        "The threshold at which the structure has this outline.",
        "the node's grey level",
        grey.level,
        "grey",
    ),
    "contrast": Attribute(
        "Contrast",
        "How far the structure stands out from its surroundings.",
        "largest absolute difference between a pixel and the parent's level",
        grey.contrast,
        "grey",
        increasing=True,
    ),
    "gray_volume": Attribute(
        "Grey volume",
        "Size and contrast together: the signal above the surroundings.",
        "sum of the absolute differences from the parent's level × pixel size",
        grey.gray_volume,
        "grey size",
        increasing=True,
    ),
    "diameter": Attribute(
        "Diameter",
        "How far the structure reaches along any axis.",
        "longest side of the bounding box",
        geometry.diameter,
        "length",
        increasing=True,
        needs_grid=True,
    ),
    "elongation": Attribute(
        "Elongation",
        "Low for balls (about 0.2), high for vessels and fibres, at any size.",
        "I / area^((d+2)/d), with I the trace of the inertia tensor",
        geometry.elongation,
        needs_grid=True,
    ),
    "mean": Attribute(
        "Mean", "How bright the structure is.", "mean of its pixels", grey.mean, "grey"
    ),
    "std": Attribute(
        "Deviation",
        "How uneven the structure is.",
        "population standard deviation of its pixels",
        grey.std,
        "grey",
    ),
}
