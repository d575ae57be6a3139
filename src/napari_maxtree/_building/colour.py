"""The tree of shapes of an image of several channels."""

import math

import numpy as np

from .._runtime.array_types import ReadableArray, Shape
from .._runtime.job import ThreadedJob
from .._runtime.limits import check_room
from .build import tree_keys
from .hierarchy import ColourPixels, Hierarchy
from .kinds import KIND_TABLE, TreeOptions, TreeSize, estimate_tree_size
from .pixels import ExcludedPixels, read_pixels
from .shapes import build_shapes
from .shapes.fusion import fuse_shapes
from .shapes.immersion import border_median

_EXTRA_BYTES_PER_FACE = 16  # beyond those of a grey tree of shapes
_BYTES_PER_CHANNEL = 40  # a pixel
_BYTES_PER_LINK = 4


def _check_colour_options(tree_options: TreeOptions) -> None:
    if KIND_TABLE[tree_options.kind].direction:
        raise ValueError(
            "Colours have no order, so only a tree of shapes takes several channels. "
            f"Use the kind 'shapes', not {tree_options.kind!r}."
        )
    if tree_options.saddles != TreeOptions().saddles:
        raise ValueError(
            "Colours are neither bright nor dark, so with several channels saddles must be "
            f"'neutral', not {tree_options.saddles!r}."
        )


def colour_tree_size(shape: Shape, channels: int, tree_options: TreeOptions) -> TreeSize:
    """Each channel has a tree, and each shape a link to every channel."""
    faces, size = estimate_tree_size(shape, np.dtype(np.uint32), tree_options)
    per_pixel = channels * (_BYTES_PER_CHANNEL + _BYTES_PER_LINK * channels)
    return TreeSize(faces, size + _EXTRA_BYTES_PER_FACE * faces + per_pixel * math.prod(shape))


def _in_any_channel(flags: np.ndarray | None) -> np.ndarray | None:
    return None if flags is None else np.logical_or.reduce(flags, axis=-1)


def _read_colours(
    image: ReadableArray, axis: int, mask: ReadableArray | None
) -> tuple[ColourPixels, ExcludedPixels]:
    """A pixel is outside the tree if any of its channels is."""
    image = np.moveaxis(np.asanyarray(image), axis, -1)
    inside = None if mask is None else np.broadcast_to(np.asarray(mask)[..., None], image.shape)
    pixels, excluded = read_pixels(image, inside)
    outside, hidden = _in_any_channel(excluded.outside), _in_any_channel(excluded.hidden)
    if outside is not None:
        excluded = excluded._replace(outside=np.broadcast_to(outside[..., None], image.shape))
    colours = ColourPixels(pixels.copy(), excluded._replace(negative_zero=None), axis)
    return colours, ExcludedPixels(excluded.dtype, outside, hidden=hidden)


def build_colour(
    image: ReadableArray,
    axis: int,
    mask: ReadableArray | None,
    tree_options: TreeOptions,
    job: ThreadedJob,
) -> Hierarchy:
    _check_colour_options(tree_options)
    shape = tuple(side for at, side in enumerate(image.shape) if at != axis % len(image.shape))
    count = image.shape[axis]
    check_room(*colour_tree_size(shape, count, tree_options))
    job.report(0.0)
    colours, excluded = _read_colours(image, axis, mask)
    trees = []
    for channel in range(count):
        values = np.ascontiguousarray(colours.pixels[..., channel])
        keys = tree_keys(values, excluded.outside, KIND_TABLE[tree_options.kind])
        part = job.part(0.6 * channel / count, 0.6 * (channel + 1) / count)
        root = border_median(keys, excluded.outside)
        shapes, _ = build_shapes(keys, root, tree_options.saddles, tree_options.algorithm, part)
        trees.append(shapes)
    nodes, method = fuse_shapes(trees, tree_options.algorithm, job.part(0.6, 1))
    tree = Hierarchy(
        nodes, shape, tree_options.kind, excluded, job.threads, f"{method}, {count} channels"
    )
    tree.colours = colours
    job.report(1.0)
    return tree
