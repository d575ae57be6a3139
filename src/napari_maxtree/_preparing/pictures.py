"""Telling a picture in padding from objects on a clean background, on a coarse copy."""

import math
from typing import NamedTuple

import numpy as np

from .._runtime.array_types import Shape, Spacing

_COARSE_SIDE = 256  # pixels, at most
_LEAST_PIECE_SHARE = 0.98  # of the picture, that must be in one piece
_MOST_SPARSENESS = 1.2  # a rectangle's is 1.05
_PIXEL_VARIANCE = 1 / 12  # of a position within one pixel
_LARGE_SHARE = 0.2  # of all pixels
_LEAST_RECTANGLE_FILL = 0.92  # of the least box around it; an ellipse fills 0.79
_ANGLES = np.radians(np.arange(90))
# Widths, in pixels of the image:
_LEAST_CUT_OUT, _LEAST_RECTANGLE, _LEAST_ROUND_FIELD, _WIDEST_OBJECT = 16, 48, 128, 256
_LEAST_FIELD_DIAMETERS = 2
_LEAST_BIMODALITY = 0.6  # Sarle's: 0.33 for Gaussian texture, 0.56 for a dome, 1 for two levels
_LEAST_CUT_SHARE = 0.3  # of a cut-out's median height, that its dimmest tenth reaches
_MOST_CUT_OUT_AXIS_RATIO = 3  # a longer piece may be a vessel


class Sought(NamedTuple):
    """What a recipe looks for, which decides whether a cut-out cell is an object or a picture."""

    is_detail: bool = False  # its steps remove whatever is wide
    diameter: float | None = None
    spacing: Spacing | None = None


def coarse_strides(shape: Shape) -> np.ndarray:
    return np.array(shape) // _COARSE_SIDE + 1


def _is_solid(places: np.ndarray) -> bool:
    """Whether the pixels, a row for each axis, nearly fill their ellipsoid of inertia."""
    ndim, count = places.shape
    covariance = np.cov(places, bias=True) + np.eye(ndim) * _PIXEL_VARIANCE
    unit_ball = math.pi ** (ndim / 2) / math.gamma(ndim / 2 + 1)
    ellipsoid = unit_ball * math.sqrt(np.linalg.det((ndim + 2) * covariance))
    return bool(ellipsoid <= _MOST_SPARSENESS * count)


def _is_rectangle(outline: np.ndarray) -> bool:
    """Whether it fills a box, at any angle."""
    rows, columns = np.nonzero(outline)
    spans = (
        np.array([np.ptp(rows * math.cos(angle) + columns * math.sin(angle)) + 1 for angle in turn])
        for turn in (_ANGLES, _ANGLES + math.pi / 2)
    )
    return bool(rows.size >= _LEAST_RECTANGLE_FILL * np.min(math.prod(spans)))


def _holds_objects(heights: np.ndarray, inside: np.ndarray) -> bool:
    """Whether the smoothed values have two modes, or a long tail."""
    from scipy import ndimage  # slow to import

    values = np.where(inside, heights.clip(*np.percentile(heights[inside], [0.5, 99.5])), 0)
    sums, counts = (ndimage.uniform_filter(each * 1.0, 3)[inside] for each in (values, inside))
    deviations = sums / counts - np.mean(sums / counts)
    variance, third, fourth = (np.mean(deviations**power) for power in (2, 3, 4))
    return bool(third**2 + variance**3 > _LEAST_BIMODALITY * fourth * variance)


class _Piece:
    """One connected piece of what a margin surrounds, in the plane where it is seen best."""

    def __init__(self, mask: np.ndarray, strides: np.ndarray, spacing: np.ndarray) -> None:
        self.places = np.array(np.nonzero(mask))
        lengths = (np.ptp(self.places, axis=1) + 1) * strides
        self.axes = np.sort(np.argsort(lengths, kind="stable")[-2:])
        self.outline = np.asarray(mask.any(axis=tuple(set(range(mask.ndim)) - set(self.axes))))
        self.pixels = 2 * math.sqrt(self.outline.sum() * strides[self.axes].prod() / math.pi)
        self.width = self.pixels * math.sqrt(spacing[self.axes].prod())

    def is_wider_than(self, diameter: float | None) -> bool:
        return self.width > _LEAST_FIELD_DIAMETERS * (diameter or 0)

    def is_cut_out_cell(self, diameter: float | None) -> bool:
        if self.pixels < _LEAST_CUT_OUT or not self.is_wider_than(diameter):
            return False
        least, most = np.linalg.eigvalsh(np.cov(np.nonzero(self.outline), bias=True))
        return most <= _MOST_CUT_OUT_AXIS_RATIO**2 * least and _is_solid(self.places)


def _is_field_of_view(
    piece: _Piece, heights: np.ndarray, inside: np.ndarray, sought: Sought
) -> bool:
    is_large = inside.mean() >= _LARGE_SHARE
    spans_image = any(piece.outline.any(axis=axis).all() for axis in (0, 1))
    if (is_large or piece.pixels >= _LEAST_RECTANGLE) and _is_rectangle(piece.outline):
        return True
    if not is_large and piece.pixels < _LEAST_ROUND_FIELD:
        return False
    if sought.is_detail or spans_image:
        return True
    if sought.diameter:
        return piece.is_wider_than(sought.diameter)
    return piece.pixels >= _WIDEST_OBJECT or _holds_objects(heights, inside)


@np.errstate(all="ignore")
def is_picture(heights: np.ndarray, shape: Shape, sought: Sought) -> bool:
    """Whether a margin surrounds one field of view, or cut-out cells whose details are sought.

    ``heights`` are a coarse copy's differences from the margin's value, or NaN beyond the picture.
    """
    from scipy import ndimage

    is_long = np.array(heights.shape) > 1
    strides = coarse_strides(shape)[is_long]
    spacing = np.array(sought.spacing or (1.0,) * len(shape))[is_long]
    heights = heights.squeeze()
    inside = heights == heights
    labels, count = ndimage.label(inside)
    if not count:
        return False
    sizes = np.bincount(labels[inside])
    if sizes.max() >= _LEAST_PIECE_SHARE * sizes.sum():
        piece = _Piece(labels == sizes.argmax(), strides, spacing)
        if _is_solid(piece.places) and _is_field_of_view(piece, heights, inside, sought):
            return True
    if not sought.is_detail:
        return False
    dim, middle = np.percentile(np.abs(heights[inside]), [10, 50])
    if dim <= _LEAST_CUT_SHARE * middle:  # it fades into the background, which was only clipped
        return False
    in_cells = sum(
        size
        for number, (size, box) in enumerate(
            zip(sizes[1:], ndimage.find_objects(labels), strict=True), 1
        )
        if size * strides.prod() >= _LEAST_CUT_OUT**2 / 2
        and _Piece(labels[box] == number, strides, spacing).is_cut_out_cell(sought.diameter)
    )
    return bool(2 * in_cells > sizes.sum())
