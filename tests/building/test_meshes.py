import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from skimage import measure

import napari_maxtree as mt
from napari_maxtree._building.mesh import read_mesh
from napari_maxtree._running.stages import InputArrays, build_surface_components
from napari_maxtree._runtime.job import ThreadedJob
from oracles import DTYPES, at_least, ladder, node_masks, pixel_set
from scenes import hemispheres, sphere

equal, close = np.testing.assert_array_equal, np.testing.assert_allclose
POINTS, FACES = sphere(4)
POINTS = POINTS * np.random.default_rng(0).uniform(0.8, 1.2, (len(POINTS), 1))


def tree_on(values, mesh, kind="max", spacing=None):
    recipe = mt.Recipe(kind=kind)
    return mt.Tree(
        build_surface_components(
            recipe, InputArrays(values), read_mesh(mesh, spacing), ThreadedJob()
        )
    )


def cell_areas(points, faces):
    areas = np.zeros(len(points))
    for face in faces:
        areas[face] += measure.mesh_surface_area(points, face[None]) / 3
    return areas


@given(
    seed=st.integers(0, 999), dtype=st.sampled_from(DTYPES), kind=st.sampled_from(["max", "min"])
)
def test_nodes_are_the_components_of_the_edges(seed, dtype, kind):
    values, expected = np.random.default_rng(seed).choice(ladder(dtype), len(POINTS)), set()
    links = sparse.csr_array(
        (np.ones(FACES.size), (FACES.ravel(), np.roll(FACES, 1, 1).ravel())), (len(POINTS),) * 2
    )
    for level in np.unique(values):
        inside = np.flatnonzero(values >= level if kind == "max" else values <= level)
        count, part = sparse.csgraph.connected_components(links[inside][:, inside], directed=False)
        expected |= {frozenset(inside[part == each].tolist()) for each in range(count)}
    tree = tree_on(values, (POINTS, FACES), kind)
    assert set(map(pixel_set, node_masks(tree))) == expected
    assert not tree.measure(np.ones(len(expected), bool)).isna().any(axis=None)


def test_attributes_weigh_each_vertex_by_its_area():
    values, spacing = np.random.default_rng(1).integers(0, 6, len(POINTS)), (2, 1, 0.5)
    tree, points = tree_on(values, (POINTS, FACES), spacing=spacing), POINTS * spacing
    cells, masks = cell_areas(points, FACES), node_masks(tree)
    close(tree.attribute("area")[0], measure.mesh_surface_area(points, FACES))
    close(tree.attribute("area"), masks @ cells)
    floors = tree.node_level[tree.node_parent]
    close(tree.attribute("gray_volume"), (masks * (values - floors[:, None])) @ cells)
    close(
        tree.attribute("centroid_z"), masks @ (cells * points[:, 0]) / (masks @ cells), atol=1e-12
    )
    close(tree.attribute("diameter"), [np.ptp(points[mask], axis=0).max() for mask in masks])
    sums = np.zeros((2, len(masks)))
    for face in FACES:
        for ends in (face[[0, 1]], face[[1, 2]], face[[2, 0]]):
            border = np.linalg.norm(points[ends].mean(0) - points[face].mean(0))
            slope = np.ptp(values[ends]) / np.linalg.norm(np.subtract(*points[ends]))
            sums += np.outer([slope * border, border], masks[:, ends].sum(1) == 1)
    close(tree.attribute("contour_gradient")[1:], sums[0, 1:] / sums[1, 1:])


def test_a_cap_has_its_true_area_and_is_round():
    points, faces = sphere(40, radius=3)
    tree = tree_on(points[:, 0] > 2.7, (points, faces))
    close(tree.attribute("area"), [4 * np.pi * 9, 2 * np.pi * 3 * 0.3], 0.01)
    close(tree.attribute("elongation")[1], 1 / (2 * np.pi), 0.03)


