"""What the image looks like around each pixel, whatever its contrast and orientation."""

import functools
import itertools
import math
from collections.abc import Iterator

import numpy as np

from ..._runtime.array_types import Box
from ..._runtime.job import ThreadedJob
from ..blocks import block_means, block_sides
from ..blur import blur
from ..image_part import whole_box
from .coarse_maps import CoarseMaps

# Lengths are in diameters.
_SIGMAS = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 1)
_TEXTURE_LEVELS = (1, 2)  # of those, where the texture's direction is measured
_TEXTURE_SIGMAS = 3.5  # over which it is, in multiples of the level's own
_OPENING_WIDTHS = (1, 3)
_NEAR, _FAR = 1.5, 6  # the sigmas of a pixel's surroundings
_BLOCKS_PER_SIGMA = 1.4
_PIXEL_SIGMA = 0.5  # pixels; the blur that sampling amounts to
_PERCENTILES = (50, 99)  # the image's usual contrast, and its strong one
_LEAST_CONTRAST = 1e-3  # of the strongest; anything less is as good as even
_THICK_ENOUGH = 4  # diameters; a thinner stack cuts its vessels
_LEAST_RANGE = 1e-5  # less is rounding
_TINY = np.float32(1e-12)

Tensor = dict[tuple[int, int], np.ndarray]  # the upper half of a symmetric one


def _dot(first: Tensor, second: Tensor) -> np.ndarray:
    products = (first[at] * second[at] * (1 if at[0] == at[1] else 2) for at in first)
    return functools.reduce(np.add, products)


def _split_off_trace(tensor: Tensor, ndim: int) -> np.ndarray:
    """Return the trace, and leave in ``tensor`` the part that has a direction."""
    trace = functools.reduce(np.add, (tensor[axis, axis] for axis in range(ndim)))
    for axis in range(ndim):
        tensor[axis, axis] = tensor[axis, axis] - trace / ndim
    return trace


def _tube_or_sheet(unit: Tensor) -> np.ndarray:
    """Return the scaled determinant of a traceless unit tensor, which is from -1 to 1."""
    a, d, e, b, f, c = (unit[at] for at in _pairs(3))
    return 3 * math.sqrt(6) * (a * (b * c - f * f) - d * (d * c - 2 * e * f) - b * e * e)


def _size_and_direction(traceless: Tensor) -> tuple[np.ndarray, Tensor]:
    size = np.sqrt(_dot(traceless, traceless))
    inverse = 1 / (size + _TINY)
    return size, {at: values * inverse for at, values in traceless.items()}


def _pairs(ndim: int) -> Iterator[tuple[int, int]]:
    return itertools.combinations_with_replacement(range(ndim), 2)


def _shifted(padded: np.ndarray, box: Box, *moves: tuple[int, int]) -> np.ndarray:
    """Return a box of an image that has a margin of one pixel, moved by (axis, pixels)."""
    offsets = [1] * padded.ndim
    for axis, pixels in moves:
        offsets[axis] += pixels
    spans = zip(box, offsets, strict=True)
    return padded[tuple(slice(span.start + by, span.stop + by) for span, by in spans)]


def _slopes(padded: np.ndarray, box: Box, sigmas: list[float]) -> list[np.ndarray]:
    return [
        (_shifted(padded, box, (axis, 1)) - _shifted(padded, box, (axis, -1))) * (sigma / 2)
        for axis, sigma in enumerate(sigmas)
    ]


def _hessian(padded: np.ndarray, box: Box, sigmas: list[float]) -> Tensor:
    at = functools.partial(_shifted, padded, box)
    hessian = {}
    for a, b in _pairs(padded.ndim):
        if a == b:
            bend = at((a, 1)) + at((a, -1)) - 2 * at()
        else:
            rising = at((a, 1), (b, 1)) + at((a, -1), (b, -1))
            bend = (rising - at((a, 1), (b, -1)) - at((a, -1), (b, 1))) / 4
        hessian[a, b] = bend * (sigmas[a] * sigmas[b])
    return hessian


