from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage as ndi

import napari_maxtree as mt
from oracles import DTYPES, images, node_masks

KINDS = st.sampled_from(["max", "min", "shapes"])
close = np.testing.assert_allclose
EXAMPLE = [0, 0, 1, 8, 9, 8, 0, 0]


def deviations(values):
    values = [Fraction(value.item()) for value in values]
    return sum(value * value for value in values) - sum(values) ** 2 / Fraction(len(values) or 1)


def some_valid(image, masked):
    return np.random.default_rng(0).random(image.shape) > 0.2 * masked


def test_the_examples():
    tree = mt.build_tree(EXAMPLE)
    close(tree.attribute("context_energy"), [1, 0.327, 0.012, 0.759], atol=6e-4)
    close(tree.attribute("mumford_shah_scale"), [0, 0.4, 62.02, 0.33], atol=6e-3)


@given(
    image=images(dtypes=DTYPES, sides=(30, 8, 4, 3)),
    kind=st.sampled_from(["max", "min", "shapes", "guided"]),
    masked=st.booleans(),
    epsilon=st.integers(1, 3),
)
def test_context_energy_follows_its_definition(image, kind, masked, epsilon):
    valid, window = some_valid(image, masked), np.ones([2 * epsilon + 1] * image.ndim, bool)
    options = {"guide": np.flip(image)} if kind == "guided" else {"kind": kind}
    tree, expected = mt.build_tree(image, mask=valid, **options), []
    for mask in node_masks(tree):
        inside, outside = mask & valid, ~mask & valid
        inner = inside & ndi.maximum_filter(outside, footprint=window, mode="constant")
        outer = outside & ndi.maximum_filter(inside, footprint=window, mode="constant")
        whole = deviations(image[inner | outer])
        expected.append(
            (deviations(image[inner]) + deviations(image[outer])) / whole if whole else 1
        )
    close(tree.attribute("context_energy", epsilon=epsilon), np.array(expected, float), atol=1e-9)


def test_threads_share_the_bands(monkeypatch):
    image = ndi.gaussian_filter(np.random.default_rng(0).random((800, 700)), 2).astype("f4")
    one, two = (mt.build_tree(image, threads=count) for count in (1, 2))
    close(*(tree.attribute("context_energy")[tree.node_map] for tree in (one, two)), atol=1e-12)


@pytest.mark.parametrize("epsilon", [0, 1.5, 17, "2"])
def test_a_bad_band_is_refused(epsilon):
    with pytest.raises(ValueError, match="epsilon must be"):
        mt.build_tree(EXAMPLE).attribute("context_energy", epsilon=epsilon)


class Merging:
    def __init__(self, image, kind, valid, spacing):
        self.tree = tree = mt.build_tree(image, kind, mask=valid, spacing=spacing)
        self.image, self.valid, self.masks = image, valid, node_masks(tree)
        self.kept, self.pixel = set(range(len(self.masks))), Fraction(float(np.prod(spacing)))
        faces = [np.diff(np.where(valid, 0, np.nan), axis=axis) == 0 for axis in range(image.ndim)]
        self.lengths = [
            sum(
                int((np.diff(mask, axis=axis) & faces[axis]).sum()) * self.pixel / Fraction(side)
                for axis, side in enumerate(spacing)
            )
            for mask in self.masks
        ]
        gradient = tree.attribute("contour_gradient")
        self.order = sorted(
            self.kept - {0},
            key=lambda n: (gradient[n], self.masks[n].sum(), self.masks[n].argmax()),
        )

    def owner(self, node):
        while node not in self.kept:
            node = self.tree.node_parent[node]
        return node

    def region(self, node):
        owners = np.array([self.owner(each) for each in range(len(self.masks))])
        return (owners[self.tree.node_map] == node) & self.valid

    def cost(self, node):
        own, other = self.region(node), self.region(self.owner(self.tree.node_parent[node]))
        parts = deviations(self.image[own]) + deviations(self.image[other])
        return (deviations(self.image[own | other]) - parts) * self.pixel

    def painted(self):
        painted = self.image.astype(float)
        for region in filter(np.any, map(self.region, self.kept)):
            painted[region] = self.image[region].mean(dtype=float)
        return painted


