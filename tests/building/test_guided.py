import dask.array as da
import higra as hg
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage as ndi
from skimage import data

import napari_maxtree as mt
from oracles import DTYPES, at_least, images, ladder, node_masks, pixel_set

equal = np.testing.assert_array_equal


def structures(image, guide, valid, sign, connectivity=1):
    """Map each to its highest threshold, among those that the image's dtype has."""
    structure, found = ndi.generate_binary_structure(image.ndim, connectivity), {}
    own, other = (sign * each.astype(float) for each in (image, guide))
    other = np.nan_to_num(other, nan=-np.inf)
    other = other if image.dtype.kind == "f" else np.floor(other)
    lowest = own[valid].min()
    for level in np.unique(np.r_[own[valid], other[other > lowest]])[1:]:
        labels, count = ndi.label((other >= level) & valid, structure)
        passing = (own >= level) & valid
        parts = [pixel_set(passing & (labels == label)) for label in range(1, count + 1)]
        parts += [frozenset([pixel]) for pixel in pixel_set(passing & (labels == 0))]
        found |= dict.fromkeys(filter(None, parts), sign * level)
    return found | {pixel_set(np.ones(image.shape)): sign * lowest}


@given(
    image=images(dtypes=["?", "u1", "i2", "i8", "f4", "f8"]),
    other=st.sampled_from(["u1", "f4"]),
    sign=st.sampled_from([1, -1]),
    masked=st.booleans(),
    corners=st.booleans(),
    algorithm=st.sampled_from(["auto", "berger"]),
)
def test_the_tree_follows_its_definition(image, other, sign, masked, corners, algorithm):
    rng, connectivity = np.random.default_rng(0), image.ndim if corners else 1
    guide = (rng.permuted(image).clip(0) + rng.integers(0, 6, image.shape) / 2).astype(other)
    valid = rng.random(image.shape) > 0.2 * masked
    valid.flat[0] = True
    if other == "f4":
        guide.flat[-1] = np.nan
    options = {"connectivity": connectivity, "algorithm": algorithm, "mask": valid}
    tree = mt.build_tree(image, "max" if sign > 0 else "min", guide=guide, **options)
    masks = node_masks(tree)
    found = dict(zip(map(pixel_set, masks), tree.node_level.tolist(), strict=True))
    assert len(found) == len(masks)
    assert found == structures(image, guide, valid, sign, connectivity)
    equal(tree.filter(np.ones(len(masks), bool)), image, strict=True)

    exposed = [
        sum(np.diff(np.pad(mask, 1), axis=axis).sum() for axis in range(mask.ndim))
        for mask in masks
    ]
    equal(tree.attribute("perimeter"), exposed)
    if not masked:
        np.testing.assert_allclose(
            tree.attribute("std"), [image[m].std(dtype=float) for m in masks], atol=1e-7
        )
        equal(tree.attribute("intensity_min"), [image[mask].min() for mask in masks])
    labels = tree.labels(tree.attribute("area") >= 2)
    assert (np.diff(np.unique(labels, return_index=True)[1][1:]) > 0).all()


@given(
    image=images(dtypes=DTYPES, extreme=True),
    other=st.sampled_from(DTYPES[1:]),
    kind=st.sampled_from(["max", "min"]),
)
def test_a_guide_of_any_dtype_passes_the_same_thresholds(image, other, kind):
    guide = np.random.default_rng(0).choice(ladder(other), image.shape)
    tree, expected = mt.build_tree(image, kind, guide=guide), np.empty_like(image)
    levels = sorted(set(image.ravel().tolist()), reverse=kind == "min")
    expected[...] = levels[0]
    for level in levels[1:]:
        own, joined = (
            (x.astype(object) >= level if kind == "max" else x.astype(object) <= level)
            for x in (image, guide)
        )
        labels = ndi.label(joined)[0]
        large = (np.bincount(labels[own], minlength=labels.max() + 1) >= 2)[labels] & own & joined
        expected[large] = level
    found = tree.filter(tree.attribute("area") >= 2)
    between = ~np.isin(found, image)  # a level of the guide's own
    equal(found[~between], expected[~between])
    assert (found >= expected if kind == "max" else found <= expected).all()


def test_it_is_higras_tree_of_hanging_vertices():
    image = data.coins()[:80, :100]
    guide, size = np.roll(image, 3, 1), image.size
    graph = hg.UndirectedGraph(2 * size)
    graph.add_edges(*hg.get_4_adjacency_graph(image.shape).edge_list())
    graph.add_edges(np.arange(size), np.arange(size) + size)
    peer, levels = hg.component_tree_max_tree(graph, np.r_[guide.ravel(), image.ravel()])
    area = hg.accumulate_sequential(peer, np.repeat([0, 1], size), hg.Accumulators.sum)
    expected = hg.reconstruct_leaf_data(peer, levels, area < 30)[size:].reshape(image.shape)
    equal(at_least(30).apply(image, guide=guide), np.maximum(expected, image.min()))


