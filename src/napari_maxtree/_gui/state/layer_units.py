"""A layer's pixel size, and its units."""

import functools
from collections.abc import Hashable

import numpy as np
from napari.components import Dims
from napari.layers import Image, Layer
from napari.utils.transforms import CompositeAffine

from ..._files.axes import axis_letter
from ..._files.placement import is_full_rank, pixel_sides
from ..._runtime.units import convert, converts, dimension_of, symbol_of, without_rounding_error

# A mere rotation, stored in float32, must not move a size across a bound.
_NEGLIGIBLE_STRETCH = 1e-6


def pixel_size(layer: Image) -> list[float]:
    """Return the side along each axis, in its own unit. An ``affine`` counts as ``scale`` does."""
    sides = np.abs(layer.scale)
    affine = layer.affine.linear_matrix
    has_affine = len(affine) == len(sides) and not np.array_equal(affine, np.eye(len(affine)))
    if not has_affine or not is_full_rank(affine):
        return sides.tolist()
    turn = CompositeAffine(rotate=layer.rotate, shear=layer.shear, ndim=layer.ndim).linear_matrix
    stretch = np.divide(pixel_sides(affine @ turn), pixel_sides(turn))
    return [
        side if abs(factor - 1) < _NEGLIGIBLE_STRETCH else without_rounding_error(side * factor)
        for side, factor in zip(sides.tolist(), stretch, strict=True)
    ]


def scaled_spacing(
    layer: Image, axes: tuple[int, ...], factors: tuple[float, ...]
) -> tuple[float, ...]:
    """Return the pixel's sides times ``factors``, in the unit of the last of ``axes``."""
    sides = pixel_size(layer)
    units = units_of(layer, axes)
    spacing = []
    for axis, unit in zip(axes, units, strict=True):
        target = units[-1] if converts(unit, units[-1]) else unit
        spacing.append(convert(sides[axis] * factors[axis], unit, target))
    return tuple(spacing)


def units_of(layer: Image, axes: tuple[int, ...]) -> list[str]:
    return [_symbol(layer.units[axis]) for axis in axes]


@functools.lru_cache(64)
def _symbol(unit: Hashable) -> str:
    return symbol_of(str(unit))


def length_unit(layer: Image, axes: tuple[int, ...]) -> str:
    """Return the unit of all of ``axes``, or "units" if they have none in common."""
    *others, last = units_of(layer, axes)
    return last if last and all(converts(unit, last) for unit in others) else "units"


def spans_a_spectrum(layer: Image, axes: tuple[int, ...]) -> bool:
    """Whether one of the axes is spectral. It has no length, so sizes can only be in pixels."""
    *others, last = units_of(layer, axes)
    if any(axis_letter(layer.axis_labels[axis]) == "E" for axis in axes):
        return True
    if not last:
        return False
    is_sky = dimension_of(last) == "angle"

    def is_spectral(unit: str) -> bool:
        if converts(unit, last) or dimension_of(unit) == "time":
            return False
        return bool(unit) or is_sky  # in a sky image, an axis with no unit is spectral too

    return any(map(is_spectral, others))


def is_calibrated(layer: Image, axes: tuple[int, ...]) -> bool:
    sides = pixel_size(layer)
    has_unit = bool(units_of(layer, axes)[-1])
    has_scale = any(sides[axis] != 1 for axis in axes)
    return (has_unit or has_scale) and not spans_a_spectrum(layer, axes)


def world_per_layer_unit(layer: Layer, dims: Dims) -> np.ndarray:
    """Return the factor, along each axis, from the layer's unit to the one that napari shows."""
    if dims.units is None or len(dims.units) < layer.ndim:
        return np.ones(layer.ndim)
    factors = []
    for own, shown in zip(layer.units, dims.units[-layer.ndim :], strict=True):
        needs_converting = own != shown and own.is_compatible_with(shown)
        factors.append((1 * own).m_as(shown) if needs_converting else 1)
    return np.array(factors)
