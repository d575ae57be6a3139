"""Fit the networks of Find blobs: those of its score, and the one that estimates the diameter.

    python -m benchmarks.fit_blobs FOLDER [SET ...]

FOLDER holds the sets of benchmarks/labelled.py. The networks are fitted to generated scenes, and
to every second image of each SET of nuclei: by default, of mixed and stained. The released weights
never change, as saved recipes name them. Other weights need another name.
"""

import itertools
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage as ndi
from skimage import transform
from sklearn.neural_network import MLPRegressor

import napari_maxtree as mt
from napari_maxtree._attributes.folds import accumulate, fold_counts
from napari_maxtree._building.tree_propagation import kept_numbers
from napari_maxtree._preparing.colour import grey_of
from napari_maxtree._preparing.preparation import step_context_of
from napari_maxtree._recipes.finders.blob_diameter import DIAMETER_WEIGHTS, outlines_of_any_size
from napari_maxtree._running.node_selection import relative_bounds_of
from napari_maxtree._running.refining import refine_objects
from napari_maxtree._running.stages import InputArrays, build_components
from napari_maxtree._runtime.job import ThreadedJob
from napari_maxtree._runtime.network import Network
from napari_maxtree._selecting.best import best_nodes
from napari_maxtree._selecting.blob_score import (
    LEAST_SCORED_WIDTH,
    SCORE_WEIGHTS,
    blob_outlines,
    usual_count,
)
from napari_maxtree._selecting.outline_features import Outlines, features_of

from . import phantoms
from .blob_scenes import BlobScene, blob_scene, empty_scene
from .fitting import fitted_network
from .labelled import LabelledImage, images_in

FIRST_SEED = 1000  # those of the benchmark are below
SCENE_COUNT, EMPTY_COUNT, PHANTOM_COUNT, ROWS_COUNT = 950, 300, 240, 130
REPEATS = {"mixed": 3, "stained": 18}  # of each real image, each time altered
STAINED_CHANNELS = ("luminance", "luminance", "green", "haematoxylin")
DIAMETER_ERROR = 0.15  # the deviation of its logarithm
MOST_SCORE_SAMPLES, MOST_DIAMETER_SAMPLES = 1200, 500  # of one image
COUNT_WEIGHT = 0.4  # of the error in the log of the number of pieces, beside those of the scores
EPOCHS = 40

SceneMaker = Callable[[int], BlobScene]  # from a seed


class Samples(NamedTuple):
    features: np.ndarray  # both have a row for each outline
    targets: np.ndarray


def merit(overlap: np.ndarray) -> np.ndarray:
    """Most is for an IoU above a half, which makes a match. The rest is for a close outline."""
    return np.interp(overlap, [0.4, 0.5, 0.6, 0.95], [0, 0.3, 0.69, 1])


