"""Each attribute that Higra also has, from a fresh tree with nothing cached."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import higra as hg
import numpy as np

import napari_maxtree as mt

from . import images, peers
from .measure import fresh, ms, ratio, seconds, table

IMAGE = images.photo()
PIXELS = IMAGE.astype(float)
GRAPH = hg.get_4_adjacency_graph(IMAGE.shape)


def _compactness(tree: Any, _levels: np.ndarray) -> np.ndarray:
    return 16 * hg.attribute_compactness(tree, normalize=False)


def _extinction(attribute: Callable[..., np.ndarray]) -> Callable[..., np.ndarray]:
    return lambda tree, levels: hg.attribute_extinction_value(
        tree, levels, attribute(tree, levels), False
    )


HIGRA: dict[str, Callable[..., np.ndarray]] = {
    "area": lambda tree, _: hg.attribute_area(tree),
    "contrast": lambda tree, levels: hg.attribute_height(tree, levels, False),
    "gray_volume": hg.attribute_volume,
    "mean": lambda tree, _: hg.attribute_mean_vertex_weights(tree, PIXELS),
    "std": lambda tree, _: np.sqrt(
        abs(hg.attribute_gaussian_region_weights_model(tree, PIXELS)[1])
    ),
    "elongation": lambda tree, _: hg.attribute_moment_of_inertia(tree),
    "perimeter": lambda tree, _: hg.attribute_contour_length(tree),
    "compactness": _compactness,
    "depth": lambda tree, _: hg.attribute_depth(tree),
    "dynamics": lambda tree, levels: hg.attribute_dynamics(tree, levels, False),
    "area_extinction": _extinction(lambda tree, _: hg.attribute_area(tree)),
    "volume_extinction": _extinction(hg.attribute_volume),
}


def timed(work: Callable[..., np.ndarray], *arguments: Any) -> tuple[float, np.ndarray]:
    started = time.perf_counter()
    values = work(*arguments)
    return time.perf_counter() - started, values


def row(name: str, peer: Any, levels: np.ndarray) -> list[str]:
    ours, theirs = [], []
    for _ in range(4):
        tree = mt.build_tree(IMAGE)
        ours.append(timed(tree.attribute, name))
        hg.clear_auto_cache()
        theirs.append(timed(HIGRA[name], peer, levels))
    found, expected = ours[0][1], theirs[0][1].reshape(-1)
    if name == "elongation":  # Higra's pixels are points
        found = found - 1 / (6 * tree.attribute("area"))
    if name.endswith("extinction"):  # its branches follow the highest peak, so values differ
        name += " (another definition)"
    elif name == "dynamics":  # it breaks ties in another way
        peaks, their_peaks = tree.attribute("child_count") == 0, hg.attribute_extrema(peer, levels)
        np.testing.assert_allclose(np.sort(found[peaks]), np.sort(expected[their_peaks]))
    else:
        nodes = peer.parents()[: IMAGE.size]
        np.testing.assert_allclose(found[tree.node_map.ravel()], expected[nodes], 1e-6, 1e-4)
    best, their_best = (min(taken for taken, _ in runs) for runs in (ours, theirs))
    return [name, ms(best), ms(their_best), ratio(their_best, best)]


def smoothed_rows() -> Iterator[list[str]]:
    """Group all attributes by how they compare with DIPlib's opening of the same volume."""
    volume = images.smoothed(images.noisy(images.ch2()))
    tree, small = mt.build_tree(volume), mt.build_tree(volume[60:80, 60:80, 60:80])
    (diplib,) = seconds(lambda: peers.diplib_opening(volume, 100), rounds=2)
    taken = {}
    for name in mt.ATTRIBUTES:
        small.attribute(name)
        taken[name] = min(timed(fresh(tree).attribute, name)[0] for _ in range(2))
    quick = [name for name in taken if taken[name] <= diplib / 8]
    yield ["DIPlib's opening", ms(diplib), ""]
    yield [f"the {len(quick)} quickest", f"up to {ms(max(map(taken.get, quick)))}", "1/8 or less"]
    for name in sorted(taken.keys() - quick, key=taken.get):
        yield [name, ms(taken[name]), f"1/{diplib / taken[name]:.1f}"]


if __name__ == "__main__":
    built = hg.component_tree_max_tree(GRAPH, PIXELS)
    header = ["attribute", "ours, ms", "Higra, ms", "speed"]
    table("Attributes of camera, 2048×2048", header, (row(name, *built) for name in HIGRA))
    table("On smoothed ch2", ["attribute", "ms", "of DIPlib's opening"], smoothed_rows())
