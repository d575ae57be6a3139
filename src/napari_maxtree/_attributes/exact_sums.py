"""Sums that are exact for integers, and carry twice the bits of float64 otherwise.

A sum is a row of floats. One column serves integer totals under 2**53. Otherwise a second
column holds what the first had to round away (double-double arithmetic, 106 bits).
Sums of coordinates keep their one column as int64.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from .._runtime.compiling import helper, instruction, kernel

DoubleDouble = tuple[float, float]  # a rounded value, and what was rounded away
CountsAndSums = tuple[np.ndarray, np.ndarray]
EXACT_INTEGERS = 2**53  # a float64 holds every integer up to this


def new_sums(count: int, largest_integer: float = np.inf) -> np.ndarray:
    return np.zeros((count, 1 if largest_integer < EXACT_INTEGERS else 2))


@instruction
def _fused_multiply_add(_context: object, _a: types.Type, _b: types.Type, _c: types.Type) -> Any:
    def generate(
        _context: object, builder: ir.IRBuilder, _signature: object, arguments: list[ir.Value]
    ) -> ir.Value:
        return builder.fma(*arguments)

    return types.float64(types.float64, types.float64, types.float64), generate


@helper
def two_sum(a: float, b: float) -> DoubleDouble:
    total = a + b
    from_b = total - a
    return total, (a - (total - from_b)) + (b - from_b)


@helper
def plus(a: DoubleDouble, b: DoubleDouble) -> DoubleDouble:
    high, low = two_sum(a[0], b[0])
    return two_sum(high, low + (a[1] + b[1]))


@helper
def times(a: DoubleDouble, b: DoubleDouble) -> DoubleDouble:
    high = a[0] * b[0]
    return high, _fused_multiply_add(a[0], b[0], -high) + (a[0] * b[1] + a[1] * b[0])


@helper
def read_sum(sums: np.ndarray, row: int) -> DoubleDouble:
    return sums[row, 0], sums[row, 1] if sums.shape[1] > 1 else 0.0


@helper
def add_to(sums: np.ndarray, row: int, term: DoubleDouble) -> None:
    if sums.shape[1] == 1:
        sums[row, 0] += term[0]
    else:
        sums[row, 0], sums[row, 1] = plus((sums[row, 0], sums[row, 1]), term)


@kernel
def add_powers(count: np.ndarray, values: np.ndarray, squared: bool, sums: np.ndarray) -> None:
    """Add ``count`` times each value, or its square."""
    for row in range(count.size):
        value = read_sum(values, row)
        term = times(value, value) if squared else value
        add_to(sums, row, times(term, (np.float64(count[row]), 0.0)))


@kernel
def _quotients(count: np.ndarray, sums: np.ndarray, out: np.ndarray) -> None:
    for row in range(count.size):
        high, low = read_sum(sums, row)
        divisor = np.float64(count[row])
        first = high / divisor
        out[row] = first + (_fused_multiply_add(-first, divisor, high) + low) / divisor


def quotients(count: np.ndarray, sums: np.ndarray) -> np.ndarray:
    out = np.empty(count.size)
    _quotients(count, sums.astype(float, copy=False), out)
    return out


@kernel
def _covariances(
    count: np.ndarray, a: np.ndarray, b: np.ndarray, products: np.ndarray, out: np.ndarray
) -> None:
    for row in range(count.size):
        size = np.float64(count[row])
        high, low = times(read_sum(a, row), read_sum(b, row))
        scaled_products = times(read_sum(products, row), (size, 0.0))
        out[row] = plus(scaled_products, (-high, -low))[0] / (size * size)


def covariances(
    count: np.ndarray, a: np.ndarray, b: np.ndarray, products: np.ndarray
) -> np.ndarray:
    """Return the population covariance from the sums of a, b and ab, without cancellation."""
    out = np.empty(count.size)
    a, b, products = (each.astype(float, copy=False) for each in (a, b, products))
    _covariances(count, a, b, products, out)
    return out


@kernel
def _excesses(count: np.ndarray, sums: np.ndarray, base: np.ndarray, out: np.ndarray) -> None:
    for row in range(count.size):
        floor = times(read_sum(base, row), (-np.float64(count[row]), 0.0))
        out[row] = abs(plus(read_sum(sums, row), floor)[0])


def excesses(count: np.ndarray, sums: np.ndarray, base: np.ndarray) -> np.ndarray:
    """Return ``|sums - count * base|``."""
    out = np.empty(count.size)
    _excesses(count, sums, base, out)
    return out


@kernel
def _two_sided_excesses(
    whole: CountsAndSums, dark: CountsAndSums, base: np.ndarray, out: np.ndarray
) -> None:
    count, sums = whole
    dark_count, dark_sums = dark
    for row in range(out.size):
        floor = times(read_sum(base, row), (np.float64(2 * dark_count[row] - count[row]), 0.0))
        balance = plus(read_sum(sums, row), times(read_sum(dark_sums, row), (-2.0, 0.0)))
        out[row] = plus(balance, floor)[0]


def two_sided_excesses(
    count: np.ndarray,
    sums: np.ndarray,
    dark_count: np.ndarray,
    dark_sums: np.ndarray,
    base: np.ndarray,
) -> np.ndarray:
    """Return the sum of ``|term - base|``, given also the terms that are below the base."""
    out = np.empty(count.size)
    _two_sided_excesses((count, sums), (dark_count, dark_sums), base, out)
    return out
