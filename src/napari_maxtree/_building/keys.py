"""Unsigned order keys: every dtype and both orders look alike to the kernels."""

from collections.abc import Callable

import numpy as np

from .._runtime.compiling import kernel
from .._runtime.job import ThreadedJob, split_into_runs


def unsigned_like(dtype: np.dtype) -> np.dtype:
    return np.dtype(f"u{dtype.itemsize}")


def wide_key_dtype(dtype: np.dtype) -> np.dtype:
    """Return a type of 32 bits or more for keys. Narrow ones would only make more kernels."""
    return np.promote_types(dtype, np.uint32)


def _sign_bit(dtype: np.dtype) -> np.unsignedinteger:
    return unsigned_like(dtype).type(1 << (8 * dtype.itemsize - 1))


@kernel
def _float_bits_to_keys(
    bits: np.ndarray, sign: np.unsignedinteger, flips: np.unsignedinteger, keys: np.ndarray
) -> None:
    for at in range(bits.size):
        value = bits[at]
        keys[at] = (~value if value > sign else value | sign) ^ flips  # -0.0 is +0.0


@kernel
def _keys_to_float_bits(
    keys: np.ndarray, sign: np.unsignedinteger, flips: np.unsignedinteger, bits: np.ndarray
) -> None:
    for at in range(keys.size):
        key = keys[at] ^ flips
        bits[at] = key ^ sign if key >= sign else ~key


def _convert_floats(
    convert: Callable[..., None], bits: np.ndarray, reverse: bool, job: ThreadedJob | None
) -> np.ndarray:
    """Run one of the two kernels above, on the job's threads."""
    flat = np.require(bits, None, ["C", "W"]).reshape(-1)
    converted = np.empty(bits.size, bits.dtype)
    sign, zero = _sign_bit(bits.dtype), bits.dtype.type(0)
    flips = ~zero if reverse else zero
    (job or ThreadedJob()).map(
        lambda run: convert(flat[run], sign, flips, converted[run]), split_into_runs(flat.size, 1)
    )
    return converted.reshape(bits.shape)


def order_keys(
    values: np.ndarray, reverse: bool = False, job: ThreadedJob | None = None
) -> np.ndarray:
    """Map native values to keys of the same width and order. May return a view."""
    dtype = values.dtype
    if dtype.kind == "f":
        return _convert_floats(_float_bits_to_keys, values.view(unsigned_like(dtype)), reverse, job)
    if dtype.kind == "i":
        keys = values.view(unsigned_like(dtype)) ^ _sign_bit(dtype)
    elif dtype.kind == "b":
        keys = values.astype(np.uint8)  # a true byte need not be 1: Pillow's are 255
    else:
        keys = values
    return ~keys if reverse else keys


def values_of(
    keys: np.ndarray, dtype: np.dtype, reverse: bool = False, job: ThreadedJob | None = None
) -> np.ndarray:
    """Undo `order_keys`."""
    keys = keys.astype(unsigned_like(dtype), copy=False)
    if dtype.kind == "f":
        return _convert_floats(_keys_to_float_bits, keys, reverse, job).view(dtype)
    keys = ~keys if reverse else keys
    return (keys ^ _sign_bit(dtype) if dtype.kind == "i" else keys).view(dtype)


def absolute_difference(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return ``|first - second|`` exactly. Signed integers come back unsigned, to hold it."""
    if first.dtype.kind == "f":
        with np.errstate(invalid="ignore", over="ignore"):
            return np.where(first == second, 0, np.abs(first - second))
    if first.dtype.kind == "b":
        return first != second
    first, second = order_keys(first), order_keys(second)
    return np.maximum(first, second) - np.minimum(first, second)
