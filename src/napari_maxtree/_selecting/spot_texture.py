"""Parting spots from texture, by the heights and shapes of all the peaks in an image.

A spot falls off alike in every direction. A peak of texture has ragged surroundings. So the
height that is most common among round peaks is that of the usual spot. Far fainter peaks are
dropped if they are ragged, or if they are strays beside many spots of one height. Faint stars
are round and many, so they stay.
"""

from typing import NamedTuple

import numpy as np

from .._attributes import attribute_values
from .._attributes.clearance import peaks_of
from .._attributes.components import TreeComponents
from .._attributes.grey import level_distance
from .._preparing.image_part import ImagePart
from .._preparing.noise import NoiseEstimate
from .objects import objects_of

_CLEAR_LEVEL, _CLEAR_CONTRAST = 4, 1.5  # times the noise; no peak of noise has both
_NOISE_UNEVENNESS = 3  # times the noise: what it alone makes of a circle
_BRIGHTEST_SHARE, _FEWEST_BRIGHTEST = 0.05, 8  # the peaks that show what shape a spot has
_MOST_RAGGEDNESS_OF_SPOT = 0.2
_TEXTURE_SHARE, _STRAY_SHARE = 1 / 2, 1 / 3  # of the usual spot's height
_FEWEST_RAGGED, _CHANCE_PEAKS_IN_GAP = 5, 3  # so that a few peaks prove nothing
# Each pair goes from no sign to a sure one.
_RAGGEDNESS_OF_TEXTURE = (0.08, 0.18)
_DEPTH_OF_GAP = (0.5, 0.75)
_MAJORITY = (0.5, 0.6)
_HEIGHT_BLUR, _BINS_PER_OCTAVE = 0.4, 32  # the first in octaves
_FAINTEST_SHARE = 0.25  # of the noise
_FAINT_AND_CLEAR_QUANTILES = (0.05, 0.75)  # of the spots


class SpotHeights(NamedTuple):
    """Bounds on the clearance, from the strictest to the mildest."""

    clearest: float = 0  # at a sensitivity of 0
    below_spots: float = 0  # just under 0.5, so that the slider has no idle stretch
    above_texture: float = 0  # at 0.5
    faintest: float = 0  # at 1

    def bound_at(self, sensitivity: float) -> float:
        """Equal steps of the sensitivity change the bound by equal factors."""
        start, end = (
            (self.below_spots, self.clearest)
            if sensitivity < 0.5
            else (self.above_texture, self.faintest)
        )
        way = abs(2 * sensitivity - 1)
        return start ** (1 - way) * end**way


def clear_peaks(nodes: TreeComponents, noise: NoiseEstimate, part: ImagePart | None) -> np.ndarray:
    """Return the clearance, the unevenness and the noise's share of the height, in three rows.

    The recipe's criteria do not choose these peaks, or the sensitivity would change the texture.
    """
    heights = level_distance(nodes.level, np.array([noise.background], float))
    is_clear = (nodes.direction or 1) * (
        nodes.level - noise.background
    ) >= _CLEAR_LEVEL * noise.level
    is_clear &= attribute_values(nodes, "contrast") > _CLEAR_CONTRAST * noise.level
    peaks = peaks_of(nodes)
    chosen = peaks.clearest[objects_of(nodes, is_clear, "innermost")]
    chosen = chosen[(peaks.clearance[chosen] > 0) & (heights[peaks.leaves[chosen]] > 0)]
    if part is not None:
        chosen = chosen[part.holds(map(np.add, peaks.centres[:, chosen], nodes.origin))]
    noise_share = noise.level / heights[peaks.leaves[chosen]]
    return np.array([peaks.clearance[chosen], peaks.unevenness[chosen], noise_share])


def _raggedness(heights: np.ndarray, unevenness: np.ndarray, noise_share: np.ndarray) -> np.ndarray:
    """Return the unevenness that neither the noise nor the spots' own shape explains."""
    raggedness = unevenness / heights - _NOISE_UNEVENNESS * noise_share
    brightest = max(round(_BRIGHTEST_SHARE * heights.size), _FEWEST_BRIGHTEST)
    return raggedness - max(np.quantile(raggedness[-brightest:], 0.25), 0)


def _usual_height(heights: np.ndarray, raggedness: np.ndarray) -> float:
    """Round peaks vote for their height, and ragged ones against it."""
    from scipy import ndimage  # slow to import

    votes = np.clip(1 - raggedness / _MOST_RAGGEDNESS_OF_SPOT, -1, 1)
    bins = np.rint(_BINS_PER_OCTAVE * (np.log2(heights[-1]) - np.log2(heights))).astype(int)
    density = ndimage.gaussian_filter1d(
        np.bincount(bins, votes), _HEIGHT_BLUR * _BINS_PER_OCTAVE, mode="constant"
    )
    return float(heights[-1] / 2 ** (density.argmax() / _BINS_PER_OCTAVE))


def _sign_of_texture(relative_heights: np.ndarray, raggedness: np.ndarray) -> float:
    """Return, from 0 to 1, how sure it is that the faint peaks are ragged."""
    faint = raggedness[relative_heights < _TEXTURE_SHARE]
    typical = np.median(np.append(faint, np.zeros(_FEWEST_RAGGED)))
    return float(np.interp(typical, _RAGGEDNESS_OF_TEXTURE, (0, 1)))


def _sign_of_strays(relative_heights: np.ndarray) -> float:
    """Return, from 0 to 1, how sure it is that a gap parts a majority from some faint peaks."""

    def count(low: float, high: float) -> int:
        return int(np.count_nonzero((relative_heights >= low) & (relative_heights < high)))

    half_gap = (_TEXTURE_SHARE / _STRAY_SHARE) ** 0.5
    strays, in_gap = count(0, _STRAY_SHARE), count(_STRAY_SHARE, _TEXTURE_SHARE)
    beside_gap = max(min(strays, count(1 / half_gap, half_gap)), 1)
    depth = 1 - (in_gap + _CHANCE_PEAKS_IN_GAP) / beside_gap
    majority = count(_TEXTURE_SHARE, 1 / _TEXTURE_SHARE) / relative_heights.size
    return float(np.interp(depth, _DEPTH_OF_GAP, (0, 1)) * np.interp(majority, _MAJORITY, (0, 1)))


def _texture_bound(heights: np.ndarray, raggedness: np.ndarray) -> float:
    """Each sign acts by degrees, so that like images get like bounds."""
    usual = _usual_height(heights, raggedness)
    return usual * max(
        _TEXTURE_SHARE * _sign_of_texture(heights / usual, raggedness),
        _STRAY_SHARE * _sign_of_strays(heights / usual),
    )


def spot_heights(shares: list[np.ndarray]) -> SpotHeights:
    """``shares`` are the `clear_peaks` of all parts of the image."""
    peaks = np.concatenate(shares, axis=1)
    if not peaks.size:
        return SpotHeights()
    heights, unevenness, noise_share = peaks[:, np.lexsort(peaks[::-1])]
    faintest = _FAINTEST_SHARE * float(np.median(heights * noise_share))
    bound = max(_texture_bound(heights, _raggedness(heights, unevenness, noise_share)), faintest)
    faint, clearest = np.quantile(heights[heights >= bound], _FAINT_AND_CLEAR_QUANTILES).tolist()
    return SpotHeights(clearest, max(faint / 2, bound), bound, faintest)
