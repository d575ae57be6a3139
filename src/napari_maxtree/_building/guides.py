"""The images that may decide what is connected. They work on order keys, so all is exact."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._runtime.array_types import Shape, Spacing
from .._runtime.job import ThreadedJob
from .keys import order_keys, unsigned_like

_RADIUS_TOLERANCE = 1e-9  # so that rounding leaves out no pixel at exactly the radius


class StructuringBall(NamedTuple):
    """The pixels whose centres are within a radius."""

    radius: float
    spacing: Spacing

    def rows(self, shape: Shape) -> dict[int, list[tuple[int, ...]]]:
        """Return the offsets of its rows along the last axis, by how far they reach."""
        diagonal = math.hypot(*np.multiply(shape, self.spacing))
        # Beyond these bounds, nothing changes.
        radius = min(max(self.radius, min(self.spacing) / 2), diagonal)
        steps = np.divide(self.spacing, radius * (1 + _RADIUS_TOLERANCE))  # in radii
        reach = np.minimum(1 / steps, np.subtract(shape, 1)).astype(int).tolist()
        rows: dict[int, list[tuple[int, ...]]] = {}
        for offset in itertools.product(*(range(-most, most + 1) for most in reach[:-1])):
            squared_half_chord = 1 - math.hypot(*(steps[:-1] * offset)) ** 2
            if squared_half_chord >= 0:
                row_reach = int(min(math.sqrt(squared_half_chord) / steps[-1], reach[-1]))
                rows.setdefault(row_reach, []).append(offset)
        return rows


def _maximum_with_shifted(target: np.ndarray, source: np.ndarray, offset: tuple[int, ...]) -> None:
    here = tuple(slice(max(0, step), min(0, step) or None) for step in offset)
    there = tuple(slice(max(0, -step), min(0, -step) or None) for step in offset)
    np.maximum(target[here], source[there], out=target[here])


def _dilation(
    keys: np.ndarray, outside: np.ndarray | None, ball: StructuringBall, job: ThreadedJob
) -> np.ndarray:
    """Row by row, which takes one power of the radius less than pixel by pixel."""
    keys = keys if outside is None else np.where(outside, 0, keys)
    rows = ball.rows(keys.shape)
    line = keys.copy()  # the dilation by a row that reaches as far as `reach`
    result = keys.copy()
    same_row = (0,) * (keys.ndim - 1)
    for reach in range(max(rows) + 1):
        for step in {reach, -reach} - {0}:
            _maximum_with_shifted(line, keys, (*same_row, step))
        for offset in rows.get(reach, ()):
            job.report(reach / (max(rows) + 1))
            _maximum_with_shifted(result, line, offset)
    return result


def _closing(
    keys: np.ndarray, outside: np.ndarray | None, ball: StructuringBall, job: ThreadedJob
) -> np.ndarray:
    dilated = _dilation(keys, outside, ball, job.part(0, 0.5))
    return ~_dilation(~dilated, outside, ball, job.part(0.5, 1))


def _opening(
    keys: np.ndarray, outside: np.ndarray | None, ball: StructuringBall, job: ThreadedJob
) -> np.ndarray:
    return ~_closing(~keys, outside, ball, job)


# From the image's keys and the pixels outside the tree, to the guide's keys.
MakeGuide = Callable[[np.ndarray, np.ndarray | None, StructuringBall, ThreadedJob], np.ndarray]


class GuideSpec(NamedTuple):
    """One way to get the image that decides what is connected."""

    label: str
    help: str
    make: MakeGuide | None = None  # without it, the caller gives a second image


GUIDE_TABLE = {
    "dilation": GuideSpec(
        "Join what is near",
        "Fragments up to about two radii apart count as one: a dilation.",
        _dilation,
    ),
    "closing": GuideSpec(
        "Bridge narrow gaps", "Fragments count as one if a closing fills their gap.", _closing
    ),
    "opening": GuideSpec(
        "Cut thin bridges",
        "Structures fall apart where the ball does not fit: an opening.",
        _opening,
    ),
    "image": GuideSpec("Another image", "What is connected in it counts as one, level by level."),
}


def _round_towards_root(guide: np.ndarray, dtype: np.dtype, direction: int) -> np.ndarray:
    """Return the nearest values of ``dtype`` on the root's side. ``guide`` has no NaN."""
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            near = guide.astype(dtype)
        beyond = near > guide if direction > 0 else near < guide
        return np.where(beyond, np.nextafter(near, dtype.type(-direction * np.inf)), near)
    low, high = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    if guide.dtype.kind == "f":
        guide = (np.floor if direction > 0 else np.ceil)(guide.astype(float))
    under, over = guide <= low, guide >= high
    near = np.where(under | over, 0, guide).astype(dtype)
    near[under], near[over] = low, high
    return near


def keys_of_guide_image(guide: np.ndarray, dtype: np.dtype, direction: int) -> np.ndarray:
    """Return keys that pass the same thresholds of ``dtype`` as the guide. NaN passes none."""
    if guide.dtype == bool and dtype.kind != "b":  # a mask joins at every level
        highest_key = ~unsigned_like(dtype).type(0)
        return guide * highest_key
    if guide.dtype.kind == "f":
        guide = np.where(np.isnan(guide), -direction * np.inf, guide)
    if guide.dtype != dtype:
        guide = _round_towards_root(guide, dtype, direction)
    return order_keys(guide, reverse=direction < 0)
