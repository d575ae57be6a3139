import dask.array as da
import higra as hg
import nibabel
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib import recfunctions
from PIL import Image
from scipy import ndimage as ndi
from skimage import data, measure

import napari_maxtree as mt
from napari_maxtree._building.shapes.fusion import depth_of_faces
from napari_maxtree._building.shapes.immersion import border_median
from napari_maxtree._runtime.job import ThreadedJob
from oracles import DTYPES, at_least, ladder, node_masks, pixel_set

equal = np.testing.assert_array_equal
PHOTO = data.astronaut()[30:110, 170:270]
RECIPE = at_least(40, kind="shapes", channel="all")


@st.composite
def colour_images(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    ndim = draw(st.sampled_from([1, 2, 2, 3]))
    shape = *rng.integers(1, (12, 9, 5)[ndim - 1], ndim), rng.integers(1, 5)
    return rng.choice(
        ladder(draw(st.sampled_from(DTYPES)))[: draw(st.sampled_from([2, 3, 9]))], shape
    )


def cells_of(mask):
    """A shape on the interpolated, bordered grid."""
    cells = np.pad(np.atleast_2d(mask), 1)
    for axis in range(cells.ndim):
        doubled = np.repeat(cells, 2, axis).swapaxes(0, axis)
        cells = (doubled[:-1] & doubled[1:]).swapaxes(0, axis)
    return cells


def by_definition(image, valid=None):
    trees = [mt.build_tree(image[..., at], "shapes", mask=valid) for at in range(image.shape[-1])]
    shapes = {
        pixel_set(cells): cells for tree in trees for cells in map(cells_of, node_masks(tree)[1:])
    }
    depths, deepest = {}, np.zeros(cells_of(image[..., 0] > 0).shape, int)
    for shape in sorted(shapes, key=len, reverse=True):
        depths[shape] = 1 + max(
            (depth for other, depth in depths.items() if shape < other), default=0
        )
        deepest = np.maximum(deepest, depths[shape] * shapes[shape])
    found, pixels = {pixel_set(np.ones(image.shape[:-1]))}, (slice(2, -2, 2),) * deepest.ndim
    for depth in range(1, deepest.max() + 1):
        labels, count = ndi.label(deepest >= depth)
        found |= {pixel_set(ndi.binary_fill_holes(labels == at + 1)[pixels]) for at in range(count)}
    return found


@given(image=colour_images(), masked=st.booleans())
def test_the_tree_follows_its_definition(image, masked):
    valid = np.random.default_rng(0).random(image.shape[:-1]) > 0.2 * masked
    tree = mt.build_tree(image, "shapes", channel_axis=-1, mask=valid)
    found = list(map(pixel_set, node_masks(tree)))
    assert len(set(found)) == len(found)
    assert set(found) == by_definition(image, valid)
    assert (tree.node_parent[1:] < np.arange(1, len(found))).all()
    filtered = tree.filter(tree.attribute("area") >= 3)
    assert (filtered.shape, filtered.dtype) == (image.shape, image.dtype)
    equal(filtered[~valid], image[~valid])


@pytest.mark.parametrize("seed", range(20))
def test_it_agrees_with_higra(seed):
    image = (
        np.random.default_rng(seed).integers(0, 4, (5, 6, 3), np.uint8).repeat(2, 0).repeat(2, 1)
    )
    planes = [
        np.pad(x, 1, constant_values=border_median(x, None)) for x in np.moveaxis(image, -1, 0)
    ]
    plain = {"padding": "none", "original_size": False}
    peers = [hg.component_tree_tree_of_shapes_image2d(plane, **plain)[0] for plane in planes]
    trees = [mt.build_tree(image[..., at], "shapes")._hierarchy.nodes for at in range(3)]
    equal(depth_of_faces(trees, ThreadedJob()).ravel(), hg.tree_fusion_depth_map(peers) - 1)

    peer = hg.component_tree_multivariate_tree_of_shapes_image2d(
        np.stack(planes, -1), padding="none"
    )
    masks = hg.accumulate_sequential(
        peer, np.eye(planes[0].size, dtype=np.uint8), hg.Accumulators.max
    )
    theirs = {pixel_set(mask.reshape(planes[0].shape)[1:-1, 1:-1]) for mask in masks}
    assert set(map(pixel_set, node_masks(mt.build_tree(image, "shapes", channel_axis=2)))) <= theirs


def test_overlapping_shapes_fuse_and_take_their_mean_colour():
    image = np.zeros((3, 7), np.uint8)
    image[0, 1:4] = image[1, 3:6] = 10
    tree = mt.build_tree(image, "shapes", channel_axis=0)
    assert (tree.shape, tree.node_map.tolist()) == ((7,), [0, 1, 1, 1, 1, 1, 0])
    equal(tree.filter([True, True]), [[0, 6, 6, 6, 6, 6, 0]] * 2 + [[0] * 7])
    equal(tree.attribute("contour_gradient"), [0, 10 / 3])


def test_a_photograph_gets_no_outline_that_it_did_not_have():
    tree = mt.build_tree(PHOTO, "shapes", channel_axis=-1)
    kept = tree.attribute("area") >= 40
    owner = np.arange(kept.size)
    for node in np.flatnonzero(~kept):
        owner[node] = owner[tree.node_parent[node]]
    regions = owner[tree.node_map]
    means = np.stack([ndi.mean(PHOTO[..., at], regions, regions) for at in range(3)], -1)
    rgba = np.dstack([PHOTO, PHOTO[..., 0]])
    np.testing.assert_allclose(RECIPE.replace(output="mean").apply(rgba, rgb=True), means)
    equal(filtered := RECIPE.apply(rgba, rgb=True), means.round().astype("u1"), strict=True)
    equal(
        RECIPE.replace(output="removed").apply(PHOTO, rgb=True), abs(PHOTO - filtered.astype(int))
    )
    equal(RECIPE.replace(output="labels").apply(PHOTO, rgb=True), tree.labels(kept))
    assert {"area", "elongation"} <= set(table := tree.measure(kept))
    assert "level" not in table


@pytest.mark.parametrize("output", ["patches", "labels", "saliency"])
def test_stacks_and_dask_arrays(output):
    stack, recipe = np.stack([PHOTO, PHOTO[::-1]]), RECIPE.replace(output=output)
    valid = np.random.default_rng(0).random(stack.shape[:-1]) > 0.02
    expected = np.array(
        [recipe.apply(x, rgb=True, mask=m) for x, m in zip(stack, valid, strict=True)]
    )
    for image in (stack, da.from_array(stack, (1, 30, 30, 2))):
        found = recipe.replace(axes=[-2, -1]).apply(image, rgb=True, mask=valid)
        assert found.shape == expected.shape
        equal(np.asarray(found), expected, strict=True)


@pytest.mark.parametrize("output", ["filtered", "patches"])
def test_a_pixel_with_an_unknown_channel_comes_back_unchanged(output):
    image = PHOTO.astype(">f4")
    image[4, 5, 1] = np.nan
    filtered = RECIPE.replace(output=output).apply(image, rgb=True)
    equal(filtered[4, 5], image[4, 5], strict=True)
    assert np.isnan(filtered).sum() == 1


@pytest.mark.parametrize("output", ["filtered", "mean", "labels"])
@pytest.mark.parametrize("memory", [[], ["--memory", "3MB"]])
def test_the_command_writes_colours(batch, output, memory):
    stack, recipe = np.stack([PHOTO] * 8), RECIPE.replace(output=output)
    Image.fromarray(PHOTO).save(batch.inputs / "a.png")
    tifffile.imwrite(
        batch.inputs / "b.tif",
        np.moveaxis(PHOTO, -1, 0),
        photometric="rgb",
        planarconfig="separate",
    )
    tifffile.imwrite(batch.inputs / "c.tif", stack, imagej=True, metadata={"axes": "TYXS"})
    tifffile.imwrite(
        batch.inputs / "d.ome.tif", stack, photometric="rgb", metadata={"axes": "TYXS"}
    )
    records = recfunctions.unstructured_to_structured(PHOTO.swapaxes(0, 1), names=list("RGB"))
    nibabel.Nifti1Image(records, np.eye(4)).to_filename(batch.inputs / "e.nii")
    assert batch.run(recipe, *memory) == 0
    expected, written = (
        recipe.apply(PHOTO, rgb=True),
        [x for x in batch.written if not x.endswith("csv")],
    )
    assert len(written) == 5
    for path in (batch.outputs / name for name in written):
        if path.suffix == ".tif":
            found = tifffile.imread(path)
        elif path.suffix == ".png":
            found = np.asarray(Image.open(path))
        else:
            found = np.asarray(nibabel.load(path).dataobj)
            found = recfunctions.structured_to_unstructured(found) if found.dtype.names else found
        found = found.swapaxes(0, 1) if path.name[0] == "e" else found
        equal(found, np.stack([expected] * 8) if path.name[0] in "cd" else expected, path.name)


def test_what_needs_a_level_says_so():
    tree = mt.build_tree(PHOTO[:9, :9], "shapes", channel_axis=-1)
    for call, message in [
        (lambda: tree.node_level, "no level"),
        (lambda: tree.attribute("contrast"), "contrast needs grey levels"),
        (lambda: tree.attribute("intensity_mean"), "given as `intensity`"),
        (lambda: tree.filter(tree.attribute("area") > 1, "subtractive"), "shifts grey levels"),
        (lambda: mt.pattern_spectrum(tree, "area"), "sums grey levels"),
        (lambda: mt.build_tree(PHOTO, channel_axis=-1), "Use the kind 'shapes'"),
        (lambda: mt.build_tree(PHOTO, "shapes", channel_axis=3), "channel_axis must be"),
        (lambda: mt.build_tree([1, 2], "shapes", channel_axis=0), "one other axis"),
        (lambda: mt.build_tree(PHOTO, "shapes", channel_axis=2, saddles="dark"), "'neutral'"),
        (lambda: RECIPE.replace(kind="max"), "need the kind 'shapes'"),
        (lambda: RECIPE.replace(best="dynamics"), "dynamics needs grey levels"),
        (lambda: RECIPE.replace(prepare=[{"step": "gaussian"}]), "not with all colours"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.parametrize("top", range(0, 480, 30))
def test_shapes_in_the_holes_of_a_photograph(top):
    image = data.astronaut()[top : top + 20, 150:170]
    tree = mt.build_tree(image, "shapes", channel_axis=-1)
    assert set(map(pixel_set, node_masks(tree))) == by_definition(image)


@pytest.mark.parametrize("seed", range(6))
def test_shapes_in_the_cavities_of_a_volume(seed):
    rng, radius = np.random.default_rng(seed), np.abs(np.indices((9, 9, 9)) - 4).max(axis=0)
    image = rng.integers(0, 4, (9, 9, 9, 2)) + (radius == 3)[..., None] * np.array([9, -9])
    tree = mt.build_tree(image, "shapes", channel_axis=-1)
    assert set(map(pixel_set, node_masks(tree))) == by_definition(image)


def test_patches_keep_a_whole_photographs_greys_grey():
    image, recipe = data.astronaut(), at_least(20, kind="shapes", channel="all")
    found = recipe.replace(output="patches").apply(image, rgb=True)
    assert ((np.ptp(image, axis=2) < 25) & (np.ptp(found, axis=2) > 80)).sum() < 10
    regions = np.unique(
        recipe.replace(output="mean").apply(image, rgb=True) @ [1, np.pi, np.e], return_inverse=True
    )[1]
    patches = measure.label(regions.reshape(512, 512) + 1, connectivity=1)
    means = np.stack([ndi.mean(image[..., at], patches, patches) for at in range(3)], -1)
    assert (found == means.round()).mean() > 0.999  # two regions may have one mean


def test_all_colours_are_never_dropped_silently(batch):
    with pytest.raises(ValueError, match="rgb=True"):
        RECIPE.apply(PHOTO)
    with pytest.raises(ValueError, match="needs all colours"):
        mt.Recipe(output="patches")
    tifffile.imwrite(
        batch.inputs / "a.tif", np.moveaxis(PHOTO, -1, 0), imagej=True, metadata={"axes": "CYX"}
    )
    assert batch.run(RECIPE) == 1
    assert "all colours of an RGB image" in batch.printed
