"""An image's detail at each octave of size, against which a finder's result is checked."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._attributes.components import TreeComponents
from .._outputs.objects import original_pixels
from .._preparing.blocks import block_means
from .._preparing.blur import blur
from .._preparing.image_part import cube_sides, whole_box
from .._preparing.preparation import prepared_dtype
from .._runtime.array_types import Box, Shape
from .._runtime.job import ThreadedJob

_BAND_SIGMAS = (0.8, 2)  # pixels of the octave
_BAND_WIDTH = 5  # of the objects that such a band shows best
_LEAST_BAND_PIXELS = 200
_MOST_FINE_PIXELS = 1 << 18  # a larger band that is finer than the objects is cropped
_LEAST_WEIGHT = 1e-3
_MOST_SAMPLES = 1 << 14
_BORDER = 4  # pixels; there a slope of the light looks like detail
_TAIL_SHARE, _RANGES_TO_OUTLIER = 0.002, 3
_OUTLIER_SHARE = 1 / 2000
_MAD_TO_SIGMA = 1.4826

_PIXELS_PER_INDEPENDENT_VALUE = 8
_STANDARD_ERRORS = 3
_MOST_NOISE_SKEWNESS = 0.25
_NOISE_KURTOSES = (-0.2, 3)  # noise that varies with the light has long tails
_LEAST_POWER_OVER_WHITE = 2
_FINE_OCTAVES = 3
_OPPOSITE_SKEWNESS, _MOST_PEAK_OVER_DIP = -0.25, 1.3

_PEAK_OCTAVES = 2  # larger objects have flat cores, which a band does not show
_WINDOWS, _WINDOW_PIXELS = 4, 1 << 16
_CLEAR_SIGMAS = 4
_MOST_NOISE_OVER_WHITE = 2
_NEAR_OBJECT = 0.01  # in the band of a mask of 0 and 1
_HIGH_QUANTILE, _CORE_QUANTILE = 0.95, 0.75


class _Octave(NamedTuple):
    """The grid of one copy of the image. Each has pixels twice as wide as the last."""

    block: np.ndarray  # in pixels of the last copy
    pixel: np.ndarray  # the sides of its pixels, in multiples of the nominal one
    size: int


class DetailBand(NamedTuple):
    """A difference of Gaussians, in which the structures that are sought are positive."""

    values: np.ndarray  # 0 where there is no data
    weights: np.ndarray | None  # the share of each pixel that has data, unless all do
    samples: int = 0  # that the statistics rest on
    noise: float = 0  # the robust deviation
    power: float = 0  # the variance times the size of a pixel, which is constant for white noise
    skewness: float = 0
    excess_kurtosis: float = 0
    peak_over_dip: float = 1  # of the highest and the deepest

    @property
    def is_gaussian(self) -> bool:
        independent = max(self.samples / _PIXELS_PER_INDEPENDENT_VALUE, 1)
        slack = _STANDARD_ERRORS * math.sqrt(6 / independent)  # and twice that for the kurtosis
        low, high = _NOISE_KURTOSES
        is_symmetric = abs(self.skewness) < _MOST_NOISE_SKEWNESS + slack
        return is_symmetric and low - 2 * slack < self.excess_kurtosis < high + 2 * slack


class MaskMatch(NamedTuple):
    """How well objects agree with an image. The defaults are for when that cannot be measured."""

    fit: float = 1  # the correlation of their detail with the image's
    clarity: float = math.inf  # the height of their cores, in deviations of the detail


def _octaves_of(shape: np.ndarray, pixel: np.ndarray) -> Iterator[_Octave]:
    block = np.ones(shape.size, int)
    while (size := math.prod(shape.tolist())) >= _LEAST_BAND_PIXELS:
        yield _Octave(block, pixel, size)
        block = np.where((pixel < math.sqrt(2)) & (shape > 1), 2, 1)
        shape, pixel = shape // block, pixel * block / 2


def _band_of(
    image: np.ndarray, weights: np.ndarray | None, octave: _Octave, job: ThreadedJob
) -> np.ndarray:
    """``image`` is multiplied by the weights already."""

    def smoothed(sigma: float) -> np.ndarray:
        sigmas = sigma / octave.pixel
        total = blur(image, sigmas, job)
        if weights is None:
            return total
        return total / np.maximum(blur(weights, sigmas, job), _LEAST_WEIGHT)

    fine, coarse = map(smoothed, _BAND_SIGMAS)
    return fine - coarse if weights is None else (fine - coarse) * (weights > 0.5)


def _thinned(values: np.ndarray) -> np.ndarray:
    stride = (values.size // _MOST_SAMPLES) | 1  # odd, or it would keep to a few columns
    return values.reshape(-1)[::stride].astype(float)


def _quantile(values: np.ndarray, share: float) -> float:
    sample = _thinned(values)
    rank = int(share * sample.size)
    return float(np.partition(sample, rank)[rank])


def _tame_outliers(image: np.ndarray, has_data: np.ndarray | None) -> None:
    """Clip in place what lies far beyond the usual range, or a hot pixel outweighs all objects."""
    sample = _thinned(image) if has_data is None else _thinned(image)[_thinned(has_data) > 0]
    if sample.size:
        low, high = _quantile(sample, _TAIL_SHARE), _quantile(sample, 1 - _TAIL_SHARE)
        if margin := _RANGES_TO_OUTLIER * (high - low):
            image.clip(low - margin, high + margin, out=image)


def _described(band: np.ndarray, weights: np.ndarray | None, octave: _Octave) -> DetailBand:
    borders = np.minimum(_BORDER, np.array(band.shape) // 4)
    inner = tuple(map(slice, borders, band.shape - borders))
    sample = _thinned(band[inner] if weights is None else band[inner][weights[inner] > 0.5])
    if not sample.size:
        return DetailBand(band, weights)
    sample -= sample.mean()
    ranks = [sample.size // 2, sample.size - 1 - int(_OUTLIER_SHARE * sample.size)]
    median, top = np.partition(np.abs(sample), ranks)[ranks]
    if not top:
        return DetailBand(band, weights)
    sample = sample.clip(-top, top) / top
    sample -= sample.mean()
    squares = sample * sample
    variance = squares.mean()
    return DetailBand(
        band,
        weights,
        sample.size,
        _MAD_TO_SIGMA * median,
        variance * top * top / octave.size,
        (squares * sample).mean() / variance**1.5,
        (squares * squares).mean() / variance**2 - 3,
        band[inner].max() / -band[inner].min(),
    )


def _middle_of(shape: Shape) -> Box:
    sides = np.array(cube_sides(shape, _WINDOW_PIXELS))
    start = (shape - sides) // 2
    return tuple(map(slice, start, start + sides))


def _windows_on(mask: np.ndarray) -> list[Box]:
    """Return all of a small mask, or a few parts of a large one, spread among its objects."""
    if mask.size <= _WINDOWS * _WINDOW_PIXELS or not (places := np.flatnonzero(mask > 0)).size:
        return [whole_box(mask.shape)]
    sides = np.array(cube_sides(mask.shape, _WINDOW_PIXELS))
    middles = places[(2 * np.arange(_WINDOWS) + 1) * places.size // (2 * _WINDOWS)]
    starts = np.transpose(np.unravel_index(middles, mask.shape)) - sides // 2
    return [tuple(map(slice, start, start + sides)) for start in starts.clip(0, mask.shape - sides)]


def _correlation(seen: np.ndarray, drawn: np.ndarray, noise: float) -> float:
    """Far from the objects, only what could be a missed one counts, or no sparse field would fit.

    An edge or noise dips as much as it rises, so the dips are taken off the rises.
    """
    is_near = np.abs(drawn) > _NEAR_OBJECT
    near, drawn = seen[is_near], drawn[is_near]
    if not near.size or not (top := _quantile(np.abs(near), _HIGH_QUANTILE)):
        return 0
    far = seen[~is_near & (np.abs(seen) > _CLEAR_SIGMAS * noise)]
    near, far = (each.clip(-top, top) / top for each in (near, far))  # debris counts no more
    missed = max((far * np.abs(far)).sum(), 0)
    scale = math.sqrt((np.square(near).sum() + missed) * np.square(drawn).sum())
    return float((near * drawn).sum() / scale)


def _clarity(inside: np.ndarray, noise: float) -> float:
    return _quantile(inside, _CORE_QUANTILE) / noise if noise and inside.size else math.inf


class ImageDetail:
    """The bands of a tree's original image. They are kept with the tree, so a slider makes none."""

    def __init__(self, components: TreeComponents, diameter: float) -> None:
        self._tree = tree = components.tree
        spacing = np.array(components.spacing)
        finest = min(spacing[np.array(tree.shape) > 1], default=1)
        self._octaves = list(_octaves_of(np.array(tree.shape), spacing / finest))
        nearest = round(math.log2(diameter / finest / _BAND_WIDTH))
        self._own = max(min(nearest, len(self._octaves) - 1), 0)  # the octave of the objects
        self._bands = components.memo.get(("detail", self._own), self._make_bands)

    def _make_bands(self) -> list[DetailBand]:
        image, outside = original_pixels(self._tree), self._tree.excluded.outside
        dtype = prepared_dtype(image.dtype)
        has_data = None if outside is None else ~outside
        if image.dtype.kind == "f" and not (is_finite := np.isfinite(image)).all():
            has_data = is_finite if has_data is None else has_data & is_finite
        # Without its offset, a flat image has bands of exactly 0.
        offset = image.flat[0 if has_data is None else has_data.argmax()]
        image = np.subtract(image, offset, dtype=dtype)
        if self._tree.direction < 0:
            np.negative(image, out=image)
        _tame_outliers(image, has_data)
        weights = None
        if has_data is not None:
            image[~has_data], weights = 0, has_data.astype(dtype)
        bands = []
        for at, octave in enumerate(self._octaves):
            image = block_means(image, octave.block)
            weights = None if weights is None else block_means(weights, octave.block)
            is_cropped = at < self._own and octave.size > _MOST_FINE_PIXELS
            box = _middle_of(image.shape) if is_cropped else whole_box(image.shape)
            weights_in_box = None if weights is None else weights[box]
            band = _band_of(image[box], weights_in_box, octave, self._tree.job)
            bands.append(_described(band, weights_in_box, octave))
        return bands

    @property
    def has_structure(self) -> bool:
        """Noise is white, as that of a few photons is, or else it is smooth and Gaussian."""
        return any(
            band.power > _LEAST_POWER_OVER_WHITE * self._bands[0].power and not band.is_gaussian
            for band in self._bands[1:]
        )

    @property
    def has_other_polarity(self) -> bool:
        """Whether all fine bands lean the other way, and none has its strongest peak this way."""
        pairs = zip(self._bands, self._octaves, strict=True)
        fine = [band for band, octave in pairs if band.values.size == octave.size][:_FINE_OCTAVES]
        return bool(fine) and all(
            band.skewness < _OPPOSITE_SKEWNESS and band.peak_over_dip < _MOST_PEAK_OVER_DIP
            for band in fine
        )

    def _noise_at(self, at: int) -> float:
        """Where objects fill the field, only the finest band shows the noise."""
        if_white = self._bands[0].noise * math.sqrt(self._octaves[at].size / self._octaves[0].size)
        return min(self._bands[at].noise, _MOST_NOISE_OVER_WHITE * if_white)

    def match_of(self, mask: np.ndarray, enough: float) -> MaskMatch:
        """Compare with the detail of the objects' size, and then with that of twice their size.

        The second is left out if the first fit is ``enough``.
        """
        fits, clarity = [], math.inf
        for at, octave in enumerate(self._octaves[: self._own + 2]):
            mask = block_means(mask, octave.block)
            if at < self._own:
                continue
            band = self._bands[at]
            inside, seen, drawn = self._compared(mask, band, octave)
            if at == self._own < _PEAK_OCTAVES:
                clarity = _clarity(seen[inside > 0.5], band.noise)
            fits.append(_correlation(seen, drawn, self._noise_at(at)))
            if fits[-1] >= enough:
                break
        return MaskMatch(max(fits, default=1), clarity)

    def _compared(self, mask: np.ndarray, band: DetailBand, octave: _Octave) -> list[np.ndarray]:
        """Return the mask, the image's band and the mask's band, at the same pixels."""
        parts = []
        for box in _windows_on(mask):
            inside = mask[box].astype(band.values.dtype)
            weights = None if band.weights is None else band.weights[box]
            parts.append(
                (inside, band.values[box], _band_of(inside, weights, octave, self._tree.job))
            )
        return [np.concatenate(each, axis=None) for each in zip(*parts, strict=True)]
