import higra as hg
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from skimage import data

import napari_maxtree as mt
from oracles import higra_tree, images, node_masks


def by_definition(mask, image, valid, spacing):
    total = size = 0
    for axis, side in enumerate(spacing):
        faces = np.diff(mask, axis=axis) & (np.diff(np.where(valid, 0, np.nan), axis=axis) == 0)
        total += np.abs(np.diff(image.astype(float), axis=axis))[faces].sum() / side**2
        size += faces.sum() / side
    return total / size if size else 0


@given(
    image=images(dtypes=["?", "u1", "i2", "i8", "f2", "f4", "f8"]),
    kind=st.sampled_from(["max", "min", "shapes"]),
    masked=st.booleans(),
    corners=st.booleans(),
)
def test_contour_gradient_follows_its_definition(image, kind, masked, corners):
    spacing = [0.5, 2, 1.25, 3][: image.ndim]
    valid = np.random.default_rng(0).random(image.shape) > 0.2 * masked
    options = {"spacing": spacing, "mask": valid, "connectivity": image.ndim if corners else 1}
    tree = mt.build_tree(image, kind, **options)
    expected = [by_definition(mask, image, valid, spacing) for mask in node_masks(tree)]
    np.testing.assert_allclose(tree.attribute("contour_gradient"), expected, 1e-12)
    np.testing.assert_allclose(tree.attribute("edge_strength"), expected * tree.attribute("area"))


def test_contour_gradient_is_higras_contour_strength():
    image = data.coins().astype(float)
    peer, tree = higra_tree(image)[0], mt.build_tree(image)
    graph = hg.CptHierarchy.get_leaf_graph(peer)
    steps = hg.weight_graph(graph, image, hg.WeightFunction.L1)
    degrees = graph.degree(np.arange(image.size)).astype(float)
    expected = hg.attribute_contour_strength(peer, steps, vertex_perimeter=degrees)
    found = tree.attribute("contour_gradient")[tree.node_map.ravel()]
    np.testing.assert_allclose(found, expected[peer.parents()[: image.size]], atol=1e-9)


def test_only_a_contour_beside_an_infinity_is_infinitely_sharp():
    tree = mt.build_tree([0, 2, np.inf, 2, 0])
    assert tree.attribute("contour_gradient").tolist() == [0, 2, np.inf]


def test_a_hot_pixel_inside_leaves_a_faint_contour_exact():
    image = np.zeros((7, 7), np.float32)
    image[1:6, 1:6], image[3, 2:5] = 1, (2, 2.0**70, 2.0**10)
    tree = mt.build_tree(image)
    assert tree.attribute("contour_gradient")[tree.node_map[1, 1]] == 1