class VesselFeatures:
    """The blurs and the local statistics of a 2D or 3D image, from which a box's features come.

    ``image`` is float32, of a range near 1, and has bright vessels. ``diameter`` is in pixels,
    along each axis. The network's weights depend on every feature, and on their order.
    """

    def __init__(
        self, image: np.ndarray, diameter: np.ndarray, valid: np.ndarray | None, job: ThreadedJob
    ) -> None:
        self._shape, self._diameter, self._job = image.shape, diameter, job
        self._valid = None if valid is None else valid.astype(np.float32)
        self._whole = whole_box(image.shape)
        self._sides = block_sides(image.shape, _NEAR * diameter / _BLOCKS_PER_SIGMA)
        self._sigmas = [np.hypot(each * diameter, _PIXEL_SIGMA).tolist() for each in _SIGMAS]
        self._padded = []
        for previous, sigma in itertools.pairwise([0, *_SIGMAS]):
            image = blur(image, math.sqrt(sigma**2 - previous**2) * diameter, job)
            self._padded.append(np.pad(image, 1, "symmetric"))
        levels = [_shifted(padded, self._whole) for padded in self._padded]
        textures = [self._texture(level) for level in _TEXTURE_LEVELS]
        self._textures = [maps for maps, _ in textures]
        surroundings = self._band_statistics(levels) + [order for _, order in textures]
        self._surroundings = CoarseMaps.of(surroundings, self._sides)
        self._heights = self._heights_above_floors(levels[0], levels[1])
        thickness = min(*(image.shape / diameter), _THICK_ENOUGH)
        self._constants = np.log([diameter.max(), diameter.min(), thickness])

    def _heights_above_floors(self, sharp: np.ndarray, smooth: np.ndarray) -> list[np.ndarray]:
        """Return the top-hats, and how far each pixel is from the lowest and highest near it."""
        from scipy import ndimage  # slow to import

        narrow, wide = (
            np.maximum(2 * (width * self._diameter / 2).astype(int) + 1, 3)
            for width in _OPENING_WIDTHS
        )
        floors = [
            functools.partial(ndimage.grey_opening, smooth, narrow),
            functools.partial(ndimage.grey_opening, smooth, wide),
            functools.partial(ndimage.minimum_filter, sharp, narrow),
            functools.partial(ndimage.maximum_filter, sharp, narrow),
        ]
        return self._job.for_size(sharp.size).map(lambda floor: sharp - floor(), floors)

    def _means_around(self, values: np.ndarray, sigma: float) -> np.ndarray:
        """Return a mean for each block, of the pixels that have data."""
        sigmas = sigma * self._diameter / self._sides
        if self._valid is None:
            return blur(block_means(values, self._sides), sigmas, self._job)
        total, count = (
            blur(block_means(each, self._sides), sigmas, self._job)
            for each in (values * self._valid, self._valid)
        )
        return total / (count + _TINY)

    def _texture(self, level: int) -> tuple[CoarseMaps, np.ndarray]:
        """Return the structure tensor's strength, coherence and direction; and its mean coherence.

        A mesh is coherent everywhere, and noise nowhere.
        """
        reach = _TEXTURE_SIGMAS * _SIGMAS[level] * self._diameter + _PIXEL_SIGMA
        sides = block_sides(self._shape, reach / _BLOCKS_PER_SIGMA)
        slopes = _slopes(self._padded[level], self._whole, self._sigmas[level])
        tensor = {
            (a, b): blur(block_means(slopes[a] * slopes[b], sides), reach / sides, self._job)
            for a, b in _pairs(len(sides))
        }
        del slopes
        trace = _split_off_trace(tensor, len(sides))
        size, direction = _size_and_direction(tensor)
        coherence = size / (trace + _TINY)
        del tensor, size
        maps = CoarseMaps.of([np.sqrt(trace, out=trace), coherence, *direction.values()], sides)
        del trace, direction
        (by_pixel,) = CoarseMaps.of([coherence], sides).in_box(self._whole)
        return maps, self._means_around(by_pixel, _FAR)

    def _band_statistics(self, levels: list[np.ndarray]) -> list[np.ndarray]:
        """Return each block's contrast, and then how it is spread over scales, signs and places."""
        sizes, moments = [], []
        for fine, coarse in itertools.pairwise(levels):
            band = fine - coarse
            size = np.abs(band)
            sizes.append(self._means_around(size, _NEAR))
            moments.append([self._means_around(each * size, _FAR) for each in (band, size)])
        contrast = functools.reduce(np.add, sizes)
        floor = _LEAST_CONTRAST * contrast.max() + _TINY
        known = contrast > floor
        if self._valid is not None:
            known &= block_means(self._valid, self._sides) > 0
        contrast += floor
        overall = np.percentile(contrast[known] if known.any() else contrast, _PERCENTILES)
        amounts = [*sizes, *(np.sqrt(square) for _, square in moments), *overall]
        skews = [signed / (square + floor**2) for signed, square in moments]
        return [contrast, *(np.log((each + floor) / contrast) for each in amounts), *skews]

    def _heights_and_shapes(self, box: Box) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """Return the features that are in grey levels, and those that have no unit."""
        ndim = len(box)
        heights = [each[box] for each in self._heights]
        *_, from_lowest, from_highest = heights
        shapes = [from_lowest / (from_lowest - from_highest + _LEAST_RANGE)]
        directions = []
        for padded, sigmas in zip(self._padded, self._sigmas, strict=True):
            hessian = _hessian(padded, box, sigmas)
            trace = _split_off_trace(hessian, ndim)
            size, direction = _size_and_direction(hessian)
            squares = (slope * slope for slope in _slopes(padded, box, sigmas))
            heights += [trace, size, np.sqrt(functools.reduce(np.add, squares))]
            directions.append(direction)
        shapes += [_dot(fine, coarse) for fine, coarse in itertools.pairwise(directions)]
        for level, texture in zip(_TEXTURE_LEVELS, self._textures, strict=True):
            strength, coherence, *entries = texture.in_box(box)
            direction = dict(zip(_pairs(ndim), entries, strict=True))
            heights.append(strength)
            shapes += [coherence, _dot(direction, directions[level])]
            directions.append(direction)
        if ndim == 3:
            shapes += map(_tube_or_sheet, directions)
        return heights, shapes

    def has_data(self, box: Box) -> bool:
        return self._valid is None or bool(self._valid[box].any())

    def in_box(self, box: Box) -> np.ndarray:
        """Return a row for each feature, and a column for each pixel."""
        heights, shapes = self._heights_and_shapes(box)
        contrast, *surroundings = self._surroundings.in_box(box)
        rows = [*heights, *shapes, *surroundings, *self._constants]
        features = np.empty((len(rows), *contrast.shape), np.float32)
        for feature, row in zip(features, rows, strict=True):
            feature[...] = row
        for height in features[: len(heights)]:
            height /= contrast
            height /= np.sqrt(1 + np.abs(height))  # tames the highest
        return features.reshape(len(rows), -1)
