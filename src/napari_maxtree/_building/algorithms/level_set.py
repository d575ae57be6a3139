"""A set of levels as a 64-ary trie of bits: the next level down is a few words away.

One array holds it. Its first `_TIERS` words say where each tier starts, leaves first.
"""

from typing import Any

import numpy as np
from numba import types

from ..._runtime.compiling import helper, instruction

_TIERS = 6  # enough for 2**32 levels
# All are unsigned, as numba does not keep a mix of uint64 and int64 unsigned.
_ONE = np.uint64(1)
_WORD_SHIFT = np.uint64(6)  # a word has 2**6 bits
_LAST_BIT = np.uint64(63)


def new_level_set(levels: int) -> np.ndarray:
    starts = [_TIERS]
    for _ in range(_TIERS):
        levels = (levels + 63) // 64
        starts.append(starts[-1] + levels)
    words = np.zeros(starts[-1], np.uint64)
    words[:_TIERS] = starts[:_TIERS]
    return words


@instruction
def _leading_zeros(_context: Any, _word: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.ctlz(arguments[0], context.get_constant(types.boolean, True))

    return types.uint64(types.uint64), generate


@instruction
def _trailing_zeros(_context: Any, _word: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(types.boolean, True))

    return types.uint64(types.uint64), generate


@helper
def add_level(words: np.ndarray, level: int) -> None:
    position = np.uint64(level)
    for tier in range(_TIERS):
        index = words[tier] + (position >> _WORD_SHIFT)
        before = words[index]
        words[index] = before | (_ONE << (position & _LAST_BIT))
        if before:
            return
        position >>= _WORD_SHIFT


@helper
def drop_highest(words: np.ndarray, level: int) -> int:
    """Remove ``level``, which is the highest if present. Return the next, or -1."""
    position = np.uint64(level)
    for tier in range(_TIERS):
        index = words[tier] + (position >> _WORD_SHIFT)
        word = words[index] & ~(_ONE << (position & _LAST_BIT))
        words[index] = word
        position >>= _WORD_SHIFT
        if word:
            position = (position << _WORD_SHIFT) | (_LAST_BIT - _leading_zeros(word))
            for below in range(tier - 1, -1, -1):
                word = words[words[np.uint64(below)] + position]
                position = (position << _WORD_SHIFT) | (_LAST_BIT - _leading_zeros(word))
            return np.int64(position)  # type: ignore[return-value]
    return -1


@helper
def drop_level(words: np.ndarray, level: int) -> None:
    position = np.uint64(level)
    for tier in range(_TIERS):
        index = words[tier] + (position >> _WORD_SHIFT)
        words[index] &= ~(_ONE << (position & _LAST_BIT))
        if words[index]:
            return
        position >>= _WORD_SHIFT


@helper
def _nearest_bit(word: np.uint64, upwards: bool) -> np.uint64:
    return _trailing_zeros(word) if upwards else _LAST_BIT - _leading_zeros(word)


@helper
def next_level(words: np.ndarray, level: int, upwards: bool) -> int:
    """Return the nearest level above or below ``level``, or -1."""
    position = np.uint64(level)
    for tier in range(_TIERS):
        bit = _ONE << (position & _LAST_BIT)
        beyond = ~(bit | (bit - _ONE)) if upwards else bit - _ONE
        position >>= _WORD_SHIFT
        word = words[words[tier] + position] & beyond
        if word:
            position = (position << _WORD_SHIFT) | _nearest_bit(word, upwards)
            for below in range(tier - 1, -1, -1):
                word = words[words[np.uint64(below)] + position]
                position = (position << _WORD_SHIFT) | _nearest_bit(word, upwards)
            return np.int64(position)  # type: ignore[return-value]
    return -1