@given(
    image=images(dtypes=["u1", "i2", "f4"]),
    by=st.sampled_from(["dilation", "closing", "opening"]),
    kind=st.sampled_from(["max", "min"]),
    radius=st.sampled_from([0.4, 1, 2.5, 5]),
)
def test_a_recipe_makes_its_guide(image, by, kind, radius):
    spacing, sign = [1.25, 0.5, 2, 3][: image.ndim], 1 if kind == "max" else -1
    reach = np.ix_(
        *(
            side * np.arange(-10, 11)[10 - n + 1 : 10 + n] if n <= 10 else side * np.arange(-10, 11)
            for side, n in zip(spacing, image.shape, strict=True)
        )
    )
    ball = sum(offset**2 for offset in reach) <= radius**2

    def dilated(x):
        return ndi.maximum_filter(x, footprint=ball, mode="constant", cval=-np.inf)

    own = sign * image.astype(float)
    guide = {
        "dilation": dilated(own),
        "closing": -dilated(-dilated(own)),
        "opening": dilated(-dilated(-own)),
    }[by]
    recipe = at_least(4, kind=kind, units="physical")
    expected = recipe.apply(image, spacing, guide=sign * guide)
    equal(
        recipe.replace(guide={"by": by, "radius": radius}).apply(image, spacing),
        expected,
        strict=True,
    )


@pytest.fixture
def broken_vessel():
    image = np.zeros((40, 90), np.uint8)
    image[10:13, 5:85] = 200
    image[:, 9::10] = image[:, 10::10] = 0
    image[28:33, 40:45] = 200
    return image


@pytest.mark.parametrize("prepare", [[], [{"step": "despeckle"}]])
def test_a_broken_vessel_stays_whole(broken_vessel, prepare, batch):
    recipe = at_least(30, "diameter", prepare=prepare)
    assert not recipe.apply(broken_vessel).any()
    recipe, expected = recipe.replace(guide={"by": "dilation", "radius": 1}), broken_vessel.copy()
    expected[20:] = 0
    equal(recipe.apply(broken_vessel), expected)
    equal(recipe.apply(da.from_array(broken_vessel, 16)), expected)
    np.save(batch.inputs / "a.npy", broken_vessel)
    assert batch.run(recipe) == 0
    equal(np.load(batch.outputs / "a.npy"), expected)


def test_a_given_guide_follows_frames_and_chunks(broken_vessel):
    stack = np.stack([broken_vessel] * 2)
    guide, recipe = (
        np.stack([stack[0], ndi.maximum_filter(stack[0], 3)]),
        at_least(30, axes=[1, 2], output="labels"),
    )
    for image in (stack, da.from_array(stack, 16)):
        assert np.asarray(recipe.apply(image, guide=guide)).max(axis=(1, 2)).tolist() == [0, 1]


def test_what_cannot_work_says_why():
    image = np.array([0, 5, 0, 5, 0])
    for call, message in [
        (lambda: mt.build_tree(image, "shapes", guide=image), "does not suit a tree of shapes"),
        (lambda: mt.Recipe(kind="shapes").apply(image, guide=image), "does not suit"),
        (lambda: mt.build_tree(image, guide=image[1:]), "guide must have the image's shape"),
        (lambda: mt.Recipe(guide={"by": "image"}).apply(image), "Give it as `guide`"),
        (lambda: mt.Recipe(guide={"by": "closing"}), "needs a radius"),
        (lambda: mt.Recipe(guide={"by": "closing", "radius": -1}), "positive"),
        (
            lambda: mt.Recipe(guide={"by": "closing", "radius": 1}).apply(image, guide=image),
            "own guide",
        ),
        (lambda: mt.build_tree(image, guide=[0, 3, 3, 3, 0]).parent, "only join others"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.parametrize("kind", ["max", "min"])
def test_a_mask_joins_at_every_level(broken_vessel, kind):
    image = broken_vessel if kind == "max" else 255.0 - broken_vessel
    mask = ndi.binary_dilation(broken_vessel > 0)
    equal(at_least(20, kind=kind).apply(image, guide=mask), image)


def test_a_guide_is_prepared_as_the_image_is():
    recipe, image = mt.Recipe.preset("blobs", 45), data.coins()
    equal(recipe.apply(image, guide=image), recipe.apply(image))


@pytest.mark.parametrize(("radius", "objects"), [(1e-320, 10), (1e300, 1)])
def test_any_radius_will_do(broken_vessel, radius, objects):
    recipe = mt.Recipe(guide={"by": "dilation", "radius": radius}, output="labels")
    assert recipe.apply(broken_vessel).max() == objects


def test_a_batch_has_no_second_image(batch):
    assert batch.run(mt.Recipe(guide={"by": "image"})) != 0
    assert "which a batch does not have" in batch.printed