@pytest.mark.parametrize("rule", mt.RULES)
@given(
    seed=st.integers(0, 99),
    kind=st.sampled_from(["max", "min"]),
    output=st.sampled_from(["filtered", "removed", "mean", "labels"]),
    row=st.sampled_from(
        [
            *({"attribute": name, "min": 2} for name in ("area", "contrast", "dynamics", "depth")),
            *(
                {"attribute": name, "min": 13}
                for name in ("area", "area_extinction", "gray_volume")
            ),
            {"attribute": "elongation", "max": 0.2},
            {"attribute": "area", "max": 12},
            {"attribute": "std", "extinction": "minima", "min": 1.3},
            {"attribute": "mean", "extinction": "maxima", "min": 2.3},
            {"attribute": "stability", "max": 9, "delta": 3, "local_minima": True},
        ]
    ),
    best=st.sampled_from([None, "edge_strength"]),
)
def test_each_piece_is_filtered_as_if_alone(seed, rule, kind, output, row, best):
    rng = np.random.default_rng(seed)
    values = rng.integers(0, 6, (3, len(POINTS))) + np.array([[2.0], [0], [0]])
    values[rng.random(values.shape) < 0.05] = np.nan
    recipe = mt.Recipe(kind=kind, criteria=[row], rule=rule, output=output, best=best)
    alone = recipe.apply(values, mesh=(POINTS, FACES))
    faces = np.concatenate([FACES + at * len(POINTS) for at in range(3)])
    together = recipe.apply(values.ravel(), mesh=(np.tile(POINTS, (3, 1)), faces)).reshape(3, -1)
    if output == "labels":
        alone = np.where(alone, alone + np.r_[0, alone.max(axis=1).cumsum()[:-1]][:, None], 0)
    equal(together, alone)


def test_two_hemispheres_give_their_bumps():
    points, faces, values = hemispheres()
    labels = mt.Recipe(output="labels").apply(values, mesh=(points, faces))
    assert labels.max() == 4
    filtered = at_least(60).apply(values, mesh=(points, faces)).reshape(2, -1)
    equal(filtered[1], filtered[0] + 7)
    assert 0 < filtered[0].max() < 50
    lines = mt.Recipe(output="saliency").apply(values, mesh=(points, faces))
    assert lines[labels == 0].max() == 0 < lines.max()
    physical = at_least(60 * 4, units="physical").apply(values, 2, mesh=(points, faces))
    equal(physical, filtered.ravel())


def test_loose_vertices_and_flat_triangles():
    points, faces = [[0, 0], [1, 0], [0, 1], [9, 9], [2, 0]], [[0, 1, 2], [0, 1, 4], [2, 2, 2]]
    equal(at_least(0.2).apply([1, 2, 5, 8, 7], mesh=(points, faces)), [1, 2, 2, 8, 2])
    equal(at_least(1).apply([1, 2], mesh=(points[:2], np.empty((0, 3), int))), [1, 2])


@pytest.mark.parametrize(
    ("fields", "mesh", "message"),
    [
        ({"kind": "shapes"}, (POINTS, FACES), "no tree of shapes"),
        ({"criteria": [{"attribute": "perimeter"}]}, (POINTS, FACES), "perimeter needs a grid"),
        ({"prepare": [{"step": "gaussian"}]}, (POINTS, FACES), "not on a surface"),
        ({"criteria": [{"attribute": "area", "relative_to": "size"}]}, (POINTS, FACES), "Relative"),
        ({}, (POINTS[:-1], FACES), "vertices from 0 to 30"),
        ({}, (POINTS, -FACES), "vertices from 0 to 31"),
        ({}, (POINTS, FACES / 1), "3 whole numbers"),
        ({}, (POINTS * np.nan, FACES), "finite"),
        ({}, (np.r_[POINTS, POINTS], FACES), "each of the mesh's 64 vertices"),
    ],
)
def test_what_cannot_work_says_why(fields, mesh, message):
    with pytest.raises(ValueError, match=message):
        mt.Recipe(**fields).apply(np.zeros(len(POINTS)), mesh=mesh)


def test_a_face_with_no_size_still_connects():
    equal(at_least(1).apply([1, 2, 3], mesh=(np.zeros((3, 2)), [[0, 1, 2]])), [1, 1, 1])
