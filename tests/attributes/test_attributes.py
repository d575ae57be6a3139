"""Each attribute against its definition, on the nodes' own masks."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage import data, measure

import napari_maxtree as mt
from oracles import ancestors, images, node_masks

kinds = st.sampled_from(["max", "min", "shapes"])


def by_definition(mask, image, base, spacing):
    values, points = image[mask].astype(float), np.argwhere(mask) * spacing
    size, ndim = np.prod(spacing), mask.ndim
    area, box = mask.sum() * size, np.ptp(points, axis=0) + spacing
    centred = points - points.mean(axis=0)
    covariance = centred.T @ centred / len(points) + np.diag(spacing**2 / 12)
    axes = 2 * np.sqrt((ndim + 2) * np.linalg.eigvalsh(covariance))
    perimeter = sum(
        np.count_nonzero(np.diff(np.pad(mask, 1), axis=axis)) * size / spacing[axis]
        for axis in range(ndim)
    )
    ball = [2, math.pi, 4 / 3 * math.pi, math.pi**2 / 2][ndim - 1]
    return {
        "area": area,
        "contrast": np.abs(values - base).max(),
        "gray_volume": np.abs(values - base).sum() * size,
        "diameter": box.max(),
        "elongation": area * covariance.trace() / area ** ((ndim + 2) / ndim),
        "mean": values.mean(),
        "std": values.std(),
        "perimeter": perimeter,
        "compactness": (2 * ndim) ** ndim * area ** (ndim - 1) / perimeter**ndim,
        "eccentricity": np.sqrt(1 - (axes[0] / axes[-1]) ** 2),
        "flatness": axes[:2][-1] / axes[0],
        "sparseness": ball * np.prod(axes / 2) / area,
        "fill_ratio": area / box.prod(),
        "axis_major_length": axes[-1],
        "axis_middle_length": axes[-2:][0],
        "axis_minor_length": axes[0],
        "touches_border": mask.sum() > mask[(slice(1, -1),) * ndim].sum(),
        **{f"box_{name}": side for name, side in zip("xyzt", box[::-1], strict=False)},
        **{f"centroid_{n}": at for n, at in zip("xyzt", points.mean(axis=0)[::-1], strict=False)},
    }


@given(
    image=images(dtypes=["?", "u1", "i2", "u4", "i8", "f2", "f4", "f8"]),
    kind=kinds,
    physical=st.booleans(),
    corners=st.booleans(),
)
def test_attributes_follow_their_definitions(image, kind, physical, corners):
    spacing = np.array([0.5, 2, 1.25, 3][: image.ndim]) if physical else np.ones(image.ndim)
    tree = mt.build_tree(
        image,
        kind,
        connectivity=image.ndim if corners else 1,
        spacing=spacing if physical else None,
    )
    bases = tree.node_level[tree.node_parent].astype(float)
    expected = [
        by_definition(mask, image, base, spacing)
        for mask, base in zip(node_masks(tree), bases, strict=True)
    ]
    for name in expected[0]:
        wanted, slack = [row[name] for row in expected], 1e-7 if name == "eccentricity" else 1e-12
        np.testing.assert_allclose(tree.attribute(name), wanted, 1e-10, slack, err_msg=name)
    np.testing.assert_array_equal(tree.attribute("level"), tree.node_level)
    np.testing.assert_array_equal(tree.attribute("polarity"), np.sign(tree.node_level - bases))


@pytest.mark.parametrize("shape", [(512, 512), (64, 64, 64)])
def test_against_regionprops(shape):
    image, spacing = data.camera().reshape(shape), (3, 0.5, 0.5)[: len(shape)]
    other = np.random.default_rng(0).random(shape)
    tree = mt.build_tree(image, spacing=spacing)
    keep = (tree.attribute("level") > 150) & (tree.attribute("area") > 200)
    regions = measure.regionprops(tree.labels(keep), other, spacing=spacing)
    table = tree.measure(keep, intensity=other).rename(columns={"fill_ratio": "extent"})
    assert len(regions) > 2
    for name in ["label", "area", "extent", *table.filter(regex="_(mean|std|min|max)$")]:
        np.testing.assert_allclose(table[name], [region[name] for region in regions], err_msg=name)
    np.testing.assert_allclose(table.centroid_x, [region.centroid[-1] for region in regions])
    # There pixels are points, and here they are solid.
    lengths = [region.axis_major_length for region in regions]
    np.testing.assert_allclose(table.axis_major_length, lengths, rtol=0.02)


def main_child(tree, masks, weight, node):
    children = [child for child in np.flatnonzero(tree.node_parent == node) if child]
    return min(children, key=lambda child: (-weight[child], masks[child].argmax()), default=None)


@given(image=images(dims=(1, 2, 3)), kind=kinds)
def test_attributes_of_the_trees_form(image, kind):
    tree = mt.build_tree(image, kind)
    parent, masks, nodes = tree.node_parent, node_masks(tree), range(tree.node_parent.size)
    assert tree.attribute("depth").tolist() == [len([*ancestors(parent, n)]) for n in nodes]
    assert tree.attribute("child_count").tolist() == [(parent[1:] == n).sum() for n in nodes]
    pairs = {"area_extinction": "area", "volume_extinction": "gray_volume", "dynamics": "contrast"}
    for name, basis in pairs.items():
        weight = tree.attribute(basis)
        bases = [
            next(
                (
                    n
                    for n in ancestors(parent, node)
                    if main_child(tree, masks, weight, parent[n]) != n
                ),
                0,
            )
            for node in nodes
        ]
        np.testing.assert_array_equal(tree.attribute(name), weight[bases], name)
    ranked = sorted(set(bases), key=lambda base: (-weight[base], masks[base].argmax(), base))
    assert tree.attribute("peak_rank").tolist() == [ranked.index(base) + 1 for base in bases]

    values = np.random.default_rng(0).integers(0, 4, parent.size)
    rivals = [(parent[n], main_child(tree, masks, tree.attribute("area"), n)) for n in nodes]
    minima = [n > 0 and all(values[n] <= values[r] for r in rivals[n] if r) for n in nodes]
    assert tree.local_minima(values).tolist() == minima


def test_twin_peaks_have_dynamics_5_and_1():
    tree = mt.build_tree([0, 5, 4, 5, 0])
    assert tree.attribute("dynamics")[tree.node_map].tolist() == [5, 5, 5, 1, 5]


@given(image=images(dtypes=["u1", "f4"]), sign=st.sampled_from([1, -1]), delta=st.integers(1, 60))
def test_stability_is_the_growth_to_a_lower_threshold(image, sign, delta):
    tree, expected = mt.build_tree(image, "max" if sign > 0 else "min"), []
    for mask, level in zip(node_masks(tree), tree.node_level, strict=True):
        labels = measure.label(
            sign * image.astype(float) >= sign * float(level) - delta, connectivity=1
        )
        expected.append((labels == labels[mask][0]).sum() / mask.sum() - 1)
    np.testing.assert_allclose(tree.attribute("stability", delta=delta), expected, atol=1e-12)


@pytest.mark.filterwarnings("ignore:.*(empty slice|All-NaN|of freedom)")
@given(image=images(), kind=kinds, dtype=st.sampled_from(["?", "u2", "i8", "f4", ">f8"]))
def test_intensity_comes_from_another_image(image, kind, dtype):
    other = np.random.default_rng(1).integers(0, 9, image.shape).astype(dtype)
    if other.dtype.kind == "f":
        other[other == 3] = np.nan
    tree = mt.build_tree(image, kind)
    for name in ("mean", "std", "min", "max", "sum"):
        expected = [
            getattr(np, f"nan{name}")(other[mask].astype(float)) for mask in node_masks(tree)
        ]
        found = tree.attribute(f"intensity_{name}", intensity=other).astype(float)
        np.testing.assert_allclose(found, expected, atol=1e-12, err_msg=name)
    np.testing.assert_array_equal(tree.attribute("intensity_mean"), tree.attribute("mean"))


@pytest.mark.parametrize("where", [np.s_[2, 2, 2], np.s_[2, 2], np.s_[2], np.diag_indices(40, 3)])
def test_points_lines_and_sheets_stay_in_range(where):
    image = np.zeros((40,) * 3, "u1")
    image[where] = 1
    row = mt.build_tree(image, connectivity=3, spacing=(1e-7, 1e-7, 5e-6)).measure([1, 1]).iloc[0]
    assert np.isfinite(row.to_numpy(float)).all()
    assert 0 <= row.eccentricity < 1 <= min(row.flatness, row.sparseness)
    assert 0 < min(row.compactness, row.fill_ratio) <= max(row.compactness, row.fill_ratio) <= 1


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


def test_float64_sums_differ_between_algorithms_by_less_than_the_pixels_precision():
    image = 1000 + 1e-9 * np.random.default_rng(0).normal(size=(200, 200))
    trees = [mt.build_tree(image, algorithm=name) for name in ("auto", "berger")]
    for name in ("mean", "std"):
        first, second = (tree.attribute(name)[tree.node_map] for tree in trees)
        np.testing.assert_allclose(first, second, rtol=0, atol=np.spacing(1000.0))


@pytest.mark.parametrize("shape", [(21, 200), (21, 21, 200)])
def test_a_rods_slenderness_is_its_length_over_its_width(shape):
    rod = np.linalg.norm(np.indices(shape)[:-1] - 10, axis=0) <= 4.5
    assert mt.build_tree(rod).attribute("slenderness")[1] == pytest.approx(200 / 9, rel=0.05)


@pytest.mark.parametrize("name", mt.ATTRIBUTES)
def test_no_attribute_depends_on_how_many_nodes_a_step_takes(name, monkeypatch):
    image = np.random.default_rng(0).random((5, 6, 7), np.float32)
    image[0, 0, 0], image[3, 3, 3] = -np.inf, np.inf
    expected = mt.build_tree(image).attribute(name)
    monkeypatch.setattr("napari_maxtree._attributes.components._NODES_PER_SLICE", 7)
    np.testing.assert_array_equal(mt.build_tree(image).attribute(name), expected)