CASES = {
    "image": images(dtypes=["?", "u1", "i2", "u8", "f4"], sides=(24, 6, 3, 2)),
    "kind": KINDS,
    "masked": st.booleans(),
    "spacing": st.sampled_from([[1] * 4, [0.5, 2, 4, 1]]),
}


@given(**CASES)
def test_the_scale_follows_its_definition(image, kind, masked, spacing):
    regions = Merging(image, kind, some_valid(image, masked), spacing[: image.ndim])
    expected = np.zeros(len(regions.masks))
    for node, at_start in [(node, regions.cost(node)) for node in regions.order]:
        cost, length = max(at_start, regions.cost(node)), regions.lengths[node]
        expected[node] = cost / length if length else cost and np.inf
        regions.kept.remove(node)
    close(regions.tree.attribute("mumford_shah_scale"), expected, 1e-9, 1e-12)


@given(**CASES, scale=st.sampled_from([0, 0.03, 0.5, 1, 40]))
def test_the_simplification_follows_its_definition(image, kind, masked, spacing, scale):
    valid, spacing = some_valid(image, masked), spacing[: image.ndim]
    regions, before = Merging(image, kind, valid, spacing), None
    while before != regions.kept:
        before = set(regions.kept)
        for node in regions.order:
            if (
                node in regions.kept
                and regions.cost(node) < Fraction(scale) * regions.lengths[node]
            ):
                regions.kept.remove(node)
    found = mt.mumford_shah(np.ma.MaskedArray(image, ~valid), scale, kind, spacing=spacing)
    close(found.data, regions.painted(), 1e-12, 1e-12)
    np.testing.assert_array_equal(found.mask, ~valid)


@given(**CASES)
def test_the_mean_output_paints_each_region(image, kind, masked, spacing):
    valid = some_valid(image, masked)
    regions = Merging(image, kind, valid, spacing[: image.ndim])
    regions.kept = {0, *np.flatnonzero(regions.masks.reshape(len(regions.masks), -1).sum(1) >= 3)}
    recipe = mt.Recipe(kind=kind, criteria=[{"attribute": "area", "min": 3}], output="mean")
    close(recipe.apply(image, mask=valid), regions.painted(), 1e-12, 1e-12, strict=True)


@given(image=images(dtypes=DTYPES, extreme=True), kind=KINDS)
def test_the_ends_of_every_dtype_give_no_nan(image, kind):
    tree = mt.build_tree(image, kind)
    energy = tree.attribute("context_energy")
    assert ((energy >= 0) & (energy <= 1)).all()
    assert (tree.attribute("mumford_shah_scale") >= 0).all()
    assert not np.isnan(mt.mumford_shah(image, 1, kind)).any()


def test_an_infinity_stays_a_region():
    image = [0, 1, np.inf, np.inf, 1, 0, np.nan]
    np.testing.assert_array_equal(
        mt.mumford_shah(image, 9, "max"), [0.5, 0.5, np.inf, np.inf, 0.5, 0.5, np.nan]
    )
    assert mt.build_tree(image).attribute("context_energy")[-1] == 0


@pytest.mark.parametrize("kind", ["max", "shapes"])
def test_the_size_of_square_pixels_changes_no_order_of_merges(kind):
    image = np.random.default_rng(0).integers(0, 40, (60, 60), np.uint8)
    plain, spaced = (mt.build_tree(image, kind, spacing=x) for x in (None, (0.65, 0.65)))
    np.testing.assert_allclose(
        spaced.attribute("mumford_shah_scale"), 0.65 * plain.attribute("mumford_shah_scale")
    )
