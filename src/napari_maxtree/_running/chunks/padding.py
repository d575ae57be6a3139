"""An image's padding by chunks: its value, the patches that reach a corner, and the verdict."""

import itertools
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._preparing.image_part import (
    ImagePart,
    assemble_pieces,
    grow_box,
    origin_of,
    overlap,
    relative_box,
    sides_of,
)
from ..._preparing.padding import (
    EDGE_RUN,
    PADDING_GROWTH,
    coarse_strides,
    count_turns,
    flat_corner_values,
    flat_patches,
    grow_padding,
    is_noisy,
    is_one_solid_piece,
)
from ..._runtime.array_types import Box
from .labels import CompressedLabels, connected_groups

PASSES = 3
_CORNERS, _MARGINS, _CHOICE = "even corners", "even margins", "which margin is padding"


class _BorderPatches(NamedTuple):
    """Those of one chunk that reach its sides."""

    core: Box
    size: int  # of a table for their labels
    labels: CompressedLabels
    faces: dict[tuple[int, int], CompressedLabels]
    at_corners: list[int]  # of the image


class _PaddingMargin(NamedTuple):
    """The patches that reach a corner."""

    ends: np.ndarray  # of each chunk that has some
    chunks: list[tuple[Box, CompressedLabels, np.ndarray]]

    def within(self, core: Box, shape: tuple[int, ...]) -> np.ndarray:
        box = grow_box(core, PADDING_GROWTH, shape)
        starts, stops = np.array([(span.start, span.stop) for span in box]).T
        near = ((self.ends[..., 0] < stops) & (self.ends[..., 1] > starts)).all(axis=1)
        even = np.zeros(sides_of(box), bool)
        for own, labels, counts in itertools.compress(self.chunks, near):
            both: Any = overlap(own, box)
            even[relative_box(box, both)] = labels.looked_up(counts)[relative_box(own, both)]
        return (grow_padding(even, shape) if near.any() else even)[relative_box(box, core)]


def _border_patches(part: ImagePart, even: np.ndarray) -> _BorderPatches:
    from scipy import ndimage  # slow to import

    labels, count = ndimage.label(even[part.own])
    sides = list(itertools.product(range(labels.ndim), (0, -1)))
    numbers = np.zeros(count + 1, np.uint32)
    outer = np.unique(np.concatenate([[0], *(labels.take(end, at).ravel() for at, end in sides)]))
    numbers[outer] = np.arange(outer.size)
    labels = numbers[labels]
    corners = itertools.product(*((0, side - 1) for side in part.shape))
    own = (tuple(np.subtract(at, origin_of(part.core))) for at in corners if part.holds(at))
    faces = {(axis, end): CompressedLabels.of(labels.take([end], axis)) for axis, end in sides}
    return _BorderPatches(
        part.core, outer.size, CompressedLabels.of(labels), faces, [labels[at] for at in own]
    )


def _join_patches(chunks: tuple[_BorderPatches, ...]) -> _PaddingMargin:
    firsts = np.cumsum([0, *(each.size for each in chunks)])
    names = [first + np.arange(each.size) for first, each in zip(firsts, chunks, strict=False)]
    places, pairs = (
        {origin_of(each.core): at for at, each in enumerate(chunks)},
        [np.zeros((2, 0), int)],
    )
    for origin, low in places.items():
        for axis, span in enumerate(chunks[low].core):
            high = places.get((*origin[:axis], span.stop, *origin[axis + 1 :]))
            if high is not None and chunks[low].size > 1 and chunks[high].size > 1:
                sides = ((low, -1), (high, 0))
                ends = np.array(
                    [chunks[n].faces[axis, end].looked_up(names[n]).ravel() for n, end in sides]
                )
                ends = ends[:, (ends != firsts[[low, high], None]).all(axis=0)]
                pairs.append(np.unique(ends[:, np.diff(ends, prepend=-1).any(axis=0)], axis=1))
    pieces = connected_groups(firsts[-1], np.concatenate(pairs, axis=1))
    seeds = [own[n] for own, each in zip(names, chunks, strict=True) for n in each.at_corners if n]
    counts = np.isin(pieces, pieces[seeds])
    found = [
        (x.core, x.labels, counts[own])
        for x, own in zip(chunks, names, strict=True)
        if counts[own].any()
    ]
    ends = np.array([[(span.start, span.stop) for span in core] for core, *_ in found])
    return _PaddingMargin(ends.reshape(len(found), len(chunks[0].core), 2), found)


def _all_corner_values(partial_facts: list[set[Any]]) -> list[Any]:
    return sorted(set().union(*partial_facts))


def _join_all_patches(partial_facts: list[list[_BorderPatches]]) -> list[_PaddingMargin]:
    return [each for each in map(_join_patches, zip(*partial_facts, strict=True)) if each.chunks]


def _picture_within(
    part: ImagePart, image: np.ndarray, outside: Any, margin: _PaddingMargin
) -> tuple[Any, Any]:
    inside, strides = ~margin.within(part.core, part.shape), coarse_strides(part.shape)
    inside = inside if outside is None else inside & ~outside[part.own]
    first, last = -(-np.array([(span.start, span.stop) for span in part.core]).T // strides)
    spans = zip(part.core, strides, strict=True)
    some = inside[tuple(slice(-span.start % step, None, step) for span, step in spans)]
    return (tuple(map(slice, first, last)), some.copy()), count_turns(image[part.own][inside])


def _choose_margin(shape: tuple[int, ...], partial_facts: list[Any]) -> int | None:
    for at, pictures in enumerate(zip(*partial_facts, strict=True)):
        pieces, turns = zip(*pictures, strict=True)
        inside = assemble_pieces(-(-np.array(shape) // coarse_strides(shape)), pieces)
        if is_one_solid_piece(inside) and is_noisy(*np.sum(turns, axis=0)):
            return at
    return None


def padding_reach(facts: Any) -> int:
    """Return the halo that the next fact needs."""
    return (
        EDGE_RUN if _CORNERS not in facts else int(bool(facts[_CORNERS]) and _MARGINS not in facts)
    )


def padding_in(part: ImagePart, image: np.ndarray, outside: np.ndarray | None) -> np.ndarray | None:
    if not (
        values := part.fact(
            _CORNERS, partial(flat_corner_values, image, outside, part), _all_corner_values
        )
    ):
        return None
    patches = (_border_patches(part, flat_patches(image, outside, x, part.shape)) for x in values)
    if not (margins := part.fact(_MARGINS, partial(list, patches), _join_all_patches)):
        return None
    pictures = map(partial(_picture_within, part, image, outside), margins)
    at = part.fact(_CHOICE, partial(list, pictures), partial(_choose_margin, part.shape))
    return None if at is None else margins[at].within(part.box, part.shape)
