"""Fit the weights of the step `vesselness`, to generated scenes and to a few labelled images.

    python -m benchmarks.fit_vessels folder

The folder holds the sets ``vessels/retina`` and ``vessels/dense`` of `labelled`. Only their images
at even places in name order are used, so the others can test the fit. Saved recipes depend on the
released weights, so better ones need a step with a new name.
"""

import itertools
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import special
from skimage import transform

from napari_maxtree import Recipe
from napari_maxtree._preparing.blocks import block_means
from napari_maxtree._preparing.image_part import whole_box
from napari_maxtree._preparing.preparation import step_context_of
from napari_maxtree._preparing.vesselness import WEIGHTS, features_of
from napari_maxtree._running.diameters import estimate_diameter
from napari_maxtree._runtime.job import ThreadedJob
from napari_maxtree._runtime.network import Network

from .labelled import LabelledImage, images_in
from .vessel_scenes import Scene, scene

SCENE_COUNTS = {2: 1000, 3: 400}
MORE_VOLUMES = {"thicket": range(400, 500), "organ": range(500, 640)}  # their seeds
PIXELS_PER_SCENE = {2: 900, 3: 1800}
CROP = 400  # pixels
LABELLED_SETS = {"retina": (20, (0.45, 1.1)), "dense": (4, (1, 1.5))}  # crops of each image; zooms
HIDDEN_UNITS = (32, 16)
EPOCHS, BATCH, LEARNING_RATE, WEIGHT_DECAY = 24, 1024, 0.008, 0.02


class Samples(NamedTuple):
    features: np.ndarray  # a row for each pixel
    truth: np.ndarray
    weights: np.ndarray


def samples_of(each: Scene, rng: np.random.Generator, count: int) -> Samples:
    """Draw vessels and bright pixels more often than others, and weigh them to make up for it."""
    mask = each.mask
    outside = None if mask is None else ~mask
    context = step_context_of(each.image, outside, each.spacing, 1, ThreadedJob())
    diameter = estimate_diameter(Recipe.preset("vessels"), context) * np.exp(rng.normal(0, 0.2))
    if rng.random() < 0.3:  # the estimate may follow the thin vessels, or the texture
        diameter *= rng.uniform(0.35, 0.8)
    with np.errstate(all="ignore"):
        features, sides = features_of(context.original, context, diameter)
    truth = block_means(each.truth, sides)
    columns = features.in_box(whole_box(truth.shape))
    truth = truth.ravel().astype(np.float32)
    known = np.ones(truth.size) if mask is None else block_means(mask, sides).ravel() * 1.0
    height = np.maximum(columns[0], 0) ** 3 * known
    chances = sum(part / (part.sum() or 1) for part in (known, truth * known, height.astype(float)))
    chances /= chances.sum()
    picks = rng.choice(truth.size, count, p=chances)
    # Dice weighs an error by how few vessel pixels there are. So does this, in part.
    cover = max(np.average(truth, weights=known), 0.005)
    weights = 1 / (chances[picks] * known.sum() * cover**0.5)
    return Samples(columns[:, picks].T.copy(), truth[picks], weights.astype(np.float32))


def generated_samples(ndim: int, seeds: Iterable[int], kind: str = "") -> Iterator[Samples]:
    for seed in seeds:
        each = scene(seed, ndim, kind)
        yield samples_of(each, np.random.default_rng(seed), PIXELS_PER_SCENE[ndim])


