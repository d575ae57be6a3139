"""From an image to its tree."""

import math

import numpy as np

from .._runtime.array_types import ReadableArray
from .._runtime.job import ThreadedJob
from .._runtime.limits import check_room
from .encodings import NodeTree
from .hierarchy import Hierarchy
from .keys import order_keys
from .kinds import KIND_TABLE, TreeKindSpec, TreeOptions, estimate_tree_size
from .pixels import ExcludedPixels, read_pixels
from .pruning import without_empty_nodes


def tree_keys(
    values: np.ndarray,
    outside: np.ndarray | None,
    kind: TreeKindSpec,
    root_level: np.ndarray | None = None,
    job: ThreadedJob | None = None,
) -> np.ndarray:
    """Return order keys in which the pixels outside the tree lie at the root's level."""
    keys = order_keys(values, reverse=kind.direction < 0, job=job)
    if outside is None:
        return keys
    if root_level is None and outside.all():
        root_level = np.zeros(1, values.dtype)
    if root_level is None:
        return np.where(outside, kind.root_key(keys, outside), keys)
    return np.where(outside, order_keys(root_level, reverse=kind.direction < 0)[0], keys)


def build_hierarchy(
    image: ReadableArray,
    mask: ReadableArray | None,
    tree_options: TreeOptions,
    job: ThreadedJob,
    root_level: np.ndarray | None = None,
) -> Hierarchy:
    """``root_level`` is given if the image is only a chunk of a larger one."""
    check_room(*estimate_tree_size(tuple(image.shape), image.dtype, tree_options, job.threads))
    job.report(0.0)
    kind = KIND_TABLE[tree_options.kind]
    values, excluded = read_pixels(image, mask)
    keys = tree_keys(values, excluded.outside, kind, root_level, job.part(0, 0))
    encoding, method = kind.build(keys, excluded.outside, tree_options, job)
    if excluded.outside is not None and not kind.direction:
        assert isinstance(encoding, NodeTree)
        encoding.map.reshape(values.shape)[excluded.outside] = 0  # a shape holds all it encloses
        encoding = without_empty_nodes(encoding)
    job.report(1.0)
    return Hierarchy(encoding, values.shape, tree_options.kind, excluded, job.threads, method)


def build_on_grid(
    image: np.ndarray,
    grid: float,
    excluded: ExcludedPixels,
    tree_options: TreeOptions,
    job: ThreadedJob,
    root_level: np.ndarray | None = None,
    bridged: np.ndarray | np.bool_ = np.False_,
) -> Hierarchy:
    """Build the tree of floats, as fast as that of integers if they are multiples of ``grid``.

    The ``bridged`` pixels are in the tree even if they have no data.
    """
    mask = None if excluded.outside is None else ~excluded.outside | bridged
    if mask is not None and root_level is not None:
        image, mask = np.where(mask, image, root_level), None
    lowest = image.min()
    count = (float(image.max()) - float(lowest)) / grid if grid else math.inf
    exact_bits = min(np.finfo(image.dtype).nmant, 31)  # both as a float and as an integer
    if count >= 2**exact_bits:
        tree = build_hierarchy(image, mask, tree_options, job)
        return Hierarchy(tree.nodes, tree.shape, tree.kind, excluded, job.threads, tree.method)
    steps = ((image - lowest) / grid).astype(np.uint16 if count < 2**16 else np.uint32)
    tree = build_hierarchy(steps, mask, tree_options, job)
    level = tree.level.astype(image.dtype) * grid + lowest
    nodes = tree.nodes._replace(key=order_keys(level, reverse=tree.direction < 0))
    tree = Hierarchy(nodes, tree.shape, tree.kind, excluded, job.threads, tree.method)
    tree.grid_levels = count
    return tree
