"""The tree of an image in which a guide decides what is connected (Ouzounis and Wilkinson 2007)."""

import numpy as np

from .._runtime.array_types import ReadableArray
from .._runtime.job import ThreadedJob
from .._runtime.limits import check_room
from .algorithms import max_tree_of
from .algorithms.forest_join import join_forest
from .build import tree_keys
from .encodings import NodeTree
from .guides import MakeGuide, StructuringBall, keys_of_guide_image
from .hierarchy import Hierarchy
from .kinds import KIND_TABLE, TreeOptions, TreeSize, estimate_tree_size
from .pixels import ExcludedPixels, read_intensity, read_pixels
from .pruning import without_redundant_nodes

_JOINING_BYTES = 72  # a pixel, if the guide differs from the image everywhere

# A second image, or a function from the table of guides with its ball.
GuideSource = ReadableArray | tuple[MakeGuide, StructuringBall]


def guide_refusal(kind: str) -> str:
    noun = KIND_TABLE[kind].noun
    return f"A guide joins either bright or dark structures, so it does not suit a {noun}."


def guided_tree_size(plain: TreeSize) -> TreeSize:
    return TreeSize(2 * plain.cells, plain.bytes + _JOINING_BYTES * plain.cells)


def _attach_pixels_to_guide(guide: NodeTree, keys: np.ndarray, job: ThreadedJob) -> NodeTree:
    """Each pixel that is not at its guide's level becomes a vertex, joined to the guide's node."""
    node_map, count = guide.map.reshape(-1), guide.parent.size
    loose = np.flatnonzero(guide.key.take(node_map) != keys)
    vertices = np.arange(count, count + loose.size, dtype=np.uint32)
    edges = np.stack([node_map[loose], vertices])
    joined = join_forest(np.r_[guide.parent, vertices], np.r_[guide.key, keys[loose]], edges, job)
    node_map[loose] = vertices
    return without_redundant_nodes(joined._replace(map=joined.map.take(node_map)))


def guided_hierarchy(
    values: np.ndarray,
    excluded: ExcludedPixels,
    guide: GuideSource,
    tree_options: TreeOptions,
    job: ThreadedJob,
) -> Hierarchy:
    """As `build_guided`, for pixels that are read already."""
    kind = KIND_TABLE[tree_options.kind]
    keys = tree_keys(values, excluded.outside, kind)
    if isinstance(guide, tuple):
        make, ball = guide
        guide_keys = make(keys, excluded.outside, ball, job.part(0, 0.3))
    else:
        guide_keys = keys_of_guide_image(read_intensity(guide), values.dtype, kind.direction)
    lowest = keys.min()
    guide_keys = guide_keys.clip(lowest, keys.max())
    if excluded.outside is not None:
        guide_keys[excluded.outside] = lowest
    guide_keys = np.atleast_1d(guide_keys.squeeze())
    nodes, method = max_tree_of(
        guide_keys, tree_options.algorithm, job.part(0.3, 0.5), tree_options.connectivity
    )
    nodes = _attach_pixels_to_guide(nodes, keys.reshape(-1), job.part(0.5, 0.95))
    tree = Hierarchy(
        nodes, values.shape, tree_options.kind, excluded, job.threads, f"{method}, guided"
    )
    tree.nested = False
    job.report(1.0)
    return tree


def build_guided(
    image: ReadableArray,
    mask: ReadableArray | None,
    guide: GuideSource,
    tree_options: TreeOptions,
    job: ThreadedJob,
) -> Hierarchy:
    plain_size = estimate_tree_size(tuple(image.shape), image.dtype, tree_options, job.threads)
    check_room(*guided_tree_size(plain_size))
    job.report(0.0)
    return guided_hierarchy(*read_pixels(image, mask), guide, tree_options, job)
