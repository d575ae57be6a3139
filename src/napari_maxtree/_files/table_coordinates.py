"""Placing a frame's table in its image: by the axes' names, and in the world."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._outputs.measurements import with_frame_columns
from .axes import letter_of

_LETTERS_FROM_LAST_AXIS = "xyzt"  # as attributes count a tree's axes


def _centroid_indices(table: Any, frame: tuple[int | None, ...], spacing: Any) -> np.ndarray:
    """Return the objects' centroids, as indices along all of the image's axes."""
    centres = np.tile(np.array([place or 0 for place in frame], float), (len(table), 1))
    spanned = [at for at, place in enumerate(frame) if place is None]
    for name, at, side in zip(
        _LETTERS_FROM_LAST_AXIS, spanned[::-1], (spacing or [1] * 4)[::-1], strict=False
    ):
        centres[:, at] = table[f"centroid_{name}"] / side
    return centres


def _with_columns_named_by_axis(table: Any, letters: list[str]) -> Any:
    """In a plane across the slices, the second last axis is not Y."""
    if not set(letters) <= {"X", "Y", "Z"}:
        return table
    pairs = list(zip(_LETTERS_FROM_LAST_AXIS, reversed(letters), strict=False))
    names = {
        f"{what}_{old}": f"{what}_{new.lower()}"
        for old, new in pairs
        for what in ("box", "centroid")
    }
    return table.rename(columns=names)


def with_position_columns(
    table: Any,
    frame: tuple[int | None, ...],
    labels: Sequence[str],
    spacing: Any,
    world: Callable[[np.ndarray], dict[str, np.ndarray]] | None,
) -> Any:
    """``world`` takes indices in the order of ``labels``. Its columns go last."""
    if world is not None:
        table = table.assign(**world(_centroid_indices(table, frame, spacing)))
    letters = [letter_of(label) for label, at in zip(labels, frame, strict=True) if at is None]
    return with_frame_columns(_with_columns_named_by_axis(table, letters), frame, list(labels))
