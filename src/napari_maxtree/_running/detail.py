"""An image's detail at each octave of size, against which a finder's result is checked."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._attributes.components import TreeComponents
from .._outputs.objects import original_pixels
from .._preparing.blocks import block_means
from .._preparing.blur import blur
from .._preparing.preparation import prepared_dtype
from .._runtime.job import ThreadedJob

_BAND_SIGMAS = (0.8, 2)  # pixels of the octave
_BAND_WIDTH = 5  # of the objects that such a band shows best
_LEAST_BAND_PIXELS = 200
_MOST_FINE_PIXELS = 1 << 18  # a larger band is made only if the objects are of its size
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

_PEAK_OCTAVES = 2  # larger objects have flat cores, which a band does not show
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
    samples: int  # that the statistics rest on
    noise: float  # the robust deviation
    power: float  # the variance times the size of a pixel, which is constant for white noise
    skewness: float
    excess_kurtosis: float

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
        return DetailBand(band, weights, 0, 0, 0, 0, 0)
    sample -= sample.mean()
    ranks = [sample.size // 2, sample.size - 1 - int(_OUTLIER_SHARE * sample.size)]
    median, top = np.partition(np.abs(sample), ranks)[ranks]
    if not top:
        return DetailBand(band, weights, sample.size, 0, 0, 0, 0)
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
    )


def _correlation(band: DetailBand, drawn: np.ndarray, noise: float) -> float:
    """Plain noise far from the objects does not count, or a sparse field would never fit."""
    is_near, heights = np.abs(drawn) > _NEAR_OBJECT, np.abs(band.values)
    if not is_near.any():
        return 0
    top = _quantile(heights[is_near], _HIGH_QUANTILE)  # so that debris counts no more
    counts = is_near | (heights > _CLEAR_SIGMAS * noise)
    seen, drawn = band.values[counts].clip(-top, top) / (top or 1), drawn[counts]
    scale = math.sqrt(np.square(seen).sum() * np.square(drawn).sum())
    return float((seen * drawn).sum() / (scale or 1))


def _clarity(band: DetailBand, inside: np.ndarray) -> float:
    if not (band.noise and inside.any()):
        return math.inf
    return _quantile(band.values[inside], _CORE_QUANTILE) / band.noise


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
        self._made = [band for band in self._bands if band is not None]

    def _make_bands(self) -> list[DetailBand | None]:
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
        bands: list[DetailBand | None] = []
        for at, octave in enumerate(self._octaves):
            image = block_means(image, octave.block)
            weights = None if weights is None else block_means(weights, octave.block)
            if at < self._own and octave.size > _MOST_FINE_PIXELS:
                bands.append(None)
            else:
                band = _band_of(image, weights, octave, self._tree.job)
                bands.append(_described(band, weights, octave))
        return bands

    @property
    def has_structure(self) -> bool:
        """Noise is white, as that of a few photons is, or else it is smooth and Gaussian."""
        return any(
            band.power > _LEAST_POWER_OVER_WHITE * self._made[0].power and not band.is_gaussian
            for band in self._made[1:]
        )

    @property
    def skewness(self) -> float:
        """The highest of the fine bands'. Below 0, they all show the other polarity."""
        return max((band.skewness for band in self._made[:_FINE_OCTAVES]), default=0)

    def _noise_in(self, band: DetailBand) -> float:
        """Where objects fill the field, only the finest band shows the noise."""
        finest = self._made[0]
        if_white = finest.noise * math.sqrt(band.values.size / finest.values.size)
        return min(band.noise, _MOST_NOISE_OVER_WHITE * if_white)

    def match_of(self, mask: np.ndarray, enough: float) -> MaskMatch:
        """Compare with the detail of the objects' size, and then with that of twice their size.

        The second is left out if the first fit is ``enough``.
        """
        fits, clarity = [], math.inf
        for at, octave in enumerate(self._octaves[: self._own + 2]):
            mask = block_means(mask, octave.block)
            if at < self._own or (band := self._bands[at]) is None:
                continue
            if at == self._own < _PEAK_OCTAVES:
                clarity = _clarity(band, mask > 0.5)
            mask = mask.astype(band.values.dtype, copy=False)
            drawn = _band_of(mask, band.weights, octave, self._tree.job)
            fits.append(_correlation(band, drawn, self._noise_in(band)))
            if fits[-1] >= enough:
                break
        return MaskMatch(max(fits, default=1), clarity)
