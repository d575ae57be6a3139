"""Filtering by chunks: time against the in-memory path, peak memory, and boundary trees."""

import contextlib
import functools
import io
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import tifffile
import zarr

import napari_maxtree as mt
from napari_maxtree._cli import main
from napari_maxtree._files.header import plain_header
from napari_maxtree._files.ome_zarr import as_ome_zarr
from napari_maxtree._files.zarr_store import create_store
from napari_maxtree._running.batches.block_layout import plan_blocks
from napari_maxtree._running.batches.scheduling import LocalScheduler
from napari_maxtree._running.batches.writing import ImagesToMeasure, write_in_parts
from napari_maxtree._running.chunks import boundary_merging, survey
from napari_maxtree._running.chunks.reading import ChunkSource
from napari_maxtree._running.plan import make_plan
from napari_maxtree._running.stages import InputArrays
from napari_maxtree._runtime import limits

from . import images, phantoms
from .measure import in_fresh_process, peak_bytes, ratio, seconds, table

RECIPE = mt.Recipe(criteria=[{"attribute": "area", "min": 100}])
LABELS = mt.Recipe(criteria=[{"attribute": "area", "min": 100, "max": 10_000}], output="labels")


@functools.cache
def head() -> np.ndarray:
    return images.ch2()


def block(corner: tuple[int, ...], side: int, bits: int = 12) -> np.ndarray:
    """A cube out of ch2, tiled without end, with random low bits."""
    places = [np.arange(at, at + side) % n for at, n in zip(corner, head().shape, strict=True)]
    return images.deepened(head()[np.ix_(*places)], bits, seed=hash(corner) % 2**32)


def command(*arguments: object) -> list[float]:
    """Return the seconds and the peak bytes of the whole process."""
    started = time.perf_counter()

    def run() -> None:
        with contextlib.redirect_stderr(io.StringIO()):
            assert main([str(argument) for argument in arguments]) == 0

    peak = peak_bytes(run, above_start=False)
    return [time.perf_counter() - started, peak]


def apply(folder: Path, source: Path, *options: object, recipe: mt.Recipe = RECIPE) -> list[float]:
    recipe.save(folder / "recipe.json")
    words = ["apply", folder / "recipe.json", source, "-o", folder / "out", "--overwrite", *options]
    return in_fresh_process("chunks", f"command(*{list(map(str, words))!r})")


def memory_rows() -> Iterator[list[str]]:
    volume = block((0, 0, 0), 512)
    lazy = RECIPE.apply(da.from_array(volume, 256, name=False))
    expected = RECIPE.apply(volume)
    np.testing.assert_array_equal(lazy.compute(), expected)
    for workers in (1, 2):

        def in_memory(workers: int = workers) -> np.ndarray:
            tree = mt.build_tree(volume, threads=workers)
            return tree.filter(tree.attribute("area") >= 100)

        whole, chunked = seconds(in_memory, functools.partial(lazy.compute, num_workers=workers))
        yield [str(workers), f"{whole:.1f}", f"{chunked:.1f}", ratio(chunked, whole)]


