"""Choosing blobs by a fitted score, which judges each outline as one blob and as a clump of them.

A recipe names the score, so its features, its weights and these numbers never change.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._attributes.components import TreeComponents
from .._attributes.coordinates import FIRST_IN_IMAGE
from .._preparing.image_part import ImagePart
from .._preparing.noise import NoiseEstimate
from .._runtime.job import ThreadedJob
from .._runtime.network import load_network
from .best import best_nodes
from .outline_features import Outlines, TypicalBlob, features_of, outlines_of
from .relative_bounds import RelativeBounds, chance_gradient, weighted_median

BLOB_SCORE = "blob score"  # with a space, so that it is never the name of a user's attribute
# benchmarks/fit_blobs.py makes two networks. Their mean is steadier than either.
SCORE_WEIGHTS = [Path(__file__).with_name(f"blob_score_{number}.json") for number in (1, 2)]
LEAST_SCORED_WIDTH = 0.35  # diameters
_LEAST_COMPARED_WIDTH = 0.25  # of the outlines that features look at

# Of the plainest blobs, which say what is typical of an image.
_PLAIN_WIDTHS = (0.5, 2)  # diameters
_PLAIN_SPARSENESS = 1.15
_PLAIN_SHARPNESS = 3.6  # times what noise gives by chance

_CHAIN_WIDTHS, _LEAST_CHAIN_LENGTH = (0.7, 1.6), 8  # diameters
_CHAIN_SHARPNESS, _CHAIN_SCORE = 0.8, 0.55
_MOST_SKEWNESS_OF_NOISE, _LEAST_KURTOSIS_OF_NOISE = 0.2, 2.6
_GRADIENT_SLACK = 0.05
_BEYOND_ANY_CHANCE = 1.3  # times the plain sharpness, which one lump in a megapixel may reach

_SENSITIVITIES = (0, 0.5, 1)
_LEAST_SCORES = (0.6, 0.4, 0.2)  # at each of those
_LEAST_SHARPNESSES = (1, 0, 0)  # likewise, times the typical blob's
_FAINT_SHARE = 0.2  # of the typical sharpness
_GAIN_POWER = 1.5
_SMALL_AND_LARGE_CLUMP = (2, 8)  # typical blobs
_COUNTED_SHARPNESS = (0.05, 2)  # times the typical
_LENIENT_NOISE_SHARE = 0.6


class ScoreSpec(NamedTuple):
    """A fitted score, which a recipe's ``best`` may name in place of an attribute."""

    label: str
    help: str
    since_format: int


SCORE_TABLE = {
    BLOB_SCORE: ScoreSpec(
        "Blob score",
        "From 0 to 1: how much an outline looks like a blob, or like a clump of blobs.",
        since_format=3,
    )
}
_PlainBlobs = tuple[np.ndarray, np.ndarray, np.ndarray]  # sharpness, mean and weight


def _plain_blobs(
    outlines: Outlines, diameter: float | np.ndarray, noise: NoiseEstimate
) -> np.ndarray:
    narrowest, widest = (diameter * width for width in _PLAIN_WIDTHS)
    is_plain = (narrowest < outlines.width) & (outlines.width < widest)
    is_plain &= outlines.sparseness < _PLAIN_SPARSENESS
    is_plain &= outlines.sharpness > _PLAIN_SHARPNESS * chance_gradient(noise)
    return best_nodes(outlines.parent, outlines.round_edge_strength, is_plain)


def _medians(parts: list[_PlainBlobs]) -> TypicalBlob:
    sharpness, mean, weights = map(np.concatenate, zip(*parts, strict=True))
    return TypicalBlob(weighted_median(sharpness, weights), weighted_median(mean, weights))


def typical_blob(
    outlines: Outlines,
    diameter: float | np.ndarray,
    noise: NoiseEstimate,
    part: ImagePart | None = None,
) -> TypicalBlob:
    """Small and faint ones count less. A ``part`` gives its share of the whole image's."""
    counts = _plain_blobs(outlines, diameter, noise)
    if part is not None:
        first_pixels = outlines.components.total(FIRST_IN_IMAGE)[outlines.nodes]
        counts &= part.holds(np.unravel_index(first_pixels, part.shape))
    weights = np.minimum(outlines.width, diameter) ** 2 * np.sqrt(outlines.sharpness)
    blobs = outlines.sharpness[counts], outlines.mean[counts], weights[counts]
    return _medians([blobs]) if part is None else part.fact(BLOB_SCORE, lambda: blobs, _medians)


