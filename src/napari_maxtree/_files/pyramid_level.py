"""One level of a pyramid, made from the one before in blocks of bounded size."""

import functools
import itertools
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import zarr

from .._preparing.image_part import sides_of
from .._runtime.array_types import Box, Shape

Downsample = Callable[[np.ndarray], np.ndarray]

_BLOCK_BYTES = 8 << 20  # that a task writes, and that it reads at once
_MOST_CHUNKS = 1024  # at once, as each costs memory however small it is
_PIXELS_AT_ONCE = 1 << 17  # of the result; this bounds the memory for their 64-bit sums
_COPIED_ATTRIBUTES = ("_ARRAY_DIMENSIONS", "_FillValue", "nodata")


def divide_rounding_up(shape: Sequence[int], by: Sequence[int]) -> Shape:
    return tuple(-(-side // each) for side, each in zip(shape, by, strict=True))


def _multiply(shape: Sequence[int], by: Sequence[int]) -> Shape:
    return tuple(side * each for side, each in zip(shape, by, strict=True))


def _halved_to_fit(shape: Sequence[int], most: int) -> Shape:
    """Halve the longest side until the shape has at most ``most`` elements."""
    sides = list(shape)
    while math.prod(sides) > max(1, most):
        longest = sides.index(max(sides))
        sides[longest] = (sides[longest] + 1) // 2
    return tuple(sides)


def _block_of_pieces(piece: Shape, within: Shape, most: int) -> Shape:
    """Return a box of whole pieces, with at most ``most`` pixels unless one piece has more."""
    count = min(most // math.prod(piece), _MOST_CHUNKS)
    return _multiply(piece, _halved_to_fit(divide_rounding_up(within, piece), count))


def boxes_of(shape: Shape, piece: Shape) -> Iterator[Box]:
    """Tile an array with boxes of the shape ``piece``."""
    spans = (
        [slice(at, min(at + step, side)) for at in range(0, side, step)]
        for side, step in zip(shape, piece, strict=True)
    )
    return itertools.product(*spans)


def _box_in_finer(box: Box, factors: Shape, within: Box | None = None) -> Box:
    """Return the pixels that ``box`` is made from. It counts from the corner of ``within``."""
    starts = [span.start for span in within] if within else [0] * len(box)
    return tuple(
        slice((start + span.start) * factor, (start + span.stop) * factor)
        for span, factor, start in zip(box, factors, starts, strict=True)
    )


def create_level(group: zarr.Group, name: str, finer: zarr.Array, factors: Shape) -> zarr.Array:
    """Return an empty array stored as ``finer`` is, but in pieces that one task can hold."""
    shape = divide_rounding_up(finer.shape, factors)
    most = _BLOCK_BYTES // finer.dtype.itemsize
    chunks = _halved_to_fit(list(map(min, finer.chunks, shape)), most)
    options: dict[str, Any] = {"chunks": chunks}
    if finer.shards:
        options["shards"] = _block_of_pieces(chunks, tuple(map(min, finer.shards, shape)), most)
    if finer.metadata.zarr_format == 2:
        separator = finer.metadata.dimension_separator
        options["chunk_key_encoding"] = {"name": "v2", "separator": separator}
    else:
        options["dimension_names"] = finer.metadata.dimension_names
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about dtypes that other languages may not read
        return group.create_array(
            name,
            shape=shape,
            dtype=finer.dtype,
            fill_value=finer.fill_value,
            attributes={key: finer.attrs[key] for key in _COPIED_ATTRIBUTES if key in finer.attrs},
            overwrite=True,
            **options,
        )


def _fill_block(
    store: str, names: tuple[str, str], factors: Shape, downsample: Downsample, box: Box
) -> None:
    finer, level = (zarr.open_array(store, path=name, mode="r+") for name in names)
    block = np.empty(sides_of(box), level.dtype)
    # Whole chunks are read, since a part of one costs as much to decode.
    most = _BLOCK_BYTES // block.itemsize // math.prod(factors)
    read_at_once = _block_of_pieces(divide_rounding_up(finer.chunks, factors), block.shape, most)
    for part in boxes_of(block.shape, read_at_once):
        pixels = np.asarray(finer[_box_in_finer(part, factors, box)])
        halved = block[part]
        for each in boxes_of(halved.shape, _halved_to_fit(halved.shape, _PIXELS_AT_ONCE)):
            halved[each] = downsample(pixels[_box_in_finer(each, factors)])
        del pixels  # before the next part is read
    level[box] = block


def level_tasks(
    store: str, finer: zarr.Array, level: zarr.Array, factors: Shape, downsample: Downsample
) -> list[Callable[[], None]]:
    """Return tasks that pickle, and of which no two write to one chunk or shard."""
    block = _block_of_pieces(
        level.shards or level.chunks, level.shape, _BLOCK_BYTES // level.dtype.itemsize
    )
    fill = functools.partial(_fill_block, store, (finer.path, level.path), factors, downsample)
    return [functools.partial(fill, box) for box in boxes_of(level.shape, block)]