def write_volume(path: Path, side: int, block_at: Callable[[tuple[int, ...]], np.ndarray]) -> None:
    header = as_ome_zarr(plain_header((1, 1, side, side, side), "u2", "TCZYX"), (2, 3, 4))
    store = create_store(path, header, chunks=(1, 1, 128, 128, 128))
    for corner in np.ndindex((side // 256,) * 3):
        start = tuple(256 * at for at in corner)
        store[(0, 0, *(slice(at, at + 256) for at in start))] = block_at(start)


def share_as_in_memory(folder: str, name: str) -> list[float]:
    """Return the share of voxels that are as in memory. If all are, so must the table be."""
    limits.free_memory = lambda: 1 << 60  # the estimate, which is for pure noise, would refuse it
    image = zarr.open(f"{folder}/{name}.zarr/0")[0, 0]
    plan = make_plan(mt.Recipe.load(f"{folder}/recipe.json"), InputArrays(image), None)
    result = plan.run(InputArrays(image), (None,) * 3)
    del image
    written, differing = zarr.open(f"{folder}/out/{name}.zarr/0"), 0
    for start in range(0, written.shape[2], 128):
        slab = slice(start, start + 128)
        differing += np.count_nonzero(written[0, 0, slab] != result.paint(slab))
    if result.objects is None:
        return [1 - differing / written.size, 0, 0]
    table = pd.read_csv(f"{folder}/out/{name}.csv")
    if not differing:
        expected = result.table()
        table = table.rename(columns=lambda title: title.split(" (")[0])[expected.columns]
        pd.testing.assert_frame_equal(table, expected, check_dtype=False, rtol=1e-6)
    return [1 - differing / written.size, len(table), result.objects.size]


def volume_row(folder: Path, name: str, title: str, recipe: mt.Recipe, *more: str) -> list[str]:
    taken, peak = apply(folder, folder / f"{name}.zarr", *more, recipe=recipe)
    call = f"share_as_in_memory({str(folder)!r}, {name!r})"
    same, found, expected = in_fresh_process("chunks", call)
    objects = f"{found:,.0f} of {expected:,.0f}" if expected else ""
    agreeing = "all" if same == 1 else f"{same:.4%}"
    return [title, f"{taken:.0f}", f"{peak / 2**30:.2f}", agreeing, objects]


def zarr_rows(folder: Path) -> Iterator[list[str]]:
    write_volume(folder / "big.zarr", 1024, lambda start: block(start, 256))
    yield volume_row(folder, "big", "filtered", RECIPE)
    yield volume_row(folder, "big", "labels and table", LABELS)


def finder_rows(folder: Path) -> Iterator[list[str]]:
    tile = phantoms.nuclei(0, (128,) * 3, 12, cover=0.08)[0].clip(0)
    volume = np.pad(tile * (500 / tile.max()), (0, 384), "symmetric")
    noisy = np.random.default_rng(0).poisson(volume + 20).astype("u2")
    write_volume(
        folder / "cells.zarr", 512, lambda start: noisy[tuple(slice(at, at + 256) for at in start)]
    )
    for title, recipe in (
        ("blobs", mt.Recipe.preset("blobs")),
        ("spots", mt.Recipe.preset("spots", 4)),
    ):
        yield volume_row(folder, "cells", title, recipe, "--memory", "6GB")


class FirstReadError(Exception):
    pass


class Unread:
    dtype, ndim = np.dtype("u2"), 3

    def __init__(self, counts: tuple[int, ...]) -> None:
        self.shape = tuple(256 * count for count in counts)

    def __getitem__(self, _index: object) -> np.ndarray:
        raise FirstReadError

    def __setitem__(self, _index: object, _values: np.ndarray) -> None:
        raise AssertionError


def planning(counts: tuple[int, ...], way: str) -> list[float]:
    """Return the seconds to the first read, and the peak bytes of the whole process."""
    volume, started = Unread(counts), time.perf_counter()

    def run() -> None:
        with contextlib.suppress(FirstReadError):
            if way == "Dask array":
                lazy = da.from_array(volume, 256, name=False, meta=np.empty((0, 0, 0), "u2"))
                da.store(RECIPE.apply(lazy), volume, lock=False)
            plan = make_plan(LABELS if "labels" in way else RECIPE, InputArrays(volume), None)
            blocks, images = (
                plan_blocks(plan, volume, 8 << 30, None),
                ImagesToMeasure(InputArrays(volume), {}),
            )
            write_in_parts(plan, images, volume, blocks, LocalScheduler(), lambda _: None)

    peak = peak_bytes(run, above_start=False)
    return [time.perf_counter() - started, peak]


def planning_rows() -> Iterator[list[str]]:
    for way in ("command", "command, labels and table", "Dask array"):
        runs = (f"planning({counts}, {way!r})" for counts in ((10, 15, 20), (25, 30, 40)))
        figures = (in_fresh_process("chunks", call) for call in runs)
        yield [way, *(f"{taken:.1f} s, {peak / 2**30:.2f} GiB" for taken, peak in figures)]


def boundary_rows() -> Iterator[list[str]]:
    for side in (64, 128, 256):
        row = [f"{side}³"]
        for bits in (8, 12, 16):
            chunk = block((40, 40, 40), side, bits)
            inputs = InputArrays(np.pad(chunk, 1))
            source = ChunkSource.of(make_plan(RECIPE, inputs, None), inputs, {})[0].at((None,) * 3)
            known, box = (
                survey.combine_survey(source, {}, [], is_last=True),
                (slice(1, side + 1),) * 3,
            )
            nodes = boundary_merging.summarise_chunk(source, known, box).parent.size
            row.append(f"{nodes:,} ({nodes / (6 * side**2):.2f})")
        yield row


def file_rows(folder: Path) -> Iterator[list[str]]:
    (folder / "files").mkdir()
    image = images.photo()
    for count in (10, 100, 500):
        for number in range(count):
            tifffile.imwrite(folder / "files" / f"{number}.tif", image)
        taken, peak = apply(folder, folder / "files")
        yield [str(count), f"{taken:.1f}", f"{peak / 2**20:.0f}"]


if __name__ == "__main__":
    header = ["workers", "in memory, s", "by chunks, s", "cost"]
    table("A 512³ volume in chunks of 256³", header, memory_rows())
    header = ["chunk", "8 bits", "12 bits", "16 bits"]
    table("Nodes in a boundary tree (and per face pixel)", header, boundary_rows())
    with tempfile.TemporaryDirectory() as scratch:
        header = ["files", "time, s", "peak memory, MiB"]
        table("A folder of 2048×2048 TIFFs", header, file_rows(Path(scratch)))
        header = ["output", "time, s", "peak memory, GiB", "voxels as in memory", "objects"]
        table("A 1024³ volume from OME-Zarr to OME-Zarr", header, zarr_rows(Path(scratch)))
        table("Finders on a 512³ volume", header, finder_rows(Path(scratch)))
    table("To the first read", ["way", "3,000 chunks", "30,000 chunks"], planning_rows())
