import numpy as np
import pytest
import sap
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage as ndi
from skimage import data, morphology

import napari_maxtree as mt
from oracles import DTYPES, at_least, images

equal = np.testing.assert_array_equal
KINDS = st.sampled_from(["max", "min"])


def differences(first, second):
    """In Python's own numbers, which neither wrap nor overflow."""
    pairs = zip(first.ravel().tolist(), second.ravel().tolist(), strict=True)
    return np.array([abs(a - b) if a != b else 0 for a, b in pairs], object).reshape(first.shape)


@given(
    image=images(dtypes=["?", "u1", "i1", "i8", "u8"], extreme=True) | images(dtypes=["u2", "f8"]),
    kind=KINDS,
    attribute=st.sampled_from(["area", "diameter", "contrast"]),
    share=st.sampled_from([0, 0.4, 1]),
)
def test_the_ultimate_opening_follows_its_definition(image, kind, attribute, share):
    spacing = [0.5, 2, 1.25, 3][: image.ndim]
    tree = mt.build_tree(image, kind, spacing=spacing)
    values = tree.attribute(attribute)
    limit, residue, size = (
        np.quantile(values, share),
        np.zeros(image.shape, object),
        np.zeros(image.shape),
    )
    for value in np.unique(values[values <= limit]):
        drop = differences(tree.filter(values >= value), tree.filter(values > value))
        wins = (drop >= residue) & (drop > 0)
        residue[wins], size[wins] = drop[wins], value
    found = mt.ultimate_opening(image, limit, attribute, kind, spacing=spacing)
    assert found[0].tolist() == residue.tolist()
    equal(found[1], size)


def test_it_is_the_largest_difference_of_scikit_images_openings():
    image = data.coins()[30:70, 30:80]
    openings = np.array([morphology.area_opening(image, size) for size in range(1, 32)])
    drops = (openings[:-1] - openings[1:])[::-1]
    residue, size = mt.ultimate_opening(image, 30)
    equal(residue, drops.max(axis=0), strict=True)
    equal(size, np.where(residue, 30 - drops.argmax(axis=0), 0))


@given(image=images(dtypes=DTYPES, extreme=True), attribute=st.sampled_from(["area", "elongation"]))
def test_a_profile_stacks_the_filters(image, attribute):
    bounds, spacing = [0.17, 0.3, 2, 5], [0.5, 2, 1.25, 3][: image.ndim]
    closings, openings = (
        [
            at_least(bound, attribute, kind=kind, units="physical").apply(image, spacing)
            for bound in bounds
        ]
        for kind in ("min", "max")
    )
    expected = np.array([*closings[::-1], image, *openings])
    equal(mt.attribute_profile(image, bounds, attribute, spacing=spacing), expected, strict=True)
    found = mt.attribute_profile(image, bounds, attribute, True, spacing=spacing)
    with np.errstate(over="ignore"):
        equal(found, differences(expected[1:], expected[:-1]).astype(found.dtype))


def test_profiles_are_saps():
    image, bounds = data.coins()[:120, :150], [4, 50, 900]
    peer = sap.attribute_profiles(image.astype(float), {"area": bounds})
    equal(mt.attribute_profile(image, bounds), peer.vectorize())
    equal(mt.attribute_profile(image, bounds, differential=True), np.abs(peer.diff().vectorize()))


@given(
    image=images(dtypes=DTYPES, sides=(30, 12, 6, 3)) | images(dtypes=DTYPES, extreme=True),
    masked=st.booleans(),
)
def test_the_watershed_keeps_each_lower_sets_components_and_can_sink_no_further(image, masked):
    valid = np.random.default_rng(0).random(image.shape) > 0.2 * masked
    found = mt.topological_watershed(np.ma.MaskedArray(image, ~valid))
    sunk, cross = found.data, ndi.generate_binary_structure(image.ndim, 1)
    assert sunk.dtype == image.dtype
    assert (sunk <= image).all()
    equal(sunk[~valid], image[~valid])
    for level in np.unique(image[valid]):
        (before, count), (after, count_after) = (
            ndi.label((x <= level) & valid) for x in (image, sunk)
        )
        assert count == count_after == np.unique(after[before > 0]).size
        labels = ndi.label((sunk < level) & valid)[0]
        highest = ndi.maximum_filter(labels, footprint=cross, mode="constant")
        lowest = ndi.minimum_filter(
            np.where(labels, labels, 9999), footprint=cross, mode="constant", cval=9999
        )
        assert not ((sunk == level) & valid & (highest == lowest)).any()


def test_the_watershed_depends_on_no_node_number(monkeypatch):
    image = ndi.morphological_gradient(data.retina()[300:1100, 300:1100, 1], 3)
    expected = mt.topological_watershed(image)
    monkeypatch.setattr("napari_maxtree._runtime.checks.available_cores", lambda: 5)
    equal(mt.topological_watershed(image), expected)


def test_a_ridge_lies_in_the_middle_of_a_plateau():
    equal(mt.topological_watershed([0, 5, 5, 5, 5, 5, 0]), [0, 0, 0, 5, 0, 0, 0])


OPERATORS = [
    lambda image, **more: mt.ultimate_opening(image, 9, **more)[0],
    lambda image, **more: mt.attribute_profile(image, [2, 9], **more),
    lambda image, **more: mt.attribute_profile(image, [2, 9], differential=True, **more),
    lambda image, **more: mt.mumford_shah(image, 9, **more),
    mt.topological_watershed,
]


@pytest.mark.parametrize("operator", OPERATORS)
def test_awkward_arrays(operator):
    image = data.coins()[:40, :50].astype("f4")
    image[3:9, 5] = np.nan
    expected, awkward = operator(image), np.asfortranarray(image.astype(">f4"))
    awkward.flags.writeable = False
    equal(np.isnan(expected), np.broadcast_to(np.isnan(image), expected.shape))
    equal(operator(awkward), expected)
    assert not operator(awkward).dtype.isnative
    assert np.isnan(operator(np.full((2, 2), np.nan))).all()
    assert operator([[7]]).shape[-2:] == (1, 1)


@pytest.mark.parametrize("operator", OPERATORS)
def test_progress_rises_and_can_cancel(operator):
    operator(data.coins(), progress=(seen := []).append)
    assert len(seen) > 1
    assert seen == sorted(seen)
    with pytest.raises(ZeroDivisionError):
        operator(data.coins(), progress=lambda _: 1 / 0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: mt.ultimate_opening(x, 5, "elongation"), "never grow.*Allowed: area"),
        (lambda x: mt.ultimate_opening(x, 5, "aera"), "Did you mean 'area'"),
        (lambda x: mt.ultimate_opening(x, 5, kind="shapes"), "Unknown kind"),
        (lambda x: mt.ultimate_opening(x, np.nan), "limit must be"),
        (lambda x: mt.mumford_shah(x, -1), "scale must be"),
        (lambda x: mt.mumford_shah(x, 1, spacing=[1]), "spacing must be 2"),
        (lambda x: mt.attribute_profile(x, []), "one or more rising"),
        (lambda x: mt.attribute_profile(x, [3, 3]), "one or more rising"),
        (lambda x: mt.attribute_profile(x, ["3"]), "one or more rising"),
        (lambda x: mt.attribute_profile(x, [[1], [2, 3]]), "one or more rising"),
        (lambda x: mt.attribute_profile(x, [3], differential="no"), "True or False"),
        (lambda x: mt.topological_watershed(x[:0]), "is empty"),
        (lambda x: mt.topological_watershed(x[None, None, None]), "has 5 axes"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(np.eye(3))
