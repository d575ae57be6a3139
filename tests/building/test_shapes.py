"""The tree of shapes, against Higra, pylena and the definition."""

import higra as hg
import numpy as np
import pylena
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage as ndi
from skimage import data

import napari_maxtree as mt
from napari_maxtree._building.shapes import front, propagation
from oracles import (
    DTYPES,
    assert_same_tree,
    assert_valid_encodings,
    fingerprint,
    images,
    node_masks,
    pixel_set,
)


def padded(image):
    inner = np.zeros(np.add(image.shape, 2), bool)
    inner[(slice(2, -2),) * image.ndim] = True
    border = image[~inner[(slice(1, -1),) * image.ndim]].tolist()
    middles = sorted(border)[(len(border) - 1) // 2 : len(border) // 2 + 1]
    result = np.full(inner.shape, next(value for value in border if value in middles), image.dtype)
    result[(slice(1, -1),) * image.ndim] = image
    return result


def shapes_of(tree):
    shapes = [pixel_set(mask) for mask in node_masks(tree)]
    assert len(set(shapes)) == len(shapes)
    assert all(shapes)
    return set(shapes)


def shapes_by_definition(image, saddles):
    """Components of the threshold sets, with their holes filled."""
    whole, ndim = padded(image), image.ndim
    full, faces = (ndi.generate_binary_structure(ndim, rank) for rank in (ndim, 1))
    upper, lower = (full, faces) if saddles == "bright" else (faces, full)
    found = {pixel_set(np.ones(image.shape))}
    for level in np.unique(image):
        for side, own, dual in [(whole >= level, upper, lower), (whole <= level, lower, upper)]:
            labels, count = ndi.label(side, own)
            for label in set(range(1, count + 1)) - {labels.flat[0]}:
                filled = ndi.binary_fill_holes(labels == label, dual)
                found.add(pixel_set(filled[(slice(1, -1),) * ndim]))
    return found


def assert_same_shapes(tree, node_map, parent):
    """The peer's map covers the padded image."""
    inner = node_map[(slice(1, -1),) * node_map.ndim]
    used, inner = np.unique(inner, return_inverse=True)
    np.testing.assert_array_equal(
        fingerprint(tree.node_map, tree.node_parent),
        fingerprint(inner.reshape(tree.node_map.shape), np.searchsorted(used, parent[used])),
    )


@pytest.mark.parametrize("saddles", ["bright", "dark"])
@given(image=images(dims=(2, 3, 4), dtypes=DTYPES, sides=(0, 9, 5, 3)))
def test_bright_and_dark_follow_the_definition(saddles, image):
    tree = mt.build_tree(image, "shapes", saddles=saddles)
    assert shapes_of(tree) == shapes_by_definition(image, saddles)
    assert_valid_encodings(tree, image, "shapes")


@given(image=images(dims=(2, 3), dtypes=DTYPES, extreme=True))
def test_neutral_has_higras_shapes(image):
    whole = padded(image)
    ranks = np.unique(whole, return_inverse=True)[1].reshape(whole.shape).astype(float)
    peer, _ = hg.component_tree_tree_of_shapes_image(ranks, padding="none")
    parents = peer.parents() - peer.num_leaves()
    tree = mt.build_tree(image, "shapes")
    assert_same_shapes(tree, parents[: whole.size].reshape(whole.shape), parents[whole.size :])
    assert_valid_encodings(tree, image, "shapes")


@pytest.mark.parametrize("shape", [(512, 512), (64, 64, 64)])
def test_neutral_has_pylenas_shapes_on_a_photograph(shape):
    image = data.camera().reshape(shape)
    build = pylena.morpho.tos if image.ndim == 2 else pylena.morpho.tos3d
    peer = build(padded(image), (0,) * image.ndim)
    tree = mt.build_tree(image, "shapes")
    assert_same_shapes(tree, peer.nodemap, np.maximum(peer.parent, 0))


def test_a_line_has_shapes_too():
    tree = mt.build_tree([3, 9, 1, 9, 3, 0, 5], "shapes")
    assert sorted(map(sorted, shapes_of(tree))) == [[0, 1, 2, 3, 4, 5, 6], [1], [2], [3], [5], [6]]


@pytest.mark.parametrize("rule", mt.RULES)
@given(
    image=images(dtypes=["i2", "f4", "f8"]), name=st.sampled_from(["area", "gray_volume", "std"])
)
def test_negation_commutes_with_filtering(rule, image, name):
    recipe = mt.Recipe(kind="shapes", criteria=[{"attribute": name, "min": 2}], rule=rule)
    np.testing.assert_array_equal(recipe.apply(-image), -recipe.apply(image))


@pytest.mark.parametrize("algorithm", mt.ALGORITHMS)
def test_any_algorithm_serves_for_the_depth_image(algorithm):
    image = data.coins()[:90, :120]
    tree = mt.build_tree(image, "shapes", algorithm=algorithm, threads=3)
    assert_same_tree(tree, mt.build_tree(image, "shapes", threads=1))


@pytest.mark.parametrize("saddles", ["neutral", "bright"])
@pytest.mark.parametrize(("shape", "dtype"), [((256, 256), "u1"), ((16, 64, 64), "f4")])
def test_parallel_propagation_gives_the_same_tree(monkeypatch, saddles, shape, dtype):
    noise = np.random.default_rng(0).random(shape)
    image = (data.camera()[::2, ::2].reshape(shape) + noise).astype(dtype)
    expected = mt.build_tree(image, "shapes", saddles=saddles, threads=1)
    forks, fork_into = [], front.PropagationFront.fork_into
    monkeypatch.setattr(
        front.PropagationFront, "fork_into", lambda *both: forks.append(fork_into(*both))
    )
    monkeypatch.setattr(propagation, "_FACES_PER_THREAD", 1)
    monkeypatch.setattr(propagation, "_FACES_BETWEEN_FORKS", 50)
    for _ in range(20):  # a fork needs an idle thread, and a busy machine may start it late
        assert_same_tree(mt.build_tree(image, "shapes", saddles=saddles, threads=5), expected)
        if forks:
            break
    assert forks


def test_depth_is_not_limited_to_16_bits():
    peak = 70_000 - np.abs(np.arange(-70_000, 70_001))
    assert mt.build_tree(peak, "shapes").attribute("depth").max() == 70_000


def test_salt_and_pepper_go_in_one_step():
    clean = data.camera()
    dice = np.random.default_rng(0).random(clean.shape)
    noisy = np.where(dice < 0.03, 0, np.where(dice > 0.97, 255, clean)).astype("u1")
    wrong = {}
    for kind in ("max", "shapes"):
        result = mt.Recipe(kind=kind, criteria=[{"attribute": "area", "min": 8}]).apply(noisy)
        wrong[kind] = (np.abs(result.astype(int) - clean) > 90).mean()
    assert wrong["shapes"] < 0.002 < 0.015 < wrong["max"]


def test_pixels_outside_take_the_roots_level():
    image = np.pad(np.pad([[9.0, 4, 0]], 1, constant_values=4), 1, constant_values=np.nan)
    tree = mt.build_tree(image, "shapes")
    assert sorted(zip(tree.node_level, tree.attribute("polarity"), strict=True)) == [
        (0, -1),
        (4, 0),
        (9, 1),
    ]
    np.testing.assert_array_equal(tree.filter([1, 0, 0]), np.where(np.isnan(image), np.nan, 4))


def test_subtractive_saturates():
    image = np.pad(np.pad(np.array([[255]], "u1"), 1), 1, constant_values=200)
    tree = mt.build_tree(image, "shapes")
    assert tree.filter(tree.attribute("area") == 1, "subtractive")[2, 2] == 255


def test_an_attribute_without_meaning_says_why():
    with pytest.raises(ValueError, match="no meaning on a tree of shapes: it follows one"):
        mt.build_tree(np.eye(3), "shapes").attribute("stability")


@pytest.mark.parametrize("moment", [0.03, 0.6])
def test_every_step_can_be_cancelled(moment):
    def cancel(done):
        seen.append(done)
        if done > moment:
            raise KeyboardInterrupt

    seen = []
    with pytest.raises(KeyboardInterrupt):
        mt.build_tree(np.tile(data.camera(), (4, 4)), "shapes", progress=cancel)
    assert seen[-1] < moment + 0.35


def test_faces_count_towards_the_limit():
    with pytest.raises(MemoryError, match="at most 2,147,483,647 cells"):
        mt.build_tree(np.broadcast_to(np.uint8(0), (400,) * 3), "shapes", saddles="bright")