def may_be_noise(outlines: Outlines, noise: NoiseEstimate, typical: TypicalBlob) -> np.ndarray:
    """In an image with no sign of any object, that is each outline that is not plainly sharp.

    The networks alone would take a few lumps in each megapixel of noise for blobs.
    """
    is_gaussian = (
        abs(noise.skewness) < _MOST_SKEWNESS_OF_NOISE and noise.kurtosis > _LEAST_KURTOSIS_OF_NOISE
    )
    flatter, steeper = (
        noise.gradient_ratio < 1 - _GRADIENT_SLACK,
        noise.gradient_ratio > 1 + _GRADIENT_SLACK,
    )
    # An image is flatter than its noise if that is uneven, and uneven light skews the levels.
    plain = _PLAIN_SHARPNESS * chance_gradient(noise)
    has_objects = (
        typical.sharpness > _BEYOND_ANY_CHANCE * plain or steeper or not (is_gaussian or flatter)
    )
    return (outlines.sharpness <= plain) & (not has_objects)


def blob_outlines(bounds: RelativeBounds[TreeComponents]) -> tuple[Outlines, TypicalBlob]:
    diameter, noise = bounds.diameter(), bounds.noise()
    outlines = outlines_of(bounds.components, _LEAST_COMPARED_WIDTH * diameter, noise.background)
    return outlines, typical_blob(outlines, diameter, noise, bounds.part)


def usual_count(outlines: Outlines, diameter: float) -> np.ndarray:
    """Return how many typical blobs would fill each outline, or 1."""
    return np.maximum(outlines.width / diameter, 1) ** outlines.ndim


class _Verdicts(NamedTuple):
    """What the network says of each outline. The sensitivity does not change it."""

    nodes: np.ndarray
    parent: np.ndarray
    sharpness: np.ndarray  # over the typical blob's
    scores: np.ndarray  # from 0 to 1: a row as one blob, and one for the pieces of its split
    pieces: np.ndarray


def _is_tree_of_a_mask(components: TreeComponents) -> bool:
    levels, whole_image = components.level, components.whole_image
    far_level = levels[-1] if whole_image is None else whole_image.far_level
    return bool((levels[1:] == far_level).all())


def _may_be_chain(outlines: Outlines, diameter: float) -> np.ndarray:
    """The networks see no necks, so they would take a long row of blobs for a fibre."""
    narrowest, widest = _CHAIN_WIDTHS
    *widths, length = outlines.axes / diameter
    is_one_wide = np.all([(narrowest < each) & (each < widest) for each in widths], axis=0)
    return is_one_wide & (length > _LEAST_CHAIN_LENGTH)


def _count_of_pieces(log_ratio: np.ndarray, usual: np.ndarray, sharpness: np.ndarray) -> np.ndarray:
    """Return how many objects each outline counts for, if it is split.

    The networks' count of a large clump jumps from level to level. Its edge strength is steady,
    and peaks where people draw the outline. So that takes over as the clump grows.
    """
    share = np.interp(usual, _SMALL_AND_LARGE_CLUMP, (0, 1))
    edge = np.where(np.isinf(sharpness), 1, sharpness).clip(*_COUNTED_SHARPNESS)
    return np.maximum(usual * np.exp((1 - share) * log_ratio.clip(max=1)) * edge**share, 1)


def _mean_outputs(features: np.ndarray, job: ThreadedJob) -> np.ndarray:
    return np.mean(job.map(lambda path: load_network(path).outputs(features), SCORE_WEIGHTS), 0)


