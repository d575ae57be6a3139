"""Finding an image's padding by chunks, as `padding_of` does in memory.

It takes three facts: the values at the corners, the flat patches of each value that reach a corner,
and which of those margins surrounds a picture.
"""

import itertools
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._preparing.blocks import count_blocks
from ..._preparing.image_part import (
    Facts,
    ImagePart,
    Piece,
    assemble_pieces,
    grow_box,
    limits_of,
    origin_of,
    overlap,
    relative_box,
    sides_of,
)
from ..._preparing.padding import (
    EDGE_RUN,
    PADDING_GROWTH,
    Padding,
    count_turns,
    flat_corner_values,
    flat_patches,
    grow_padding,
    heights_within,
    is_noisy,
)
from ..._preparing.pictures import Sought, coarse_strides, is_picture
from ..._runtime.array_types import Box, Shape
from .grid import Side
from .labels import CompressedLabels, connected_groups

PASSES = 3
_CORNERS = "corner values"
_MARGINS = "flat margins"
_CHOICE = "which margin is padding"


class _BorderPatches(NamedTuple):
    """The flat patches of one chunk that reach its sides."""

    core: Box
    size: int  # of a table for their labels
    labels: CompressedLabels
    faces: dict[Side, CompressedLabels]
    at_corners: list[int]  # the labels at the corners of the image


class _MarginChunk(NamedTuple):
    """The part of a margin that lies in one chunk."""

    core: Box
    labels: CompressedLabels
    in_margin: np.ndarray  # for each label


class _PaddingMargin(NamedTuple):
    """The flat patches of one value that reach a corner of the image."""

    value: float
    chunks: list[_MarginChunk]
    limits: np.ndarray  # for each of those: the starts and the stops of its core

    def within(self, core: Box, shape: Shape) -> np.ndarray:
        """Return which pixels of a box are padding, if this margin is."""
        box = grow_box(core, PADDING_GROWTH, shape)
        starts, stops = limits_of(box)
        overlaps = ((self.limits[:, 0] < stops) & (self.limits[:, 1] > starts)).all(axis=1)
        padding = np.zeros(sides_of(box), bool)
        for chunk in itertools.compress(self.chunks, overlaps):
            both = overlap(chunk.core, box)
            assert both is not None
            in_margin = chunk.labels.looked_up(chunk.in_margin)
            padding[relative_box(box, both)] = in_margin[relative_box(chunk.core, both)]
        if overlaps.any():
            padding = grow_padding(padding, shape)
        return padding[relative_box(box, core)]


class _PicturePiece(NamedTuple):
    """What one chunk has of the picture that a margin surrounds."""

    coarse_heights: Piece
    turns: tuple[int, int]  # see `count_turns`


def _all_corner_values(shares: list[set[float]]) -> list[float]:
    return sorted(set().union(*shares))


def _border_patches(part: ImagePart, patches: np.ndarray) -> _BorderPatches:
    from scipy import ndimage  # slow to import

    labels, count = ndimage.label(patches[part.own])
    sides = list(itertools.product(range(labels.ndim), (0, -1)))
    on_sides = [labels.take(end, axis).ravel() for axis, end in sides]
    outer = np.unique(np.concatenate([[0], *on_sides]))
    numbers = np.zeros(count + 1, np.uint32)
    numbers[outer] = np.arange(outer.size)
    labels = numbers[labels]
    at_corners = [
        labels[tuple(np.subtract(corner, origin_of(part.core)))]
        for corner in itertools.product(*((0, length - 1) for length in part.shape))
        if part.holds(corner)
    ]
    faces = {(axis, end): CompressedLabels.of(labels.take([end], axis)) for axis, end in sides}
    return _BorderPatches(part.core, outer.size, CompressedLabels.of(labels), faces, at_corners)


