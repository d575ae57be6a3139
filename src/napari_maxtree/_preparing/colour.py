"""From RGB or RGBA pixels to the one value that a tree orders."""

from typing import Any

import numpy as np

from .._runtime.array_types import ReadableArray
from .._runtime.checks import is_dask
from .stains import STAIN_DTYPE, STAIN_TABLE, stain_amount

COLOURS = ("red", "green", "blue")
CHANNELS = ("luminance", *COLOURS, *STAIN_TABLE)
ALL_COLOURS = "all"  # in place of a channel: one tree of them together
_LUMINANCE_WEIGHTS = (0.2125, 0.7154, 0.0721)  # ITU-R BT.709, as in scikit-image


def grey_dtype(dtype: np.dtype, channel: str) -> np.dtype:
    return STAIN_DTYPE if channel in STAIN_TABLE else dtype


def grey_of(colour: Any, channel: str) -> Any:
    """Return a colour, the amount of a stain, or else the luminance. Alpha is ignored."""
    if len(colour.shape) < 2 or colour.shape[-1] not in (3, 4):
        raise ValueError(f"rgb needs a last axis of 3 or 4 colours, not shape {colour.shape}.")
    if is_dask(colour):
        whole_pixels = colour.rechunk({-1: -1})
        empty = np.ma.empty if np.ma.isMaskedArray(colour._meta) else np.empty
        meta = empty((0,) * (colour.ndim - 1), grey_dtype(colour.dtype, channel))
        return whole_pixels.map_blocks(grey_of, channel, drop_axis=colour.ndim - 1, meta=meta)
    if np.ma.isMaskedArray(colour):  # a value has no data if a colour that it is made of has none
        used = [COLOURS.index(channel)] if channel in COLOURS else slice(3)
        hidden = np.ma.getmaskarray(colour)[..., used].any(axis=-1)
        return np.ma.MaskedArray(grey_of(colour.data, channel), hidden)
    colour = np.asarray(colour)
    if channel in COLOURS:
        return colour[..., COLOURS.index(channel)]
    if channel in STAIN_TABLE:
        return stain_amount(colour, channel)
    grey = np.zeros(colour.shape[:-1])
    for plane, weight in enumerate(_LUMINANCE_WEIGHTS):
        grey += colour[..., plane] * np.float64(weight)
    return (grey if colour.dtype.kind == "f" else grey.round()).astype(colour.dtype)


class _LazyGreyArray:
    """Reads the colours of the pixels that are asked for, and gives their grey values."""

    def __init__(self, colour: ReadableArray, channel: str) -> None:
        self._colour = colour
        self._channel = channel
        self.shape = tuple(colour.shape[:-1])
        self.dtype = grey_dtype(colour.dtype, channel)
        self.masked = np.ma.isMaskedArray(colour) or getattr(colour, "masked", False)

    def __getitem__(self, index: object) -> np.ndarray:
        return grey_of(self._colour[index], self._channel)


def colours_of(colour: ReadableArray, channel: str) -> ReadableArray | None:
    """Return the pixels without alpha, if the tree is to take all of their colours."""
    return colour[..., :3] if channel == ALL_COLOURS else None


def lazy_grey(colour: ReadableArray, channel: str) -> ReadableArray:
    """Return `grey_of` as an array that reads only what is asked for."""
    return grey_of(colour, channel) if is_dask(colour) else _LazyGreyArray(colour, channel)
