"""The operators of the papers: against SAP and Higra, and with ten times the pixels."""

from collections.abc import Callable, Iterator
from typing import Any

import higra as hg
import numpy as np
import sap
from skimage import data

import napari_maxtree as mt
from napari_maxtree._building.shapes.fusion import depth_of_faces
from napari_maxtree._building.shapes.immersion import border_median
from napari_maxtree._runtime.job import ThreadedJob

from . import images
from .measure import fresh, ms, ratio, seconds, table

Row = list[str]
THRESHOLDS = [10, 100, 1000, 10_000]
PHOTOS = {name: images.own_size(name) for name in ("camera", "retina")}


def race(name: str, ours: Callable[[], Any], theirs: Callable[[], Any], check: Any) -> Row:
    check(ours(), theirs())
    own, peer = seconds(ours, theirs)
    return [name, ms(own), ms(peer), ratio(peer, own)]


def tree_rows(name: str, image: np.ndarray) -> Iterator[Row]:
    tree, grid = mt.build_tree(image), hg.get_4_adjacency_graph(image.shape)
    peer, pixels = hg.component_tree_max_tree(grid, image)[0], image.size
    twin = np.empty(tree.node_parent.size, int)
    twin[tree.node_map.ravel()] = peer.parents()[:pixels]
    degrees = grid.degree(np.arange(pixels)).astype(float)

    def their_gradient() -> np.ndarray:
        steps = hg.weight_graph(grid, image, hg.WeightFunction.L1)
        return hg.attribute_contour_strength(peer, steps, vertex_perimeter=degrees)

    def same_nodes(ours: np.ndarray, theirs: np.ndarray) -> None:
        np.testing.assert_allclose(ours, theirs[twin], atol=1e-9)

    def our_gradient() -> np.ndarray:
        return fresh(tree).attribute("contour_gradient")

    yield race(f"contour gradient, {name}", our_gradient, their_gradient, same_nodes)

    # A trace of noise settles ties, which Higra breaks in another way.
    weights = 1e-6 * np.random.default_rng(0).random(twin.size) - our_gradient()
    weights[0], their_weights = weights.max(), np.empty(twin.size)
    their_weights[twin - pixels] = weights

    def their_extinction() -> np.ndarray:
        links = hg.UndirectedGraph(twin.size)
        links.add_edges(np.arange(twin.size - 1), peer.parents()[pixels:-1] - pixels)
        space, levels = hg.component_tree_min_tree(links, their_weights)
        dynamics = hg.attribute_dynamics(space, levels, increasing_altitudes=True)
        at_minimum = hg.attribute_extrema(space, levels)
        return np.r_[np.zeros(pixels), (dynamics * at_minimum)[space.parents()[: twin.size]]]

    def their_saliency() -> np.ndarray:
        faces = hg.accumulate_on_contours(peer, their_extinction(), hg.Accumulators.max, grid)
        return hg.graph_4_adjacency_2_khalimsky(grid, faces.clip(0), add_extra_border=False)

    yield race(
        f"shape-space extinction, {name}",
        lambda: fresh(tree).shape_extinction(weights),
        their_extinction,
        same_nodes,
    )
    yield race(
        f"saliency, {name}",
        lambda: fresh(tree).saliency(weights),
        their_saliency,
        lambda ours, theirs: np.testing.assert_allclose(ours, theirs, atol=1e-9),
    )


def our_colours(image: np.ndarray) -> mt.Tree:
    return mt.build_tree(image, "shapes", channel_axis=-1)


def bordered(plane: np.ndarray) -> np.ndarray:
    return np.pad(plane, 1, constant_values=border_median(plane, None))


def their_colours(image: np.ndarray) -> Any:
    padded = np.stack([bordered(plane) for plane in np.moveaxis(image, -1, 0)], -1)
    return hg.component_tree_multivariate_tree_of_shapes_image2d(padded, padding="none")


