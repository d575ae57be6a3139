"""Slow answers straight from the definitions, and images to ask them about."""

import higra as hg
import numpy as np
from hypothesis import strategies as st
from scipy import ndimage as ndi

import napari_maxtree as mt

DTYPES = ["?", "u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8"]


def ladder(dtype):
    """Increasing values that reach the dtype's limits."""
    dtype = np.dtype(dtype)
    if dtype.kind == "b":
        return np.array([False, True])
    if dtype.kind == "f":
        info = np.finfo(dtype)
        tiny = info.smallest_subnormal
        return np.array([-np.inf, info.min, -0.1, -tiny, 0, tiny, 1 / 3, info.max, np.inf], dtype)
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    return np.array(sorted({low, low + 1, 0, 1, 2, high // 2, high - 1, high}), dtype)


@st.composite
def images(draw, dims=(1, 2, 3, 4), dtypes=("u1",), extreme=False, sides=(30, 9, 5, 4)):
    ndim = draw(st.sampled_from(dims))
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    shape = rng.integers(1, sides[ndim - 1] + 1, ndim)
    dtype = draw(st.sampled_from(dtypes))
    if extreme:
        return rng.choice(ladder(dtype), shape)
    levels = rng.integers(0, draw(st.sampled_from([2, 4, 9, 100])), shape)
    return (levels / 7 - 3 if np.dtype(dtype).kind == "f" else levels).astype(dtype)


def pixel_set(mask):
    return frozenset(np.flatnonzero(mask).tolist())


def thresholded_components(image, kind="max", connectivity=1):
    """Map each component that has a pixel at its own level to that level."""
    structure = ndi.generate_binary_structure(image.ndim, connectivity)
    found = {}
    for level in np.unique(image):
        labels, _ = ndi.label(image >= level if kind == "max" else image <= level, structure)
        for label in np.unique(labels[image == level]):
            found[pixel_set(labels == label)] = level
    return found


def node_masks(tree):
    masks = np.equal.outer(np.arange(tree.node_parent.size), tree.node_map)
    for node in range(tree.node_parent.size - 1, 0, -1):
        masks[tree.node_parent[node]] |= masks[node]
    return masks


def tree_components(tree):
    found = dict(zip(map(pixel_set, node_masks(tree)), tree.node_level, strict=True))
    assert len(found) == tree.node_parent.size
    return found


def fingerprint(node_map, parent):
    """Name each node by its first own pixel, which makes numberings comparable."""
    _, first = np.unique(node_map, return_index=True)
    return np.stack([first[node_map], first[parent[node_map]]])


def assert_same_tree(tree, other):
    np.testing.assert_array_equal(
        fingerprint(tree.node_map, tree.node_parent), fingerprint(other.node_map, other.node_parent)
    )
    np.testing.assert_array_equal(tree.node_level[tree.node_map], other.node_level[other.node_map])


def higra_tree(image, kind="max", connectivity=1):
    structure = ndi.generate_binary_structure(image.ndim, connectivity)
    graph = hg.get_nd_regular_graph(image.shape, hg.mask_2_neighbours(structure))
    build = hg.component_tree_max_tree if kind == "max" else hg.component_tree_min_tree
    return build(graph, image)


def assert_matches_higra(tree, peer):
    """Higra's leaves are the pixels, and its other nodes are ours."""
    parents = peer.parents() - peer.num_leaves()
    np.testing.assert_array_equal(
        fingerprint(tree.node_map.ravel(), tree.node_parent),
        fingerprint(parents[: peer.num_leaves()], parents[peer.num_leaves() :]),
    )


def assert_valid_encodings(tree, image, kind="max"):
    """Section II-B of Carlinet and Géraud 2014, and the promises of the node arrays."""
    values, parent, order = image.ravel(), tree.parent.ravel(), tree.S
    pixels = np.arange(values.size)
    assert tree.parent.shape == tree.node_map.shape == image.shape
    np.testing.assert_array_equal(np.sort(order), pixels)
    assert np.flatnonzero(parent == pixels).tolist() == [order[0]]
    if kind != "shapes":
        assert (values[parent] <= values if kind == "max" else values[parent] >= values).all()
    node = tree.node_map.ravel()
    canonical = (node[parent] != node) | (parent == pixels)
    if kind != "shapes":
        np.testing.assert_array_equal(canonical, (values[parent] != values) | (parent == pixels))
    assert canonical[parent].all()
    position = np.argsort(order)
    assert (position[parent] <= position).all()

    assert canonical.sum() == tree.node_parent.size
    np.testing.assert_array_equal(node[parent[canonical]], tree.node_parent[node[canonical]])
    assert tree.node_parent[0] == 0
    assert (tree.node_parent[1:] < np.arange(1, tree.node_parent.size)).all()
    np.testing.assert_array_equal(tree.node_level[tree.node_map], image)


def ancestors(parent, node):
    """The node and its ancestors, without the root."""
    while node:
        yield node
        node = parent[node]


def at_least(bound, attribute="area", **fields):
    return mt.Recipe(criteria=[{"attribute": attribute, "min": bound}], **fields)
