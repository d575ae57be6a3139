"""The finders, each one row of a table. docs/explanation/finders.md explains their numbers."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._preparing.step_definition import StepContext
from .._runtime.array_types import Spacing
from .diameter_estimators import (
    ball_width,
    blob_diameter,
    spot_diameter,
    vessel_diameter,
    widest_width,
)

if TYPE_CHECKING:
    from .recipe import Recipe

_DEFAULT_FINDER = "blobs"  # it gives the diameter of a recipe that names no finder


def _relative_step(step: str, **parameters: float) -> dict[str, object]:
    """Return a step whose lengths are multiples of the diameter."""
    return {"step": step, "relative_to": "size", **parameters}


def _criterion(
    attribute: str, relative_to: str | None = None, **bounds: float
) -> dict[str, object]:
    return {"attribute": attribute, "relative_to": relative_to, **bounds}


class FinderSpec(NamedTuple):
    """All that Python, the command and the panel know of one finder."""

    label: str
    help: str
    diameter_help: str
    fields: Mapping[str, Any]  # of its recipe
    diameter_from_image: Callable[[StepContext], float] = blob_diameter  # 0 if it sees nothing
    usual_pixels: float = 20  # the diameter in that case
    diameter_from_example: Callable[[np.ndarray, Spacing], float] = ball_width  # of one mask
    is_bounded: bool = True  # its objects are no more than a few diameters wide


FINDER_TABLE = {
    "blobs": FinderSpec(
        "Find blobs",
        "Outline nuclei, cells or other roundish objects. Touching ones are split.",
        "The width of a typical object.",
        {
            "prepare": [
                _relative_step("background", sigma=5),
                {"step": "despeckle"},
                _relative_step("denoise", least=0.04, most=0.125),
                _relative_step("flatten", sigma=0.25, share=0.7),
                {"step": "round", "share": 0.5},
            ],
            "criteria": [
                _criterion("area", "size", min=0.15),
                _criterion("area", "image", max=0.6),
                _criterion("contour_gradient", "chance", min=3.6),
                _criterion("contour_gradient", "typical", min=0.3),
                _criterion("contour_gradient", "typical", min=0.6, clumps_only=True),
            ],
            "best": "edge_strength",
            "refine": [
                _relative_step("fill_holes", largest=0.5),
                _relative_step("split", depth=0.015, smoothing=0.04, shading=0.01),
                _relative_step("drop_small", diameter=0.4),
            ],
        },
    ),
    "spots": FinderSpec(
        "Find spots",
        "Mark small peaks, such as molecules, foci or stars, that stand clear of the noise.",
        "The width of a typical spot, at half its height.",
        {
            "prepare": [
                _relative_step("peaks", small=0.25, large=1),
                _relative_step("even_noise", size=4),
                {"step": "round"},
            ],
            "connectivity": 2,
            "criteria": [
                _criterion("level", "noise", min=3.95),
                _criterion("contrast", "noise", min=1.5),
                _criterion("area", "size", max=6),
            ],
            "which": "leaves",
        },
        diameter_from_image=spot_diameter,
        usual_pixels=4,
    ),
    "vessels": FinderSpec(
        "Find vessels",
        "Outline vessels, fibres and other long, thin structures.",
        "The width of the widest vessel.",
        {
            "prepare": [
                _relative_step("gaussian", sigma=0.05),
                _relative_step("tophat", size=1),
                {"step": "round"},
            ],
            "connectivity": 2,
            "criteria": [
                _criterion("slenderness", min=8.4),
                _criterion("contrast", "noise", min=6),
            ],
            "rule": "subtractive",
            "thresholds": [{"min": 0.17, "relative_to": "signal"}],
            "refine": [_relative_step("drop_small", diameter=0.6)],
        },
        diameter_from_image=vessel_diameter,
        diameter_from_example=widest_width,
        is_bounded=False,
    ),
}


def finder_named(name: str | None) -> FinderSpec:
    return FINDER_TABLE[name or _DEFAULT_FINDER]


def finder_of(recipe: "Recipe") -> FinderSpec:
    """Return the finder that says what a recipe's diameter means. Every recipe has one."""
    return finder_named(recipe.finds)
