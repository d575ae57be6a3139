"""Attributes of shape, from the second moments of the solid pixels."""

import math
from collections.abc import Callable

import numpy as np

from .._runtime.compiling import helper, kernel
from .components import NodeTotals
from .coordinates import COUNT, moment
from .exact_sums import covariances
from .geometry import area, ball_size_at_unit_diameter

_MATRICES_AT_ONCE = 128
_MOST_SWEEPS = 12
_NEGLIGIBLE = 1e-32  # an entry's square, as a share of the product of its two diagonal entries


def _covariance_entries(
    components: NodeTotals, pairs: list[tuple[int, int]]
) -> Callable[[slice], list[np.ndarray]]:
    """Return a function from a slice of nodes to these entries of their covariance matrices."""
    accumulators = [COUNT, *map(moment, range(components.ndim)), *(moment(*pair) for pair in pairs)]
    count, *sums = components.totals(*accumulators)

    def entries_of(some: slice) -> list[np.ndarray]:
        # Cast here, or `covariances` would cast each again for every pair that it is in.
        firsts = [each[some].astype(float, copy=False) for each in sums[: components.ndim]]
        entries = []
        for (p, q), products in zip(pairs, sums[components.ndim :], strict=True):
            entry = covariances(count[some], firsts[p], firsts[q], products[some])
            if p == q:
                entry += 1 / 12  # the variance within one pixel
            entry *= components.spacing[p] * components.spacing[q]
            entries.append(entry)
        return entries

    return entries_of


def elongation(components: NodeTotals) -> np.ndarray:
    """I / area^((d+2)/d), where I is area times the trace of the covariance."""
    variances = _covariance_entries(components, [(axis, axis) for axis in range(components.ndim)])
    size = area(components)
    return components.compute_in_slices(
        lambda some: sum(variances(some)) / size[some] ** (2 / components.ndim)
    )


def slenderness(components: NodeTotals) -> np.ndarray:
    """A rod of length L and width w has an elongation of L² / 12 over its area to the 2/d."""
    ndim = max(components.ndim, 2)
    section = ball_size_at_unit_diameter(ndim - 1)  # of a rod of width 1
    values = elongation(components)
    factor = section ** (2 / ndim)
    power = ndim / (2 * ndim - 2)
    return components.compute_in_slices(lambda some: (12 * values[some] * factor) ** power)


@helper
def _rotate(
    pp: np.ndarray, qq: np.ndarray, pq: np.ndarray, cosines: np.ndarray, tangents: np.ndarray
) -> int:
    """Zero one entry of each matrix by a Jacobi rotation, unless it is negligible. Count those."""
    rotated = 0
    for at in range(pq.size):
        entry, gap = pq[at], (qq[at] - pp[at]) / 2
        matters = (entry / pp[at]) * entry > _NEGLIGIBLE * qq[at]
        ratio = gap / entry
        tangent = math.copysign(1, ratio) / (abs(ratio) + math.sqrt(ratio * ratio + 1))
        tangents[at] = tangent = tangent if matters else 0.0
        cosines[at] = 1 / math.sqrt(tangent * tangent + 1)
        pp[at] -= tangent * entry
        qq[at] += tangent * entry
        pq[at] = 0.0 if matters else entry
        rotated += matters
    return rotated


@kernel
def _diagonalize(
    entries: np.ndarray, row_of: np.ndarray, cosines: np.ndarray, tangents: np.ndarray
) -> None:
    """Jacobi's method, on many matrices at once so that it vectorises. Then sort the diagonals."""
    for start in range(0, entries.shape[1], cosines.size):
        end = min(start + cosines.size, entries.shape[1])
        for _ in range(_MOST_SWEEPS):
            rotated = 0
            for p in range(len(row_of)):
                for q in range(p):
                    pp, qq = entries[row_of[p, p]][start:end], entries[row_of[q, q]][start:end]
                    rotated += _rotate(pp, qq, entries[row_of[p, q]][start:end], cosines, tangents)
                    for other in range(len(row_of)):
                        if other != p and other != q:
                            a = entries[row_of[other, p]][start:end]
                            b = entries[row_of[other, q]][start:end]
                            for at in range(a.size):
                                a[at], b[at] = (
                                    cosines[at] * (a[at] - tangents[at] * b[at]),
                                    cosines[at] * (b[at] + tangents[at] * a[at]),
                                )
            if not rotated:
                break
    for p in range(len(row_of)):
        for q in range(p):
            low, high = entries[row_of[q, q]], entries[row_of[p, p]]
            for at in range(low.size):
                low[at], high[at] = min(low[at], high[at]), max(low[at], high[at])


def axis_lengths(components: NodeTotals) -> np.ndarray:
    """Return the axes of the ellipsoid with the same moments, in rows from short to long."""

    def compute() -> np.ndarray:
        ndim = components.ndim
        pairs = [(q, p) for p in range(ndim) for q in range(p + 1)]
        entries_of = _covariance_entries(components, pairs)
        row_of = np.zeros((ndim, ndim), np.int64)  # where each entry of a matrix is among `pairs`
        for row, (q, p) in enumerate(pairs):
            row_of[p, q] = row_of[q, p] = row

        def solve(some: slice) -> np.ndarray:
            entries = np.array(entries_of(some))
            _diagonalize(entries, row_of, *np.empty((2, _MATRICES_AT_ONCE)))
            # No solid is thinner than its pixels, whatever rounding says.
            variances = entries[row_of.diagonal()]
            np.maximum(variances, min(components.spacing) ** 2 / 12, out=variances)
            variances *= 4 * (ndim + 2)
            return np.sqrt(variances, out=variances)

        return components.compute_in_slices(solve, ndim)

    return components.memo.get("axis lengths", compute)


def major_axis(components: NodeTotals) -> np.ndarray:
    return axis_lengths(components)[-1]


def middle_axis(components: NodeTotals) -> np.ndarray:
    return axis_lengths(components)[max(components.ndim - 2, 0)]


def minor_axis(components: NodeTotals) -> np.ndarray:
    return axis_lengths(components)[0]


def eccentricity(components: NodeTotals) -> np.ndarray:
    axes = axis_lengths(components)
    return components.compute_in_slices(
        lambda some: np.sqrt(1 - (axes[0, some] / axes[-1, some]) ** 2)
    )


def flatness(components: NodeTotals) -> np.ndarray:
    axes = axis_lengths(components)
    return components.compute_in_slices(
        lambda some: axes[min(1, len(axes) - 1), some] / axes[0, some]
    )


def sparseness(components: NodeTotals) -> np.ndarray:
    ball = ball_size_at_unit_diameter(components.ndim)
    axes, size = axis_lengths(components), area(components)
    return components.compute_in_slices(
        lambda some: np.maximum(ball * axes[:, some].prod(0) / size[some], 1)
    )
