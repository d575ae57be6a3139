"""Numbering the objects of all chunks in raster order.

Until then an object has a name, which is any number above 0 that no other has. Each chunk's
labels wait compressed, as that costs less than a third tree.
"""

import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._attributes.coordinates import note_first_pixels
from ..._building.spreading import look_up
from ..._preparing.part import Box, Part, sides_of
from ..._runtime.job import Job
from ..._runtime.limits import MOST_CELLS
from .steps import cuts_of

_NOWHERE = np.iinfo(np.int64).max


class Packed(NamedTuple):
    data: bytes
    shape: tuple[int, ...]
    dtype: np.dtype

    @classmethod
    def of(cls, labels: np.ndarray) -> "Packed":
        labels = labels.astype(np.min_scalar_type(labels.max()), "C")
        return cls(zlib.compress(labels.data, 1), labels.shape, labels.dtype)

    def looked_up(self, values: np.ndarray) -> np.ndarray:
        labels = np.frombuffer(zlib.decompress(self.data), self.dtype).reshape(self.shape)
        return look_up(labels.astype(np.uint32), values, Job(1))


class Roll(NamedTuple):
    """A chunk's objects, after the background."""

    names: np.ndarray
    first: np.ndarray  # the first pixel that each has in this chunk


class Labelled(NamedTuple):
    """A chunk's labels, which count through its roll."""

    roll: Roll
    labels: Packed
    faces: dict[tuple[int, int], Packed]  # at each cut
    beyond: dict[tuple[int, int], Packed]  # the planes past those, if it saw them

    @classmethod
    def of(cls, part: Part, labels: np.ndarray, names: np.ndarray) -> "Labelled":
        core, faces, beyond = np.ascontiguousarray(labels[part.own]), {}, {}
        for axis, end in cuts_of(part.core, part.shape):
            faces[axis, end], span = Packed.of(core.take([end], axis)), part.own[axis]
            if 0 <= (past := span.stop if end else span.start - 1) < labels.shape[axis]:
                plane: Box = (*part.own[:axis], slice(past, past + 1), *part.own[axis + 1 :])
                beyond[axis, end] = Packed.of(labels[plane])
        first = first_pixels(part._replace(box=part.core), core, names.size)
        return cls(Roll(names, first), Packed.of(core), faces, beyond)


def first_pixels(part: Part, labels: np.ndarray, count: int) -> np.ndarray:
    assert labels.shape == sides_of(part.box)
    first = np.full(count, _NOWHERE)
    note_first_pixels(labels.reshape(-1).view(np.uint32), first)
    first[first != _NOWHERE] = part.flat(first[first != _NOWHERE])
    return first


class Links(NamedTuple):
    """Where two chunks saw the objects on their cut differently."""

    pairs: np.ndarray  # of names for one object
    doubtful: np.ndarray


class Numbering(NamedTuple):
    names: np.ndarray  # in order
    numbers: np.ndarray
    objects: int
    doubtful: int  # how many of them chunks did not agree on

    def of(self, names: np.ndarray) -> np.ndarray:
        return self.numbers[np.searchsorted(self.names, names)]


def _objects_of(names: np.ndarray, links: Sequence[Links]) -> np.ndarray:
    from scipy.sparse import coo_array, csgraph  # slow to import

    ends: Any = np.searchsorted(names, np.concatenate([each.pairs for each in links], axis=1))
    graph = coo_array((np.ones(ends.shape[1], bool), tuple(ends)), (names.size,) * 2)
    return csgraph.connected_components(graph, directed=False)[1]


def number(rolls: list[Roll], links: list[Links]) -> Numbering:
    all_names, all_firsts = map(np.concatenate, zip(*rolls, strict=True))
    names, places = np.unique(all_names, return_inverse=True)
    objects = _objects_of(names, links) if links else np.arange(names.size)
    first = np.full(names.size, _NOWHERE)
    np.minimum.at(first, objects[places], all_firsts)
    first[objects[0]] = _NOWHERE
    if (count := int(np.count_nonzero(first != _NOWHERE))) > MOST_CELLS:
        raise ValueError(f"There are {count:,} objects, and labels go up to {MOST_CELLS:,}.")
    numbers = np.zeros(names.size, np.int32)
    numbers[np.argsort(first)[:count]] = np.arange(1, count + 1)
    numbering = Numbering(names, numbers[objects], count, 0)
    doubtful = {n for each in links for n in numbering.of(each.doubtful).tolist()} - {0}
    return numbering._replace(doubtful=len(doubtful))


def paint(chunk: Labelled, numbering: Numbering) -> np.ndarray:
    return chunk.labels.looked_up(numbering.of(chunk.roll.names))
