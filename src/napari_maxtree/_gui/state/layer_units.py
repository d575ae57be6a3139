"""A layer's pixel size, and its units."""

import functools
from typing import Any

import numpy as np
from napari.components import Dims
from napari.layers import Image, Layer
from napari.utils.transforms import CompositeAffine

from ..._files.axes import letter_of
from ..._files.placement import is_usable, pixel_sides
from ..._runtime.units import converts, dimension_of, symbol_of, without_rounding_error


def pixel_size(layer: Image) -> list[float]:
    """Return the side along each axis, in its own unit. An ``affine`` counts as ``scale`` does."""
    sides, affine = np.abs(layer.scale), layer.affine.linear_matrix
    plain = len(affine) != len(sides) or np.array_equal(affine, np.eye(len(affine)))
    if plain or not is_usable(affine):
        return sides.tolist()
    turn = CompositeAffine(rotate=layer.rotate, shear=layer.shear, ndim=layer.ndim).linear_matrix
    stretch = np.divide(pixel_sides(affine @ turn), pixel_sides(turn))
    # A mere rotation, stored in float32, must not move a size across a bound.
    return [
        side if abs(factor - 1) < 1e-6 else without_rounding_error(side * factor)
        for side, factor in zip(sides.tolist(), stretch, strict=True)
    ]


def units_of(layer: Image, axes: tuple[int, ...]) -> list[str]:
    return [_symbol(layer.units[axis]) for axis in axes]


@functools.lru_cache(64)
def _symbol(unit: Any) -> str:
    return symbol_of(str(unit))


def length_unit(layer: Image, axes: tuple[int, ...]) -> str:
    """Return that of all of ``axes``, or "units" if they have none in common."""
    *others, last = units_of(layer, axes)
    return last if last and all(converts(unit, last) for unit in others) else "units"


def spans_a_spectrum(layer: Image, axes: tuple[int, ...]) -> bool:
    """Its steps are no lengths, so that such a tree has only sizes in pixels."""
    *others, last = units_of(layer, axes)
    if any(letter_of(layer.axis_labels[axis]) == "E" for axis in axes):
        return True
    if not last:
        return False
    beside_the_sky = dimension_of(last) == "angle"
    return any(
        not converts(unit, last) and dimension_of(unit) != "time" and (unit or beside_the_sky)
        for unit in others
    )


def is_calibrated(layer: Image, axes: tuple[int, ...]) -> bool:
    sides = pixel_size(layer)
    sized = bool(units_of(layer, axes)[-1]) or any(sides[axis] != 1 for axis in axes)
    return sized and not spans_a_spectrum(layer, axes)


def world_per_layer_unit(layer: Layer, dims: Dims) -> np.ndarray:
    """napari shows layers in one unit, which need not be this layer's."""
    if dims.units is None or len(dims.units) < layer.ndim:
        return np.ones(layer.ndim)
    pairs = zip(layer.units, dims.units[-layer.ndim :], strict=True)
    return np.array(
        [1 if a == b or not a.is_compatible_with(b) else (1 * a).m_as(b) for a, b in pairs]
    )
