"""The columns that say where a frame's objects lie: along the named axes, and in the world."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._outputs.measurements import with_frame_columns
from .axes import axis_letter
from .placement import PixelsToWorld

if TYPE_CHECKING:
    import pandas as pd

_LETTERS_FROM_LAST_AXIS = "xyzt"  # as attributes name a tree's axes


def _centroid_indices(
    table: pd.DataFrame, frame: tuple[int | None, ...], spacing: Sequence[float] | None
) -> np.ndarray:
    """Return the objects' centroids, as indices along all of the image's axes."""
    centroids = np.tile(np.array([position or 0 for position in frame], float), (len(table), 1))
    spanned = [at for at, position in enumerate(frame) if position is None]
    sides = spacing or [1] * len(spanned)
    for letter, at, side in zip(_LETTERS_FROM_LAST_AXIS, spanned[::-1], sides[::-1], strict=False):
        centroids[:, at] = table[f"centroid_{letter}"] / side
    return centroids


def _with_columns_named_by_axis(table: pd.DataFrame, letters: list[str]) -> pd.DataFrame:
    """Attributes call the second last axis y, but in a plane across the slices it is Z."""
    if not set(letters) <= {"X", "Y", "Z"}:
        return table
    names = {
        f"{attribute}_{old}": f"{attribute}_{new.lower()}"
        for old, new in zip(_LETTERS_FROM_LAST_AXIS, reversed(letters), strict=False)
        for attribute in ("box", "centroid")
    }
    return table.rename(columns=names)


def with_position_columns(
    table: pd.DataFrame,
    frame: tuple[int | None, ...],
    labels: Sequence[str],
    spacing: Sequence[float] | None,
    world: PixelsToWorld | None,
) -> pd.DataFrame:
    """``world`` takes indices in the order of ``labels``. Its columns go last."""
    if world is not None:
        table = table.assign(**world(_centroid_indices(table, frame, spacing)))
    letters = [axis_letter(label) for label, at in zip(labels, frame, strict=True) if at is None]
    return with_frame_columns(_with_columns_named_by_axis(table, letters), frame, list(labels))
