"""Building and filtering with `auto`, against pylena, Higra and DIPlib."""

from collections.abc import Iterator

import higra as hg
import numpy as np

import napari_maxtree as mt

from . import images, peers
from .measure import in_fresh_process, ms, peak_bytes, ratio, seconds, table

AREA = 100
PHOTOS = ("camera", "hubble_deep_field", "retina", "coins")


def opening(image: np.ndarray) -> np.ndarray:
    tree = mt.build_tree(image)
    return tree.filter(tree.attribute("area") >= AREA)


def build_row(name: str, image: np.ndarray) -> list[str]:
    expected = opening(image)
    if image.dtype == np.uint8:
        peer_name, peer = "pylena", peers.pylena_tree
        tree = peer(image)
        found = peers.pylena_opening(tree, tree.compute_area(), AREA)
    else:
        peer_name, peer = "Higra", peers.higra_tree
        tree, levels = peer(image)
        found = peers.higra_opening(tree, levels, hg.attribute_area(tree), AREA)
    np.testing.assert_array_equal(found, expected)
    np.testing.assert_array_equal(peers.diplib_opening(image, AREA), expected)
    ours, complete, theirs, opened, diplib = seconds(
        lambda: mt.build_tree(image),
        lambda: (built := mt.build_tree(image), built.parent, built.S),
        lambda: peer(image),
        lambda: opening(image),
        lambda: peers.diplib_opening(image, AREA),
    )
    against = [f"{peer_name} {ms(theirs)}", ratio(theirs, ours), ratio(theirs, complete)]
    return [name, ms(ours), *against, ms(opened), ms(diplib), ratio(diplib, opened)]


def build_rows() -> Iterator[list[str]]:
    for name in PHOTOS:
        yield build_row(f"uint8 {name}", images.photo(name))
    yield build_row("uint8 ch2", images.ch2())
    if (brain := images.brain())[0] != "ch2":
        yield build_row("uint8 brain", brain[1])
    for name in PHOTOS[:3]:
        yield build_row(f"uint16 {name}", images.deepened(images.photo(name), 16))
    for name in PHOTOS[:3]:
        yield build_row(f"float32 {name}", images.as_float(images.photo(name)))


def threshold_row(name: str) -> list[str]:
    image = images.photo(name)
    tree, pylena, (higra, levels) = (
        mt.build_tree(image),
        peers.pylena_tree(image),
        peers.higra_tree(image),
    )
    areas = pylena.compute_area(), hg.attribute_area(higra)
    contenders = (
        lambda: tree.filter(tree.attribute("area") >= AREA),
        lambda: peers.pylena_opening(pylena, areas[0], AREA),
        lambda: peers.higra_opening(higra, levels, areas[1], AREA),
    )
    for peer in contenders[1:]:
        np.testing.assert_array_equal(peer(), contenders[0]())
    ours, *theirs = seconds(*contenders, rounds=40)
    return [name, ms(ours), *map(ms, theirs), ratio(min(theirs), ours)]


def bytes_per_voxel(name: str) -> list[float]:
    image = images.ch2()
    if name != "ch2":
        image = images.deepened(images.tiled(image, (512,) * 3), 12)
    opening(image[60:100, :90, :90])  # loads the compiled code
    return [peak_bytes(lambda: opening(image)) / image.size + image.itemsize]


def scaling_rows() -> Iterator[list[str]]:
    volume = images.ch2()
    one, two = seconds(*(lambda n=n: mt.build_tree(volume, threads=n) for n in (1, 2)), rounds=15)
    yield ["two threads against one, ch2", f"{ms(one)} → {ms(two)} ms", f"{one / two:.2f}×"]
    small, large = images.photo(), images.photo(side=6476)
    for name, pair in {
        "uint8": (small, large),
        "uint16": (images.deepened(small, 16), images.deepened(large, 16)),
        "float32": (images.as_float(small), images.as_float(large)),
        "ch2": (volume, np.tile(volume, (1, 2, 5))),
    }.items():
        short, long = seconds(*(lambda image=image: mt.build_tree(image) for image in pair))
        yield [f"ten times the pixels, {name}", f"{ms(short)} → {ms(long)} ms", ratio(long, short)]
    for name in ("ch2", "noisy 12-bit 512³"):
        (used,) = in_fresh_process("engine", f"bytes_per_voxel({name!r})")
        yield [
            f"peak memory, {name}",
            "build, area and filter, with the input",
            f"{used:.1f} B/voxel",
        ]


if __name__ == "__main__":
    header = ["image", "build, ms", "peer, ms", "speed", "with parent and S"]
    table("Building", [*header, "opening, ms", "DIPlib, ms", "speed"], build_rows())
    header = ["image", "ours, ms", "pylena, ms", "Higra, ms", "speed"]
    table("New threshold to finished image", header, map(threshold_row, PHOTOS[:3]))
    table("Scaling and memory", ["what", "measured", "result"], scaling_rows())