def _touching_patches(chunks: tuple[_BorderPatches, ...], names: list[np.ndarray]) -> np.ndarray:
    """Return two rows: the names of the patches that meet across a cut."""
    number_at = {origin_of(chunk.core): number for number, chunk in enumerate(chunks)}
    all_pairs = [np.zeros((2, 0), int)]
    for origin, low in number_at.items():
        for axis, span in enumerate(chunks[low].core):
            high = number_at.get((*origin[:axis], span.stop, *origin[axis + 1 :]))
            if high is None or chunks[low].size == 1 or chunks[high].size == 1:
                continue
            low_face = chunks[low].faces[axis, -1].looked_up(names[low]).ravel()
            high_face = chunks[high].faces[axis, 0].looked_up(names[high]).ravel()
            both_flat = (low_face != names[low][0]) & (high_face != names[high][0])
            pairs = np.array([low_face, high_face])[:, both_flat]
            starts_run = np.diff(pairs, prepend=-1).any(axis=0)  # leaves little to be sorted
            all_pairs.append(np.unique(pairs[:, starts_run], axis=1))
    return np.concatenate(all_pairs, axis=1)


def _join_patches(value: float, chunks: tuple[_BorderPatches, ...]) -> _PaddingMargin:
    """A patch's name is its label, counted on from those of the chunks before."""
    offsets = np.cumsum([0, *(chunk.size for chunk in chunks)])
    names = [np.arange(start, stop) for start, stop in itertools.pairwise(offsets)]
    groups = connected_groups(offsets[-1], _touching_patches(chunks, names))
    at_corners = [
        own_names[label]
        for chunk, own_names in zip(chunks, names, strict=True)
        for label in chunk.at_corners
        if label
    ]
    in_margin = np.isin(groups, groups[at_corners])
    margin = [
        _MarginChunk(chunk.core, chunk.labels, in_margin[own_names])
        for chunk, own_names in zip(chunks, names, strict=True)
        if in_margin[own_names].any()
    ]
    return _PaddingMargin(value, margin, np.array([limits_of(chunk.core) for chunk in margin]))


def _join_all_patches(
    values: list[float], shares: list[list[_BorderPatches]]
) -> list[_PaddingMargin]:
    """Each share has the patches of each corner value."""
    margins = map(_join_patches, values, zip(*shares, strict=True))
    return [margin for margin in margins if margin.chunks]


def _picture_within(
    part: ImagePart, image: np.ndarray, outside: np.ndarray | None, margin: _PaddingMargin
) -> _PicturePiece:
    inside = ~margin.within(part.core, part.shape)
    if outside is not None:
        inside &= ~outside[part.own]
    strides = coarse_strides(part.shape)
    first, last = count_blocks(limits_of(part.core), strides)
    spans = zip(part.core, strides, strict=True)
    on_coarse_grid = tuple(slice(-span.start % stride, None, stride) for span, stride in spans)
    heights = heights_within(image[part.own][on_coarse_grid], inside[on_coarse_grid], margin.value)
    return _PicturePiece(
        (tuple(map(slice, first, last)), heights), count_turns(image[part.own][inside])
    )


def _choose_margin(shape: Shape, sought: Sought, shares: list[list[_PicturePiece]]) -> int | None:
    coarse_shape = count_blocks(shape, coarse_strides(shape))
    for number, pieces in enumerate(zip(*shares, strict=True)):
        heights = assemble_pieces(coarse_shape, [piece.coarse_heights for piece in pieces])
        turns = np.sum([piece.turns for piece in pieces], axis=0)
        if is_picture(heights, shape, sought) and is_noisy(*turns):
            return number
    return None


def padding_reach(facts: Facts) -> int:
    """Return the halo that the next fact needs."""
    if _CORNERS not in facts:
        return EDGE_RUN
    if facts[_CORNERS] and _MARGINS not in facts:
        return 1  # `flat_patches` looks at each pixel's neighbours
    return 0


def padding_in(
    part: ImagePart, image: np.ndarray, outside: np.ndarray | None, sought: Sought
) -> Padding | None:
    values = part.fact(
        _CORNERS, partial(flat_corner_values, image, outside, part), _all_corner_values
    )
    if not values:
        return None

    def own_patches() -> list[_BorderPatches]:
        return [
            _border_patches(part, flat_patches(image, outside, value, part.shape))
            for value in values
        ]

    margins = part.fact(_MARGINS, own_patches, partial(_join_all_patches, values))
    if not margins:
        return None

    def own_pictures() -> list[_PicturePiece]:
        return [_picture_within(part, image, outside, margin) for margin in margins]

    chosen = part.fact(_CHOICE, own_pictures, partial(_choose_margin, part.shape, sought))
    if chosen is None:
        return None
    return Padding(margins[chosen].within(part.box, part.shape), margins[chosen].value)
