"""The finder of blobs, and its estimate of their diameter."""

import numpy as np

from ..._attributes.components import ComponentSubset, TreeComponents
from ..._attributes.contour import contour_gradient
from ..._attributes.geometry import area, ball_diameter, ball_size
from ..._attributes.inertia import axis_lengths
from ..._building.build import build_on_grid
from ..._building.kinds import TreeOptions
from ..._building.pixels import ExcludedPixels
from ..._preparing.preparation import PreparedImage, prepare
from ..._preparing.step_definition import StepContext
from ..._selecting.best import best_nodes
from ..._selecting.relative_bounds import chance_gradient, weighted_median
from ..steps import PrepareStep
from .definition import FinderSpec, criterion, relative_step
from .scales import MOST_PIXELS, busiest_tile, coarse_copy

_MOST_SPARSENESS = 1.08  # the size of a blob's ellipsoid of inertia, over its own
_MOST_AXIS_RATIO = 2.5
_LEAST_BLOB_PIXELS = 4  # across
_MOST_IMAGE_SHARE = 0.6  # more is the background, as in the recipe for blobs
_LEAST_SHARPNESS = 3.6  # times what noise gives by chance, as in that recipe
_MOST_SIGNAL = 30  # times the median, so that very bright debris does not decide
_ENOUGH_PIXELS = 10  # across a blob, to measure it on a coarse copy
_BACKGROUND_SIGMAS_IN_IMAGE = 5  # along its longest side
_MOST_SMOOTHING_PIXELS = 4


def _signal_weights(strength: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Weigh objects by their signal, so that faint ones hardly count."""
    typical = weighted_median(strength, np.sqrt(strength) * sizes)
    return np.minimum(strength, _MOST_SIGNAL * typical) * sizes


def _prepared_for_blobs(context: StepContext) -> PreparedImage:
    """Prepare the image much as the recipe for blobs does, but with no diameter to go by."""
    longest_side = max(np.multiply(context.original.shape, context.spacing))
    steps = (
        {"step": "background", "sigma": longest_side / _BACKGROUND_SIGMAS_IN_IMAGE},
        {"step": "despeckle"},
        {"step": "denoise", "least": context.pixel, "most": _MOST_SMOOTHING_PIXELS * context.pixel},
        {"step": "round", "share": 0.5},
    )
    return prepare(context, [PrepareStep.model_validate(step) for step in steps], None, False)


def _are_round(nodes: ComponentSubset, sizes: np.ndarray) -> np.ndarray:
    shape = nodes.image_shape
    flat_axes = min(shape.count(1), len(shape) - 1)
    lengths = axis_lengths(nodes)[flat_axes:]
    ellipsoid_sizes = ball_size(1, shape, nodes.spacing) * lengths.prod(axis=0)
    is_solid = ellipsoid_sizes <= _MOST_SPARSENESS * sizes
    return is_solid & (lengths[-1] <= _MOST_AXIS_RATIO * lengths[0])


def _median_blob_diameter(context: StepContext) -> float:
    """Take the weighted median over the round objects that have clear outlines, or else 0."""
    shape, spacing = context.original.shape, context.spacing
    image, grid, _, noise = _prepared_for_blobs(context)
    excluded = ExcludedPixels(image.dtype, None if context.valid is None else ~context.valid)
    tree_options = TreeOptions({1: "max", -1: "min", 0: "shapes"}[context.direction])
    tree = build_on_grid(image, grid, excluded, tree_options, context.job)
    nodes = TreeComponents(tree, spacing)
    sizes = area(nodes)
    sharpness = contour_gradient(nodes)

    size_with_data = sizes[0] * (1 if context.valid is None else context.valid.mean())
    smallest = ball_size(_LEAST_BLOB_PIXELS * context.pixel, shape, spacing)
    has_fit_size = (sizes >= smallest) & (sizes < _MOST_IMAGE_SHARE * size_with_data)
    is_sharp = sharpness > _LEAST_SHARPNESS * chance_gradient(noise())
    candidates = np.flatnonzero(has_fit_size & is_sharp)
    is_blob = np.zeros(sizes.size, bool)
    is_blob[candidates] = _are_round(ComponentSubset(nodes, candidates), sizes[candidates])

    blobs = best_nodes(tree.parent, sharpness * sizes, is_blob)
    diameters = ball_diameter(sizes[blobs], shape, spacing)
    return weighted_median(diameters, _signal_weights(sharpness[blobs], diameters**2))


def blob_diameter(context: StepContext) -> float:
    """Large blobs are measured on a coarse copy of the image, and small ones on a tile of it."""
    most_pixels = MOST_PIXELS // 2 if context.original.ndim < 3 else MOST_PIXELS
    coarse = coarse_copy(context, most_pixels)
    diameter = _median_blob_diameter(coarse)
    if coarse.pixel > context.pixel and diameter < _ENOUGH_PIXELS * coarse.pixel:
        return _median_blob_diameter(busiest_tile(context, most_pixels)) or diameter
    return diameter


BLOBS = FinderSpec(
    "Find blobs",
    "Outline nuclei, cells or other roundish objects. Touching ones are split.",
    "The width of a typical object.",
    {
        "prepare": [
            relative_step("background", sigma=5),
            {"step": "despeckle"},
            relative_step("denoise", least=0.04, most=0.125),
            relative_step("flatten", sigma=0.25, share=0.7),
            {"step": "round", "share": 0.5},
        ],
        "criteria": [
            criterion("area", "size", min=0.15),
            criterion("area", "image", max=0.6),
            criterion("contour_gradient", "chance", min=3.6),
            criterion("contour_gradient", "typical", min=0.3),
            criterion("contour_gradient", "typical", min=0.6, clumps_only=True),
        ],
        "best": "edge_strength",
        "refine": [
            relative_step("fill_holes", largest=0.5),
            relative_step("split", depth=0.015, smoothing=0.04, shading=0.01),
            relative_step("drop_small", diameter=0.4),
        ],
    },
    diameter_from_image=blob_diameter,
)
