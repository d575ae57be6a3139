"""Each attribute against its definition, on the nodes' own masks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage import data

import napari_maxtree as mt
from oracles import images, node_masks


def by_definition(mask, image, base, spacing):
    values, points = image[mask].astype(float), np.argwhere(mask) * spacing
    size, ndim = np.prod(spacing), mask.ndim
    area = mask.sum() * size
    inertia = size * ((points - points.mean(axis=0)) ** 2).sum() + area * (spacing**2).sum() / 12
    return {
        "area": area,
        "contrast": np.abs(values - base).max(),
        "gray_volume": np.abs(values - base).sum() * size,
        "diameter": (np.ptp(points, axis=0) + spacing).max(),
        "elongation": inertia / area ** ((ndim + 2) / ndim),
        "mean": values.mean(),
        "std": values.std(),
    }


@given(
    image=images(dtypes=["?", "u1", "i2", "u4", "i8", "f2", "f4", "f8"]),
    kind=st.sampled_from(["max", "min"]),
    physical=st.booleans(),
)
def test_attributes_follow_their_definitions(image, kind, physical):
    spacing = np.array([0.5, 2, 1.25, 3][: image.ndim]) if physical else np.ones(image.ndim)
    tree = mt.build_tree(image, kind, spacing=spacing if physical else None)
    bases = tree.node_level[tree.node_parent].astype(float)
    expected = [
        by_definition(mask, image, base, spacing)
        for mask, base in zip(node_masks(tree), bases, strict=True)
    ]
    for name in expected[0]:
        wanted = [row[name] for row in expected]
        np.testing.assert_allclose(tree.attribute(name), wanted, 1e-10, 1e-12, err_msg=name)
    np.testing.assert_array_equal(tree.attribute("level"), tree.node_level)


@pytest.mark.parametrize(
    ("base", "step", "dtype"),
    [
        (2**63, 1, "u8"),
        (-(2**62), 1, "i8"),
        (1e9, 2**-10, "f8"),
        (0, 1e-200, "f8"),
        (0, 1e300, "f8"),
    ],
)
def test_small_differences_survive_any_magnitude(base, step, dtype):
    image = np.array([base + rise * step for rise in (0, 1, 3, 0)], dtype)
    tree = mt.build_tree(image)
    node = tree.node_map[1]
    found = [tree.attribute(name)[node] for name in ("contrast", "gray_volume", "std")]
    np.testing.assert_allclose(found, [3 * step, 4 * step, step], rtol=1e-12)


def test_moments_stay_exact_far_from_the_origin():
    line = np.zeros(8_000_000, np.uint8)
    line[-4:-1] = 1
    # In one dimension every component is a segment, whose elongation is 1/12.
    np.testing.assert_allclose(mt.build_tree(line).attribute("elongation"), 1 / 12, rtol=1e-14)


def test_values_do_not_depend_on_node_numbers():
    image = (data.camera() + np.random.default_rng(0).random((512, 512))).astype("f4")
    first, second = (mt.build_tree(image, threads=threads) for threads in (1, 4))
    assert not np.array_equal(first.node_map, second.node_map)
    for name in mt.ATTRIBUTES:
        np.testing.assert_array_equal(
            first.attribute(name)[first.node_map], second.attribute(name)[second.node_map], name
        )
