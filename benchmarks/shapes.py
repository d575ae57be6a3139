"""The tree of shapes, against pylena."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pylena

import napari_maxtree as mt
from napari_maxtree._building.shapes.immersion import border_median, immerse
from napari_maxtree._building.shapes.propagation import depth_image
from napari_maxtree._runtime.job import ThreadedJob

from . import images
from .measure import in_fresh_process, ms, peak_bytes, ratio, seconds, table

NAMES = ("camera", "hubble_deep_field", "retina", "ch2")


def image_of(name: str) -> np.ndarray:
    return images.ch2() if name == "ch2" else images.own_size(name)


def peer_tree(image: np.ndarray) -> Any:
    padded = np.pad(image, 1, constant_values=border_median(image, None))
    return (pylena.morpho.tos if image.ndim == 2 else pylena.morpho.tos3d)(
        padded, (0,) * image.ndim
    )


def peak(name: str, who: str, bits: int = 8) -> list[float]:
    """Return the bytes a pixel that one build takes."""
    image = image_of(name) if bits == 8 else images.deepened(image_of(name), bits)
    build = peer_tree if who == "pylena" else lambda x: mt.build_tree(x, "shapes", saddles=who)
    build(np.ascontiguousarray(image[60:120, :90]))  # loads the compiled code
    return [peak_bytes(lambda: build(image)) / image.size]


def bytes_of(*arguments: object) -> str:
    return f"{in_fresh_process('shapes', f'peak{arguments!r}')[0]:.0f}"


def peer_row(name: str) -> list[str]:
    image = image_of(name)
    trees: list[Any] = [None, None]
    alone, ours, theirs = seconds(
        lambda: mt.build_tree(image, "shapes", threads=1),
        lambda: trees.__setitem__(0, mt.build_tree(image, "shapes")),
        lambda: trees.__setitem__(1, peer_tree(image)),
    )
    tree, peer = trees
    nodes = peer.nodemap[(slice(1, -1),) * image.ndim]
    twin = np.empty_like(tree.node_parent)
    twin[tree.node_map] = nodes
    np.testing.assert_array_equal(twin[tree.node_map], nodes)
    np.testing.assert_array_equal(twin[tree.node_parent][1:], peer.parent[twin][1:])
    assert np.unique(twin).size == twin.size
    memory = bytes_of(name, "neutral"), bytes_of(name, "pylena")
    return [name, ms(ours), ms(theirs), ratio(theirs, ours), ratio(theirs, alone), *memory]


def other_rows() -> Iterator[list[str]]:
    for name, saddles, bits in [
        ("camera", "bright", 8),
        ("camera", "neutral", 16),
        ("ch2", "bright", 8),
        ("ch2", "neutral", 16),
    ]:
        image = image_of(name) if bits == 8 else images.deepened(image_of(name), bits)
        mt.build_tree(image[60:120, :90], "shapes", saddles=saddles)
        (taken,) = seconds(
            lambda x=image, s=saddles: mt.build_tree(x, "shapes", saddles=s), rounds=1
        )
        yield [f"{name}, {bits} bits, {saddles}", ms(taken), bytes_of(name, saddles, bits)]


def propagation_row(name: str, image: np.ndarray) -> list[str]:
    faces = immerse(image, border_median(image, None), "neutral")
    one, two = seconds(
        *(lambda n=n: depth_image(faces, ThreadedJob(n)) for n in (1, 2)), patience=3
    )
    return [name, ms(one), ms(two), ratio(one, two)]


if __name__ == "__main__":
    header = [
        "uint8 image",
        "ours, ms",
        "pylena, ms",
        "speed",
        "on one thread",
        "ours, B/pixel",
        "pylena, B/pixel",
    ]
    table("Tree of shapes, neutral", header, map(peer_row, NAMES))
    table("Other trees of shapes", ["image", "ms", "B/pixel"], other_rows())
    cases = {name: image_of(name) for name in NAMES}
    header = ["image", "one front, ms", "two, ms", "gain"]
    table("Propagation", header, (propagation_row(*case) for case in cases.items()))