def _judge(bounds: RelativeBounds[TreeComponents], is_lenient: bool) -> _Verdicts:
    """To be lenient, it is told of less noise, and that no outline is fainter than is typical."""
    outlines, typical = blob_outlines(bounds)
    diameter, noise = bounds.diameter(), bounds.noise()
    with np.errstate(all="ignore"):
        sharpness = np.nan_to_num(outlines.sharpness / typical.sharpness, nan=np.inf)
    if is_lenient:
        level, gradient = (_LENIENT_NOISE_SHARE * each for each in (noise.level, noise.gradient))
        noise = noise._replace(level=level, gradient=gradient)
    is_possible = ~may_be_noise(outlines, noise, typical)
    if is_lenient:
        typical = TypicalBlob(*(each * np.minimum(sharpness, 1) for each in typical))
    features = features_of(outlines, diameter, noise, typical)
    # Most outlines are lumps of noise far below the typical blob, and not worth the networks' time.
    is_faint = outlines.sharpness < np.minimum(
        _FAINT_SHARE * typical.sharpness, _PLAIN_SHARPNESS * chance_gradient(noise)
    )
    is_scored = ~is_faint & (outlines.width >= LEAST_SCORED_WIDTH * diameter)
    outputs = np.zeros((3, is_scored.size), np.float32)
    outputs[:, is_scored] = _mean_outputs(
        features.compress(is_scored, axis=1), bounds.components.job
    )
    scores = outputs[:2].clip(0, 1)
    is_chain = _may_be_chain(outlines, diameter) & (sharpness >= _CHAIN_SHARPNESS)
    scores[1] = np.maximum(scores[1], _CHAIN_SCORE * is_chain)
    scores *= is_possible
    if _is_tree_of_a_mask(bounds.components):  # which leaves no doubt about what is an object
        scores += 1 - scores.max(axis=0)
    scores *= outlines.width >= LEAST_SCORED_WIDTH * diameter
    pieces = _count_of_pieces(outputs[2], usual_count(outlines, diameter), sharpness)
    return _Verdicts(outlines.nodes, outlines.parent, sharpness, scores, pieces)


class BlobScores:
    """The outlines of one tree, and what each is worth at one sensitivity."""

    def __init__(self, bounds: RelativeBounds[TreeComponents]) -> None:
        def verdicts(is_lenient: bool) -> _Verdicts:
            key = BLOB_SCORE, bounds.diameter(), is_lenient
            return bounds.components.memo.get(key, lambda: _judge(bounds, is_lenient))

        self._size = bounds.components.level.size
        self.nodes, self._parent, self.sharpness, scores, pieces = verdicts(is_lenient=False)
        if (leniency := 2 * bounds.sensitivity - 1) > 0:
            scores = scores + leniency * np.maximum(verdicts(is_lenient=True).scores - scores, 0)
        self.least_score, self.least_sharpness = (
            float(np.interp(bounds.sensitivity, _SENSITIVITIES, ends))
            for ends in (_LEAST_SCORES, _LEAST_SHARPNESSES)
        )
        # The power favours a few sure objects over many doubtful ones.
        as_one, as_clump = np.maximum(scores - self.least_score, 0) ** _GAIN_POWER
        self._is_single = np.where(
            as_clump > 0, as_one >= as_clump * pieces, scores[0] >= scores[1]
        )
        self.score = np.where(self._is_single, *scores)
        self.gain = np.maximum(as_one, as_clump * pieces) * (self.sharpness >= self.least_sharpness)

    def _in_tree(self, marks: np.ndarray) -> np.ndarray:
        in_tree = np.zeros(self._size, bool)
        in_tree[self.nodes] = marks
        return in_tree

    def outlines_among(self, nodes: np.ndarray) -> np.ndarray:
        """Return the places of those nodes that have a score, in the same order."""
        return np.searchsorted(self.nodes, nodes[np.isin(nodes, self.nodes)])

    def passing(self) -> np.ndarray:
        return self._in_tree(self.gain > 0)

    def singles(self) -> np.ndarray:
        """Return the nodes that are better left whole than split."""
        return self._in_tree(self._is_single & (self.gain > 0))

    def best(self, among: np.ndarray) -> np.ndarray:
        """Return the nodes, none inside another, whose gains add up to the most."""
        return self._in_tree(best_nodes(self._parent, self.gain, among[self.nodes]))