def colour_row(name: str) -> Row:
    """Higra fills holes in another way, so the depths are compared, and the shapes counted.

    It takes single pixels for shapes, so that is done at twice the size.
    """
    image = getattr(data, name)()
    doubled = image.repeat(2, 0).repeat(2, 1)
    planes, plain = np.moveaxis(doubled, -1, 0), {"padding": "none", "original_size": False}
    peers = [hg.component_tree_tree_of_shapes_image2d(bordered(x), **plain)[0] for x in planes]
    depths = depth_of_faces(
        [mt.build_tree(x, "shapes")._hierarchy.nodes for x in planes], ThreadedJob()
    )
    np.testing.assert_array_equal(depths.ravel(), hg.tree_fusion_depth_map(peers) - 1)
    marks = np.random.default_rng(0).integers(0, 2**30, doubled.shape[:2])
    sums = hg.accumulate_sequential(
        their_colours(doubled), np.pad(marks, 1).ravel(), hg.Accumulators.sum
    )
    shared = np.isin(our_colours(doubled).accumulate(marks).astype(int), sums).mean()
    own, peer = seconds(lambda: our_colours(image), lambda: their_colours(image))
    return [
        f"colour tree, {name}; it has {shared:.1%} of our shapes",
        ms(own),
        ms(peer),
        ratio(peer, own),
    ]


def peer_rows() -> Iterator[Row]:
    hg.set_auto_cache_state(False)
    for name, image in PHOTOS.items():
        yield race(
            f"profile of {len(THRESHOLDS)} areas, {name}",
            lambda x=image: mt.attribute_profile(x, THRESHOLDS),
            lambda x=image: sap.attribute_profiles(x, {"area": THRESHOLDS}).vectorize(),
            np.testing.assert_array_equal,
        )
    for name, image in PHOTOS.items():
        yield from tree_rows(name, image)
    yield from map(colour_row, ("astronaut", "coffee"))


def on_tree(work: Callable[[mt.Tree], Any]) -> Callable[[np.ndarray], Callable[[], Any]]:
    return lambda image: lambda: work(mt.build_tree(image))


def on_mesh(image: np.ndarray) -> Callable[[], Any]:
    points = np.indices(image.shape).reshape(2, -1).T
    corners = np.arange(image.size).reshape(image.shape)[:-1, :-1].reshape(-1, 1)
    width = image.shape[1]
    mesh = points, np.r_[corners + (0, 1, width), corners + (1, width + 1, width)]  # noqa: RUF005
    recipe = mt.Recipe(criteria=[{"attribute": "area", "min": 100}])
    return lambda: recipe.apply(image.ravel(), mesh=mesh)


def in_colour(image: np.ndarray) -> Callable[[], Any]:
    photo = images.tiled(data.astronaut(), (*image.shape, 3))
    return lambda: our_colours(photo)


GUIDED = mt.Recipe(
    criteria=[{"attribute": "area", "min": 100}], guide={"by": "closing", "radius": 2}
)
OPERATORS = {
    "saliency of the contour gradient": on_tree(
        lambda x: x.saliency(-x.attribute("contour_gradient"))
    ),
    "context_energy": on_tree(lambda tree: tree.attribute("context_energy")),
    "mumford_shah_scale": on_tree(lambda tree: tree.attribute("mumford_shah_scale")),
    "Mumford–Shah simplification": lambda image: lambda: mt.mumford_shah(image, 500),
    "ultimate opening": lambda image: lambda: mt.ultimate_opening(image, 5000),
    "profile": lambda image: lambda: mt.attribute_profile(image, THRESHOLDS),
    "topological watershed": lambda image: lambda: mt.topological_watershed(image),
    "area opening under a closing": lambda image: lambda: GUIDED.apply(image),
    "colour tree": in_colour,
    "area opening on a mesh": on_mesh,
}


def growth_rows() -> Iterator[Row]:
    small, large = (images.tiled(data.camera(), shape) for shape in [(1024, 1024), (2048, 5120)])
    for name, prepare in OPERATORS.items():
        prepare(small[:64, :64])()
        one, ten = seconds(prepare(small), prepare(large), rounds=4)
        yield [name, ms(one), ms(ten), ratio(ten, one)]


if __name__ == "__main__":
    table("Against SAP and Higra", ["work", "ours, ms", "peer, ms", "speed"], peer_rows())
    table("Ten times the pixels", ["work", "1 megapixel, ms", "10, ms", "growth"], growth_rows())
