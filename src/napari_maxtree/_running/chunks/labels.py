"""Numbering the objects of all chunks in raster order.

Until then an object has a name, which is any number above 0 that no other has. Each chunk's
labels wait compressed, as that costs less than a third tree.
"""

import logging
from typing import NamedTuple

import numpy as np

from ..._building.encodings import note_first_pixels
from ..._preparing.part import Box, Part, sides_of
from ..._runtime.limits import MOST_CELLS
from .packing import Packed, components_of
from .steps import cuts_of

_NOWHERE = np.iinfo(np.int64).max


class Roll(NamedTuple):
    """A chunk's objects, after the background."""

    names: np.ndarray
    first: np.ndarray  # the first pixel that each has in this chunk
    is_doubtful: bool = False  # a finder could not see far enough around it


class Labelled(NamedTuple):
    """A chunk's labels, which count through its roll."""

    roll: Roll
    labels: Packed
    faces: dict[tuple[int, int], Packed]  # at each cut
    beyond: dict[tuple[int, int], Packed]  # the planes past those, if it saw them

    @classmethod
    def of(
        cls, part: Part, labels: np.ndarray, names: np.ndarray, is_doubtful: bool = False
    ) -> "Labelled":
        core, faces, beyond = np.ascontiguousarray(labels[part.own]), {}, {}
        for axis, end in cuts_of(part.core, part.shape):
            faces[axis, end], span = Packed.of(core.take([end], axis)), part.own[axis]
            if 0 <= (past := span.stop if end else span.start - 1) < labels.shape[axis]:
                plane: Box = (*part.own[:axis], slice(past, past + 1), *part.own[axis + 1 :])
                beyond[axis, end] = Packed.of(labels[plane])
        first = first_pixels(part._replace(box=part.core), core, names.size)
        return cls(Roll(names, first, is_doubtful), Packed.of(core), faces, beyond)


def first_pixels(part: Part, labels: np.ndarray, count: int) -> np.ndarray:
    assert labels.shape == sides_of(part.box)
    first = np.full(count, _NOWHERE)
    note_first_pixels(labels.reshape(-1).view(np.uint32), first)
    first[first != _NOWHERE] = part.flat(first[first != _NOWHERE])
    return first


class Numbering(NamedTuple):
    names: np.ndarray  # in order
    numbers: np.ndarray
    objects: int
    doubt: str  # what the user should know, if the overlap was too narrow

    def of(self, names: np.ndarray) -> np.ndarray:
        return self.numbers[np.searchsorted(self.names, names)]


def number(rolls: list[Roll], links: list[np.ndarray], logs_doubt: bool) -> Numbering:
    """``links`` are pairs of names for one object."""
    all_names, all_firsts = (np.concatenate([roll[at] for roll in rolls]) for at in (0, 1))
    names, places = np.unique(all_names, return_inverse=True)
    objects = np.arange(names.size)
    if links:
        objects = components_of(names.size, np.searchsorted(names, np.concatenate(links, axis=1)))
    first = np.full(names.size, _NOWHERE)
    np.minimum.at(first, objects[places], all_firsts)
    first[objects[0]] = _NOWHERE
    if (count := int(np.count_nonzero(first != _NOWHERE))) > MOST_CELLS:
        raise ValueError(f"There are {count:,} objects, and labels go up to {MOST_CELLS:,}.")
    numbers = np.zeros(names.size, np.int32)
    numbers[np.argsort(first)[:count]] = np.arange(1, count + 1)
    doubt = ""
    if doubtful := sum(roll.is_doubtful for roll in rolls):
        doubt = (
            f"in {doubtful:,} of {len(rolls):,} chunks, clumps are wider than the overlap, so the "
            "objects there and their count may differ from those of a run in memory"
        )
        if logs_doubt:
            logging.getLogger("napari_maxtree").warning("Finding by chunks: %s.", doubt)
    return Numbering(names, numbers[objects], count, doubt)


def paint(chunk: Labelled, numbering: Numbering) -> np.ndarray:
    return chunk.labels.looked_up(numbering.of(chunk.roll.names))
