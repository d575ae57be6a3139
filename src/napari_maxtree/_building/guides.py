"""The images that may decide what is connected. They work on order keys, so all is exact."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._runtime.job import ThreadedJob
from .keys import order_keys, unsigned_like


class StructuringBall(NamedTuple):
    """The pixels whose centres are within a radius."""

    radius: float
    spacing: tuple[float, ...]

    def rows(self, shape: tuple[int, ...]) -> dict[int, list[tuple[int, ...]]]:
        """Return the offsets of its rows along the last axis, by how far they reach."""
        widest = math.hypot(*np.multiply(shape, self.spacing))
        radius = min(max(self.radius, min(self.spacing) / 2), widest)  # beyond, nothing changes
        steps = np.divide(self.spacing, radius * (1 + 1e-9))
        reach = np.minimum(1 / steps, np.subtract(shape, 1)).astype(int).tolist()
        rows: dict[int, list[tuple[int, ...]]] = {}
        for offset in itertools.product(*(range(-most, most + 1) for most in reach[:-1])):
            if (rest := 1 - math.hypot(*(steps[:-1] * offset)) ** 2) >= 0:
                rows.setdefault(int(min(math.sqrt(rest) / steps[-1], reach[-1])), []).append(offset)
        return rows


def _maximum_with_shifted(target: np.ndarray, source: np.ndarray, offset: tuple[int, ...]) -> None:
    here, there = (
        tuple(slice(max(0, sign * step), min(0, sign * step) or None) for step in offset)
        for sign in (1, -1)
    )
    np.maximum(target[here], source[there], out=target[here])


def _dilation(
    keys: np.ndarray, outside: np.ndarray | None, ball: StructuringBall, job: ThreadedJob
) -> np.ndarray:
    """Row by row, which takes one power of the radius less than pixel by pixel."""
    keys = keys if outside is None else np.where(outside, 0, keys)
    rows, line, result = ball.rows(keys.shape), keys.copy(), keys.copy()
    for reach in range(max(rows) + 1):
        for step in {reach, -reach} - {0}:
            _maximum_with_shifted(line, keys, (*[0] * (keys.ndim - 1), step))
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


class GuideSpec(NamedTuple):
    label: str
    help: str
    # From the image's keys to the guide's. Without it, the caller gives a second image.
    make: (
        Callable[[np.ndarray, np.ndarray | None, StructuringBall, ThreadedJob], np.ndarray] | None
    ) = None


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
        return guide * ~unsigned_like(dtype).type(0)
    if guide.dtype.kind == "f":
        guide = np.where(np.isnan(guide), -direction * np.inf, guide)
    return order_keys(
        guide if guide.dtype == dtype else _round_towards_root(guide, dtype, direction),
        direction < 0,
    )