def best_overlaps(labels: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Return each label's highest IoU with a true object."""
    sizes, true_sizes = np.bincount(labels.ravel()), np.bincount(truth.ravel())
    both = (labels > 0) & (truth > 0)
    codes = labels[both].astype(np.int64) * true_sizes.size + truth[both]
    codes, shared = np.unique(codes, return_counts=True)
    ours, theirs = np.divmod(codes, true_sizes.size)
    overlaps = np.zeros(sizes.size)
    np.maximum.at(overlaps, ours, shared / (sizes[ours] + true_sizes[theirs] - shared))
    return overlaps[1:]


def layers_of_outlines(outlines: Outlines, least: float, diameter: float) -> Iterator[np.ndarray]:
    """Yield ever wider sets of outlines, none inside another, which can be refined together."""
    width, limit = outlines.width, least
    is_new = width >= least
    while (limit := limit * (1.1 if limit < 3 * diameter else 1.06)) < width[0]:
        layer = np.flatnonzero(is_new & (width <= limit) & (width[outlines.parent] > limit))
        is_new[layer] = False
        if layer.size:
            yield layer


def score_samples(scene: BlobScene, rng: np.random.Generator) -> Samples:
    """Refine each outline as the finder would, whole and split, and see how well it matches."""
    diameter = scene.diameter * math.exp(rng.normal(0, DIAMETER_ERROR))
    finder = mt.Recipe.preset("blobs", diameter)
    recipe = finder.replace(best=None)  # so that every outline is split
    unsplit = recipe.replace(refine=recipe.refine[:1])
    components = build_components(finder, InputArrays(scene.image), scene.spacing, ThreadedJob(1))
    bounds = relative_bounds_of(recipe, components)
    outlines, typical = blob_outlines(bounds)
    targets = np.full((components.level.size, 3), np.nan)
    for layer in layers_of_outlines(outlines, LEAST_SCORED_WIDTH * diameter, diameter):
        nodes = outlines.nodes[layer]
        whole, pieces = (refine_objects(each, bounds, nodes, {}) for each in (unsplit, recipe))
        targets[nodes] = 0
        targets[whole.nodes, 0] = merit(best_overlaps(whole.labels, scene.truth))
        np.add.at(targets[:, 1], pieces.nodes, merit(best_overlaps(pieces.labels, scene.truth)))
        np.add.at(targets[:, 2], pieces.nodes, 1)
    as_one, total, count = targets[outlines.nodes].T
    count, usual = np.maximum(count, 1), usual_count(outlines, diameter)
    targets = np.c_[as_one, total / count, COUNT_WEIGHT * np.log(count / usual)]
    # A clump decides about many objects, and a round outline is the likeliest to be chosen.
    is_round = best_nodes(
        outlines.parent, outlines.round_edge_strength, outlines.width < 2 * diameter
    )
    showings = np.rint(np.sqrt(usual) + 2 * is_round).astype(int) * ~np.isnan(as_one)
    rows = rng.permutation(np.repeat(np.arange(usual.size), showings))[:MOST_SCORE_SAMPLES]
    return Samples(features_of(outlines, diameter, bounds.noise(), typical).T[rows], targets[rows])


def overlaps_of_outlines(outlines: Outlines, truth: np.ndarray) -> np.ndarray:
    """Return each outline's highest IoU with a true object."""
    tree, count = outlines.components.tree, outlines.nodes.size
    is_outline = np.isin(np.arange(tree.parent.size), outlines.nodes)
    outline_map = kept_numbers(tree.parent, is_outline)[tree.node_map]

    def pixels_in_each(pixels: np.ndarray) -> np.ndarray:
        return accumulate(fold_counts, outlines.parent, np.bincount(pixels, minlength=count))

    sizes, overlaps = pixels_in_each(outline_map.ravel()), np.zeros(count)
    for label, box in enumerate(ndi.find_objects(truth), 1):
        if box:
            shared = pixels_in_each(outline_map[box][truth[box] == label])
            np.maximum(overlaps, shared / (sizes + shared[0] - shared), out=overlaps)
    return overlaps


def diameter_samples(scene: BlobScene, rng: np.random.Generator) -> Samples:
    context = step_context_of(scene.image, None, scene.spacing, 1, ThreadedJob(1), mends=True)
    outlines, is_wide_enough, features = outlines_of_any_size(context)
    targets = np.interp(overlaps_of_outlines(outlines, scene.truth), [0.3, 0.8], [0, 1])
    rows = np.flatnonzero(is_wide_enough)[1:]
    wide_ones_first = np.argsort(rng.exponential(size=rows.size) / outlines.width[rows])
    rows = rows[wide_ones_first[:MOST_DIAMETER_SAMPLES]]
    return Samples(features.T[rows], targets[rows, None])


def phantom_scene(seed: int) -> BlobScene:
    """Large fields of crowded nuclei, whose clumps are wider than any other scene."""
    rng = np.random.default_rng(seed)
    if seed % 4:
        shape, spacing, diameter = (360, 360), (1.0, 1.0), 10 * 5.5 ** rng.random()
    else:
        shape, spacing, diameter = (28, 112, 112), (rng.integers(1, 4), 1, 1), rng.uniform(9, 22)
    looks = {
        "cover": rng.uniform(0.15, 0.6 if len(shape) == 2 else 0.45),
        "clarity": math.exp(rng.uniform(0, 2.3)),
        "texture": rng.uniform(0.1, 0.45),
    }
    image, truth = phantoms.nuclei(seed, shape, diameter, spacing=spacing, **looks)
    return BlobScene(image, truth, tuple(map(float, spacing)), diameter)


def real_scene(each: LabelledImage, seed: int) -> BlobScene:
    """Alter the image's size and gamma, and of a colour image take one channel or another."""
    rng = np.random.default_rng(seed)
    channel = rng.choice(STAINED_CHANNELS)
    grey = (grey_of(each.image, channel) if each.rgb else each.image).astype(float)
    grey = -grey if each.dark and channel != "haematoxylin" else grey
    grey, truth = (grey - grey.min() + 10 / 255 * np.ptp(grey)) ** rng.uniform(0.8, 1.3), each.truth
    if rng.random() < 0.5:
        zoom = rng.uniform(0.6, 1.2)
        grey, truth = (
            transform.rescale(grey, zoom),
            transform.rescale(truth, zoom, order=0, anti_aliasing=False),
        )
    sizes = np.bincount(truth.ravel())[1:]
    widths = 2 * np.sqrt(np.sort(sizes[sizes > 0]) / np.pi)
    diameter = widths[np.searchsorted(widths.cumsum(), widths.sum() / 2)]
    return BlobScene(grey, truth.astype("i4"), (1, 1), diameter)


def scene_makers(folder: Path, sets: Iterable[str]) -> list[SceneMaker]:
    makers = (
        [blob_scene] * SCENE_COUNT + [empty_scene] * EMPTY_COUNT + [phantom_scene] * PHANTOM_COUNT
    )
    for name in sets:
        for each in list(images_in(folder / "nuclei" / name))[::2]:
            makers += [partial(real_scene, each)] * REPEATS[name]
    return makers + [partial(blob_scene, in_rows=True)] * ROWS_COUNT


def samples_of(make_scene: SceneMaker, seed: int) -> tuple[Samples, Samples]:
    scene, rng = make_scene(seed), np.random.default_rng(seed)
    return score_samples(scene, rng), diameter_samples(scene, rng)


def fit(samples: Iterable[tuple[Samples, Samples]], repeated: Iterable[int] = ()) -> list[Network]:
    """Return the two networks of the score, and then that of the diameter.

    The second is fitted for longer, and sees the scenes at the ``repeated`` places three times.
    """

    def fitted(parts: Sequence[Samples], units: tuple[int, ...], epochs: int) -> Network:
        features, targets = (np.concatenate(each, dtype="f4") for each in zip(*parts, strict=True))
        model = MLPRegressor(hidden_layer_sizes=units, alpha=3e-3)
        return fitted_network(model, features, targets.squeeze(), epochs)

    for_score, for_diameter = zip(*samples, strict=True)
    with_repeats = [*for_score, *[for_score[place] for place in repeated] * 2]
    scores = [fitted(for_score, (80, 40), EPOCHS), fitted(with_repeats, (80, 40), EPOCHS * 3 // 2)]
    for network in scores:
        network.layers[-1][2] /= COUNT_WEIGHT
    return [*scores, fitted(for_diameter, (32, 16), EPOCHS)]


def main(folder: str, *sets: str) -> None:
    makers = scene_makers(Path(folder), sets or REPEATS)
    crowded_volumes = [
        place
        for place, maker in enumerate(makers)
        if maker is phantom_scene and not (FIRST_SEED + place) % 4
    ]
    with ProcessPoolExecutor() as pool:
        networks = fit(pool.map(samples_of, makers, itertools.count(FIRST_SEED)), crowded_volumes)
    for network, path in zip(networks, [*SCORE_WEIGHTS, DIAMETER_WEIGHTS], strict=True):
        network.save(path)


if __name__ == "__main__":
    main(*sys.argv[1:])
