"""The published algorithms, alone and as the map step, and trees of graphs."""

import sys
import threading
from unittest import mock

import higra as hg
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from skimage import data

import napari_maxtree as mt
from napari_maxtree._runtime import job
from oracles import (
    DTYPES,
    assert_matches_higra,
    assert_same_tree,
    assert_valid_encodings,
    images,
    thresholded_components,
    tree_components,
)

published = pytest.mark.parametrize("algorithm", mt.ALGORITHMS[1:])
kinds = st.sampled_from(["max", "min"])


@published
@pytest.mark.parametrize("threads", [1, 2, 5, 40])
@given(data=st.data(), kind=kinds, extreme=st.booleans())
def test_every_algorithm_finds_the_components(algorithm, threads, data, kind, extreme):
    image = data.draw(images(dtypes=DTYPES, extreme=extreme))
    connectivity = data.draw(st.integers(1, image.ndim))
    with mock.patch.object(
        job, "_FEWEST_ITEMS_FOR_THREADS", 0
    ):  # or images this small would take one thread
        tree = mt.build_tree(
            image, kind, connectivity=connectivity, algorithm=algorithm, threads=threads
        )
    assert_valid_encodings(tree, image, kind)
    assert tree_components(tree) == thresholded_components(image, kind, connectivity)


KERNELS = {
    "berger": "union_find._berger",
    "union_by_rank": "union_find._union_by_rank",
    "level_compression": "union_find._level_compression",
    "najman_couprie": "najman_couprie._build_component_tree",
    "salembier": "salembier._flood",
    "nister": "flooding._nister",
    "wilkinson": "flooding._wilkinson",
    "matas": "matas._line_trees",
}


@published
def test_each_name_runs_its_own_kernel_on_all_slabs_at_once(algorithm, monkeypatch):
    module, name = f"napari_maxtree._building.algorithms.{KERNELS[algorithm]}".rsplit(".", 1)
    kernel, slabs, met = getattr(sys.modules[module], name), threading.Barrier(3, timeout=20), []
    monkeypatch.setattr(
        sys.modules[module], name, lambda *a: met.append(slabs.wait()) or kernel(*a)
    )
    monkeypatch.setattr(job, "_FEWEST_ITEMS_FOR_THREADS", 0)
    image = data.coins()[:9, :9]
    assert_same_tree(mt.build_tree(image, algorithm=algorithm, threads=3), mt.build_tree(image))
    assert sorted(met) == [0, 1, 2]


@published
@pytest.mark.parametrize(
    ("dtype", "shape", "threads"),
    [("u1", (512, 512), 1), ("f4", (512, 512), 3), ("f8", (64,) * 3, 4)],
)
def test_every_algorithm_agrees_on_a_photograph(algorithm, dtype, shape, threads):
    image = (data.camera().reshape(shape) + np.random.default_rng(0).random(shape)).astype(dtype)
    original, expected = image.copy(), mt.build_tree(image, connectivity=2)
    tree = mt.build_tree(image, connectivity=2, algorithm=algorithm, threads=threads)
    image[:] = 0
    assert_valid_encodings(tree, original)
    assert_same_tree(tree, expected)


@pytest.mark.parametrize("algorithm", mt.ALGORITHMS)
def test_the_example_of_najman_and_couprie(algorithm):
    image = np.array([[110, 90, 100], [50, 50, 50], [40, 20, 50], [50, 50, 50], [120, 70, 80]])
    tree = mt.build_tree(image, algorithm=algorithm, threads=1)
    fathers = sorted(zip(tree.node_level, tree.node_level[tree.node_parent], strict=True))
    assert dict(fathers) == {
        **{20: 20, 40: 20, 50: 40, 70: 50, 90: 50},
        **{80: 70, 120: 70, 100: 90, 110: 90},
    }
    assert len(fathers) == 9


@given(seed=st.integers(0, 999), kind=kinds, dtype=st.sampled_from(["u1", "i4", "f8"]))
def test_a_graph_has_higras_tree(seed, kind, dtype):
    rng = np.random.default_rng(seed)
    count = rng.integers(2, 40)
    spanning = [(rng.integers(vertex), vertex) for vertex in range(1, count)]
    edges = np.array([*spanning, *rng.integers(0, count, (rng.integers(count), 2))]).T
    adjacency = sparse.coo_matrix((rng.random(edges.shape[1]) + 1, edges), (count, count))
    values = rng.integers(0, 7, count).astype(dtype)
    tree = mt.build_graph_tree(values, adjacency + adjacency.T, kind)

    graph = hg.UndirectedGraph(count)
    graph.add_edges(*edges)
    peer, levels = getattr(hg, f"component_tree_{kind}_tree")(graph, values)
    assert_matches_higra(tree, peer)
    assert_valid_encodings(tree, values, kind)
    expected = hg.reconstruct_leaf_data(peer, levels, hg.attribute_area(peer) < 2 + (count > 2))
    for rule in mt.RULES:
        result = tree.filter(tree.attribute("area") >= 2 + (count > 2), rule)
        np.testing.assert_array_equal(result, expected)


def test_a_graph_of_one_vertex_is_one_node():
    assert mt.build_graph_tree([3], sparse.csr_array((1, 1))).node_level.tolist() == [3]


@pytest.mark.parametrize(
    ("adjacency", "message"),
    [
        (sparse.csr_array([[0, 1, 0], [1, 0, 0], [0, 0, 0]]), "disconnected.*2 components"),
        (sparse.csr_array([[0, 1, 0], [0, 0, 1], [0, 1, 0]]), "symmetric.*links 0 to 1"),
        (sparse.csr_array((2, 2)), r"\(3, 3\), not shape \(2, 2\)"),
        ("edges", "must be a square scipy.sparse"),
    ],
)
def test_a_bad_graph_is_explained(adjacency, message):
    with pytest.raises((ValueError, TypeError), match=message):
        mt.build_graph_tree([1, 2, 3], adjacency)


def test_a_graph_has_no_geometry():
    tree = mt.build_graph_tree([1, 2], [[0, 1], [1, 0]])
    assert tree.attribute("mean").tolist() == [1.5, 2]
    with pytest.raises(ValueError, match="elongation needs geometry"):
        tree.attribute("elongation")
