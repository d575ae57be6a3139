import itertools

import dask.array as da
import higra as hg
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from skimage import data

import napari_maxtree as mt
from oracles import higra_tree, images, ladder, node_masks

KINDS = st.sampled_from(["max", "min", "shapes"])
equal = np.testing.assert_array_equal


def extinctions(tree, weights):
    masks, weights = node_masks(tree), [*map(int, weights)]
    weights[0], count = max(weights), len(weights)
    links = sparse.coo_array((np.ones(count), (range(count), tree.node_parent)), (count, count))

    def group(node, most):
        low = np.flatnonzero([weight <= most for weight in weights])
        part = sparse.csgraph.connected_components(links.tocsr()[low][:, low], directed=False)[1]
        return low[part == part[low == node]].tolist()

    groups = (group(node, weights[node]) for node in range(count))
    minima = {
        max(members, key=lambda member: masks[member].sum())
        for members in groups
        if len({weights[member] for member in members}) == 1
    }
    order = sorted(
        minima, key=lambda node: (weights[node], masks[node].argmax(), -masks[node].sum())
    )
    found = np.zeros(count)
    for place, node in enumerate(order):
        heights = sorted({weight for weight in weights if weight >= weights[node]})
        passes = (each for each in heights if set(group(node, each)) & set(order[:place]))
        found[node] = next(passes, weights[0]) - weights[node]
    return found


def sides(tree, values, valid, axis):
    """The largest value among the nodes that hold only the near pixel, and only the far one."""
    masks, valid = np.moveaxis(node_masks(tree), axis + 1, -1), np.moveaxis(valid, axis, -1)
    near, far, both = masks[..., :-1], masks[..., 1:], valid[..., :-1] & valid[..., 1:]
    values = values.reshape(-1, *[1] * valid.ndim)
    return [
        np.moveaxis((values * (a & ~b & both)).max(0), -1, axis)
        for a, b in [(near, far), (far, near)]
    ]


@given(image=images(sides=(20, 6, 3, 2)), kind=KINDS, spread=st.sampled_from([2, 5, 50, 0]))
def test_extinction_follows_its_definition(image, kind, spread):
    tree, rng = mt.build_tree(image, kind), np.random.default_rng(0)
    weights = rng.choice(np.arange(spread) if spread else ladder("i8"), tree.node_parent.size)
    equal(tree.shape_extinction(weights), extinctions(tree, weights))


@given(image=images(), kind=KINDS, masked=st.booleans())
def test_saliency_follows_its_definition(image, kind, masked):
    valid = np.random.default_rng(0).random(image.shape) > 0.2 * masked
    tree = mt.build_tree(image, kind, mask=valid)
    values = tree.shape_extinction(weights := -tree.attribute("contour_gradient"))
    cells, pixels = np.zeros([2 * side - 1 for side in image.shape]), np.zeros(image.shape)
    for axis in range(image.ndim):
        near, far = sides(tree, values, valid, axis)
        for place in np.ndindex(near.shape):
            around = [slice(max(2 * at - 1, 0), 2 * at + 2) for at in place]
            around[axis] = 2 * place[axis] + 1
            cells[*around] = np.maximum(cells[*around], max(near[place], far[place]))
        for side, ends in ((near, (0, 1)), (far, (1, 0))):
            pixels = np.maximum(
                pixels, np.pad(side, [ends if at == axis else (0, 0) for at in range(image.ndim)])
            )
    equal(tree.saliency(weights), cells)
    equal(mt.Recipe(kind=kind, output="saliency").apply(image, mask=valid), pixels)


def test_both_are_higras():
    image = data.coins()[40:140, 60:200]
    tree, peer = mt.build_tree(image), higra_tree(image)[0]
    weights = np.random.default_rng(0).random(tree.node_parent.size)
    ours, links = tree.shape_extinction(weights), hg.UndirectedGraph(weights.size)
    links.add_edges(np.arange(1, weights.size), tree.node_parent[1:])
    space, levels = hg.component_tree_min_tree(links, np.r_[weights.max(), weights[1:]])
    dynamics = hg.attribute_dynamics(space, levels, increasing_altitudes=True)
    own = space.parents()[: weights.size]
    at_minimum = ~np.isin(own, space.parents()[weights.size : -1])
    np.testing.assert_allclose(ours, np.where(at_minimum, dynamics[own], 0), atol=1e-12)

    values = np.zeros(peer.num_vertices())
    values[peer.parents()[: image.size]] = ours[tree.node_map.ravel()]
    grid = hg.get_4_adjacency_graph(image.shape)
    faces = hg.accumulate_on_contours(peer, values, hg.Accumulators.max, leaf_graph=grid)
    equal(
        tree.saliency(weights),
        hg.graph_4_adjacency_2_khalimsky(grid, faces.clip(0), add_extra_border=False),
    )


def test_a_long_branch_takes_little_time():
    ramp = np.arange(400_000, dtype=np.float32)
    image = np.stack([ramp, 0 * ramp])
    tree = mt.build_tree(image)
    weights = np.where(tree.node_level % 2, tree.node_level, ramp.size)
    assert tree.saliency(weights)[1, 2::2].min() == ramp.size - 1


def test_unknown_and_infinite_weights():
    tree = mt.build_tree([0, 1, 2, 3, 4])
    equal(tree.shape_extinction([np.nan, 1, np.nan, 2, 4]), [0, 3, 0, 2, 0])
    equal(tree.shape_extinction([np.nan] * 5), [0] * 5)
    equal(tree.shape_extinction([0, 1, np.inf, np.inf, -np.inf]), [0, np.inf, 0, 0, np.inf])
    with pytest.raises(ValueError, match="one real number per node"):
        tree.saliency([1, 2])
    with pytest.raises(ValueError, match="needs a grid"):
        mt.build_graph_tree([0, 1], sparse.csr_array([[0, 1], [1, 0]])).saliency("area")


@pytest.mark.parametrize(
    ("name", "extrema"),
    list(itertools.product(["elongation", "area", "touches_border"], ["minima", "maxima"])),
)
def test_a_criterion_keeps_by_extinction(name, extrema):
    image = data.coins()[:90, :120]
    tree = mt.build_tree(image)
    values = tree.shape_extinction(tree.attribute(name) * (1.0 if extrema == "minima" else -1.0))
    row = {
        "attribute": name,
        "extinction": extrema,
        "min": (least := float(np.median(values[values > 0]))),
    }
    equal(mt.Recipe(criteria=[row], output="labels").apply(image), tree.labels(values >= least))
    equal(mt.Recipe(criteria=[row]).apply(da.from_array(image, 32)), tree.filter(values >= least))
    drawn = mt.Recipe(criteria=[row], output="saliency").apply(image)
    assert drawn.max() == values.max()
    assert drawn[drawn > 0].min() >= least