def labelled_samples(
    images: Iterable[LabelledImage], count: int, zooms: tuple[float, float]
) -> Iterator[Samples]:
    """Take crops of each image, at several resolutions and gammas."""
    rng = np.random.default_rng(0)
    for each in images:
        for _ in range(count):
            zoom = rng.uniform(*zooms)
            side = min(int(CROP / zoom), *each.image.shape)
            box = tuple(
                slice(at, at + side) for at in rng.integers(np.add(each.image.shape, 1 - side))
            )
            inside = np.ones(each.image.shape, bool) if each.mask is None else each.mask
            image, truth, mask = (
                transform.rescale(array[box].astype("f4"), zoom, order=1)
                for array in (each.image, each.truth > 0, inside)
            )
            image = image ** rng.uniform(0.6, 1.4) * (-1 if each.dark else 1)
            crop = Scene(image, truth > 0.5, (1, 1), each.name, mask > 0.99)
            yield samples_of(crop, rng, 2 * PIXELS_PER_SCENE[2])


def all_samples(ndim: int, folder: Path) -> Iterator[Samples]:
    yield from generated_samples(ndim, range(SCENE_COUNTS[ndim]))
    if ndim == 3:
        for kind, seeds in MORE_VOLUMES.items():
            yield from generated_samples(ndim, seeds, kind)
    else:
        for name, crops in LABELLED_SETS.items():
            images = [*images_in(folder / "vessels" / name)]
            yield from labelled_samples(images[::2], *crops)


def _gradients(parameters: list[np.ndarray], batch: Samples) -> list[np.ndarray]:
    """Of the weighted cross-entropy. The parameters are matrices and biases in turn."""
    values = [batch.features]
    for matrix, biases in zip(parameters[:-2:2], parameters[1:-2:2], strict=True):
        values.append(np.maximum(values[-1] @ matrix + biases, 0))
    scores = values[-1] @ parameters[-2] + parameters[-1]
    errors = (special.expit(scores) - batch.truth[:, None]) * batch.weights[:, None] / len(scores)
    gradients: list[np.ndarray] = []
    for matrix, inputs in zip(parameters[-2::-2], reversed(values), strict=True):
        gradients = [inputs.T @ errors, errors.sum(axis=0), *gradients]
        errors = (errors @ matrix.T) * (inputs > 0)
    return gradients


def fit(parts: Iterable[Samples]) -> Network:
    """Run Adam with a falling rate. The first layer takes in the features' standardisation.

    Networks from `fitting.fitted_network` took more of a rough surface for cracks.
    """
    features, truth, weights = map(np.concatenate, zip(*parts, strict=True))
    mean, deviation = features.mean(axis=0, dtype=float), features.std(axis=0, dtype=float) + 0.05
    features -= mean
    features /= deviation
    rng, sizes = np.random.default_rng(0), (len(mean), *HIDDEN_UNITS, 1)
    parameters = []
    for inputs, units in itertools.pairwise(sizes):
        parameters += [
            rng.normal(0, inputs**-0.5, (inputs, units)).astype("f4"),
            np.zeros(units, "f4"),
        ]
    speeds, squares = ([np.zeros_like(each) for each in parameters] for _ in range(2))
    count = len(truth) // BATCH
    for step in range(EPOCHS * count):
        if not step % count:
            batches = rng.permutation(len(truth))[: count * BATCH].reshape(count, BATCH)
        picks = batches[step % count]
        batch = Samples(features[picks], truth[picks], weights[picks])
        gradients = _gradients(parameters, batch)
        rate = LEARNING_RATE * min(step / 300, 1 - step / (EPOCHS * count))
        for own, gradient, speed, square in zip(
            parameters, gradients, speeds, squares, strict=True
        ):
            speed += 0.1 * (gradient - speed)
            square += 0.01 * (gradient**2 - square)
            own -= rate * (speed / (np.sqrt(square) + 1e-8) + WEIGHT_DECAY * own)
    parameters[0] = parameters[0] / deviation[:, None]
    parameters[1] = parameters[1] - mean @ parameters[0]
    pairs = zip(parameters[::2], parameters[1::2], strict=True)
    return Network([np.c_[matrix.T, biases] for matrix, biases in pairs])


if __name__ == "__main__":
    for ndim, path in WEIGHTS.items():
        fit(all_samples(ndim, Path(sys.argv[1]))).save(path)
