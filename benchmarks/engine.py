"""Building and filtering with `auto`, against pylena, Higra and DIPlib."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any
from unittest import mock

import higra as hg
import numpy as np

import napari_maxtree as mt
from napari_maxtree._runtime.job import ThreadedJob, new_monitor

from . import images, peers
from .measure import in_fresh_process, ms, peak_bytes, ratio, seconds, table

AREA = 100
PHOTOS = ("camera", "hubble_deep_field", "retina", "coins")


def opening(image: np.ndarray, threads: int | None = None) -> np.ndarray:
    tree = mt.build_tree(image, threads=threads)
    return tree.filter(tree.attribute("area") >= AREA)


def complete(image: np.ndarray) -> object:
    tree = mt.build_tree(image)
    return tree.parent, tree.S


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
    ours, alone, whole, theirs = seconds(
        lambda: mt.build_tree(image),
        lambda: mt.build_tree(image, threads=1),
        lambda: complete(image),
        lambda: peer(image),
        rounds=60,
    )
    opened, opened_alone, diplib = seconds(
        lambda: opening(image),
        lambda: opening(image, threads=1),
        lambda: peers.diplib_opening(image, AREA),
        rounds=60,
    )
    building = [
        ms(ours),
        f"{peer_name} {ms(theirs)}",
        *(ratio(theirs, x) for x in (ours, alone, whole)),
    ]
    return [
        name,
        *building,
        ms(opened),
        ms(diplib),
        *(ratio(diplib, x) for x in (opened, opened_alone)),
    ]


def build_rows() -> Iterator[list[str]]:
    for name in PHOTOS:
        image = images.own_size(name)
        yield build_row(f"uint8 {name}, {'×'.join(map(str, image.shape))}", image)
    noisy = images.noisy(images.ch2())
    yield build_row("uint8 ch2, noisy", noisy.clip(0, 255).astype(np.uint8))
    yield build_row("uint16 retina", images.deepened(images.own_size("retina"), 16))
    yield build_row("float32 retina, smoothed", images.smoothed(images.own_size("retina")))
    yield build_row("float32 ch2, noisy, smoothed", images.smoothed(noisy))
    photons = images.noisy(images.ch2(), floor=0)
    yield build_row("float32 ch2, noisy with no floor, smoothed", images.smoothed(photons))


def tiled_rows() -> Iterator[list[str]]:
    yield build_row("uint8 camera", images.photo())
    yield build_row("uint8 ch2", images.ch2())
    if (brain := images.brain())[0] != "ch2":
        yield build_row("uint8 brain", brain[1])
    yield build_row("uint16 camera", images.deepened(images.photo(), 16))
    for name in PHOTOS[:3]:
        yield build_row(f"float32 {name}", images.as_float(images.photo(name)))


def serial_share(image: np.ndarray) -> float:
    """Plan for eight threads, run on one, and time all that no two could do at once."""
    shared = []

    def timed_map(job: ThreadedJob, step: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        started, results = time.perf_counter(), [step(item) for item in items]
        shared.append((time.perf_counter() - started) * (min(job.threads, len(items)) > 1))
        return results

    def timed_watch(
        job: ThreadedJob, step: Callable[..., Any], items: Sequence[Any], _: int
    ) -> list[Any]:
        return timed_map(job, lambda item: step(item, new_monitor()), items)

    with mock.patch.multiple(ThreadedJob, map=timed_map, watch=timed_watch):
        started = time.perf_counter()
        mt.build_tree(image, threads=8)
        return 1 - sum(shared) / (time.perf_counter() - started)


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
        yield [f"serial share, {name}", "of the larger build", f"{serial_share(pair[1]):.1%}"]
    smoothed = images.smoothed(images.noisy(volume))
    yield ["serial share, smoothed ch2", "", f"{min(map(serial_share, [smoothed] * 2)):.1%}"]
    for name in ("ch2", "noisy 12-bit 512³"):
        (used,) = in_fresh_process("engine", f"bytes_per_voxel({name!r})")
        yield [
            f"peak memory, {name}",
            "build, area and filter, with the input",
            f"{used:.1f} B/voxel",
        ]


if __name__ == "__main__":
    header = ["image", "build, ms", "peer, ms", "speed", "on one thread", "with parent and S"]
    header += ["opening, ms", "DIPlib, ms", "speed", "on one thread"]
    table("Ordinary images", header, build_rows())
    table("Tiled photographs, and volumes with an empty background", header, tiled_rows())
    header = ["image", "ours, ms", "pylena, ms", "Higra, ms", "speed"]
    table("New threshold to finished image", header, map(threshold_row, PHOTOS[:3]))
    table("Scaling and memory", ["what", "measured", "result"], scaling_rows())
