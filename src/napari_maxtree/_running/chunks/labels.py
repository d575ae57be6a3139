"""Numbering the objects of all chunks in raster order.

Until then an object has a name, which is any number above 0 that no other has. Each chunk's
labels wait compressed, as that costs less than a third tree.
"""

import logging
import zlib
from typing import NamedTuple

import numpy as np

from ..._building.encodings import note_first_pixels
from ..._building.tree_propagation import look_up
from ..._preparing.image_part import ImagePart, sides_of
from ..._runtime.array_types import Box, Shape
from ..._runtime.job import ThreadedJob
from ..._runtime.limits import MOST_CELLS
from .grid import Side, cuts_of

_NOWHERE = np.iinfo(np.int64).max  # the first pixel of an object that has none


class CompressedLabels(NamedTuple):
    data: bytes
    shape: Shape
    dtype: np.dtype

    @classmethod
    def of(cls, labels: np.ndarray) -> "CompressedLabels":
        labels = labels.astype(np.min_scalar_type(labels.max()), "C")
        return cls(zlib.compress(labels.data, level=1), labels.shape, labels.dtype)

    def looked_up(self, values: np.ndarray) -> np.ndarray:
        labels = np.frombuffer(zlib.decompress(self.data), self.dtype).reshape(self.shape)
        return look_up(labels.astype(np.uint32), values, ThreadedJob(1))


def connected_groups(count: int, pairs: np.ndarray) -> np.ndarray:
    """Return a number for each of ``count`` items, the same for those that ``pairs`` join."""
    from scipy.sparse import coo_array, csgraph  # slow to import

    graph = coo_array((np.ones(pairs.shape[1], bool), tuple(pairs)), (count, count))
    return csgraph.connected_components(graph, directed=False)[1]


class ChunkObjectList(NamedTuple):
    """A chunk's objects, after the background."""

    names: np.ndarray
    first: np.ndarray  # the first pixel that each has in this chunk
    overlap_too_narrow: bool = False  # a finder could not see far enough around it


class ChunkLabels(NamedTuple):
    """A chunk's labels, which are indices into its list of objects."""

    object_list: ChunkObjectList
    labels: CompressedLabels
    faces: dict[Side, CompressedLabels]  # at each cut
    beyond: dict[Side, CompressedLabels]  # the planes past those, if it saw them

    @classmethod
    def of(
        cls,
        part: ImagePart,
        labels: np.ndarray,
        names: np.ndarray,
        overlap_too_narrow: bool = False,
    ) -> "ChunkLabels":
        core = np.ascontiguousarray(labels[part.own])
        faces, beyond = {}, {}
        for axis, end in cuts_of(part.core, part.shape):
            faces[axis, end] = CompressedLabels.of(core.take([end], axis))
            span = part.own[axis]
            past = span.stop if end else span.start - 1
            if 0 <= past < labels.shape[axis]:
                plane: Box = (*part.own[:axis], slice(past, past + 1), *part.own[axis + 1 :])
                beyond[axis, end] = CompressedLabels.of(labels[plane])
        first = first_pixels(part._replace(box=part.core), core, names.size)
        return cls(
            ChunkObjectList(names, first, overlap_too_narrow),
            CompressedLabels.of(core),
            faces,
            beyond,
        )


def first_pixels(part: ImagePart, labels: np.ndarray, count: int) -> np.ndarray:
    """Return each label's first pixel, as a flat index into the whole image."""
    assert labels.shape == sides_of(part.box)
    first = np.full(count, _NOWHERE)
    note_first_pixels(labels.reshape(-1).view(np.uint32), first)
    is_present = first != _NOWHERE
    first[is_present] = part.flat(first[is_present])
    return first


class GlobalNumbering(NamedTuple):
    """The label that each object's name stands for."""

    names: np.ndarray  # in order
    numbers: np.ndarray
    objects: int
    warning: str  # what the user should know, if the overlap was too narrow

    def of(self, names: np.ndarray) -> np.ndarray:
        return self.numbers[np.searchsorted(self.names, names)]


def number_objects(
    object_lists: list[ChunkObjectList], links: list[np.ndarray], logs_doubt: bool
) -> GlobalNumbering:
    """``links`` are pairs of names for one object."""
    all_names = np.concatenate([each.names for each in object_lists])
    all_firsts = np.concatenate([each.first for each in object_lists])
    names, places = np.unique(all_names, return_inverse=True)
    objects = np.arange(names.size)
    if links:
        objects = connected_groups(
            names.size, np.searchsorted(names, np.concatenate(links, axis=1))
        )
    first = np.full(names.size, _NOWHERE)
    np.minimum.at(first, objects[places], all_firsts)
    first[objects[0]] = _NOWHERE  # the background
    count = int(np.count_nonzero(first != _NOWHERE))
    if count > MOST_CELLS:
        raise ValueError(f"There are {count:,} objects, and labels go up to {MOST_CELLS:,}.")
    numbers = np.zeros(names.size, np.int32)
    numbers[np.argsort(first)[:count]] = np.arange(1, count + 1)
    warning = ""
    doubtful = sum(each.overlap_too_narrow for each in object_lists)
    if doubtful:
        warning = (
            f"in {doubtful:,} of {len(object_lists):,} chunks, clumps are wider than the overlap, "
            "so the objects there and their count may differ from those of a run in memory"
        )
        if logs_doubt:
            logging.getLogger("napari_maxtree").warning("Finding by chunks: %s.", warning)
    return GlobalNumbering(names, numbers[objects], count, warning)


def paint_chunk(chunk: ChunkLabels, numbering: GlobalNumbering) -> np.ndarray:
    return chunk.labels.looked_up(numbering.of(chunk.object_list.names))
