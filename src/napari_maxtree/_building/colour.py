"""The tree of shapes of an image of several channels."""

import math
from typing import Any

import numpy as np

from .._runtime.job import Job
from .._runtime.limits import check_room
from .build import tree_keys
from .hierarchy import Colours, Hierarchy
from .kinds import KIND_TABLE, Needs, Structure, needs_of
from .pixels import SetAside, read_pixels
from .shapes import build_shapes
from .shapes.fusion import fuse_shapes
from .shapes.immersion import border_median


def check_fusible(structure: Structure) -> None:
    if KIND_TABLE[structure.kind].direction:
        raise ValueError(
            "Colours have no order, so only a tree of shapes takes several channels. "
            f"Use the kind 'shapes', not {structure.kind!r}."
        )
    if structure.saddles != Structure().saddles:
        raise ValueError(
            "Colours are neither bright nor dark, so with several channels saddles must be "
            f"'neutral', not {structure.saddles!r}."
        )


def colour_needs(shape: tuple[int, ...], channels: int, structure: Structure) -> Needs:
    """Each channel has a tree, and each shape a link to every channel."""
    faces, size = needs_of(shape, np.dtype(np.uint32), structure)
    return Needs(faces, size + 16 * faces + math.prod(shape) * channels * (40 + 4 * channels))


def _read_colours(image: Any, axis: int, mask: Any) -> tuple[Colours, SetAside]:
    """A pixel is outside the tree if any of its channels is."""
    image = np.moveaxis(np.asanyarray(image), axis, -1)
    inside = None if mask is None else np.broadcast_to(np.asarray(mask)[..., None], image.shape)
    pixels, aside = read_pixels(image, inside)
    outside, hidden = (
        None if each is None else np.logical_or.reduce(each, axis=-1)
        for each in (aside.outside, aside.hidden)
    )
    if outside is not None:
        aside = aside._replace(outside=np.broadcast_to(outside[..., None], image.shape))
    colours = Colours(pixels.copy(), aside._replace(negative_zero=None), axis)
    return colours, SetAside(aside.dtype, outside, hidden=hidden)


def build_colour(image: Any, axis: int, mask: Any, structure: Structure, job: Job) -> Hierarchy:
    check_fusible(structure)
    shape = tuple(side for at, side in enumerate(image.shape) if at != axis % len(image.shape))
    check_room(*colour_needs(shape, count := image.shape[axis], structure))
    job.report(0.0)
    (colours, aside), trees = _read_colours(image, axis, mask), []
    for channel in range(count):
        values = np.ascontiguousarray(colours.pixels[..., channel])
        keys = tree_keys(values, aside.outside, KIND_TABLE[structure.kind])
        part = job.part(0.6 * channel / count, 0.6 * (channel + 1) / count)
        root = border_median(keys, aside.outside)
        trees.append(build_shapes(keys, root, structure.saddles, structure.algorithm, part)[0])
    nodes, method = fuse_shapes(trees, structure.algorithm, job.part(0.6, 1))
    tree = Hierarchy(
        nodes, shape, structure.kind, aside, job.threads, f"{method}, {count} channels"
    )
    tree.colours = colours
    job.report(1.0)
    return tree
