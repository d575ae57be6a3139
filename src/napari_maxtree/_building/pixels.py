"""Reading any array-like as plain pixels, and setting aside those outside the tree."""

from types import EllipsisType
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from .._runtime.array_types import ReadableArray

_Region = tuple[int | slice, ...] | EllipsisType


class ExcludedPixels(NamedTuple):
    """Pixels that a node's level cannot reproduce, kept so that results can restore them."""

    dtype: np.dtype  # the input's, byte order included
    outside: np.ndarray | None = None  # NaN, or masked out
    original: np.ndarray | None = None  # the input, if any pixel is outside
    negative_zero: np.ndarray | None = None
    hidden: np.ndarray | None = None  # the mask of a masked array

    def restore_values(self, image: np.ndarray, region: _Region) -> None:
        """Put the pixels back into ``image``, which shows ``region`` of a result."""
        if self.negative_zero is not None:
            image[self.negative_zero[region] & (image == 0)] = -0.0
        if self.outside is not None and self.original is not None:
            np.copyto(image, self.original[region], where=self.outside[region])

    def restore_nans(self, image: np.ndarray, region: _Region) -> None:
        """Put only the NaNs back, so that missing data stays missing."""
        if self.original is not None and self.original.dtype.kind == "f":
            np.copyto(image, self.original[region], where=np.isnan(self.original[region]))

    def like_input(self, image: np.ndarray) -> np.ndarray:
        """Give a whole result the input's byte order, and its mask if it had one."""
        if not self.dtype.isnative:
            image = image.astype(image.dtype.newbyteorder())
        return image if self.hidden is None else np.ma.MaskedArray(image, self.hidden.copy())


def as_native_array(array: ArrayLike | ReadableArray) -> np.ndarray:
    """Return C-ordered values in this machine's byte order, copying only if needed."""
    values = np.asarray(array)
    return np.require(values, values.dtype.newbyteorder("="), ["C", "A"])


def _find_negative_zeros(values: np.ndarray) -> np.ndarray | None:
    bits = values.view(f"i{values.itemsize}")
    sign_bit_alone = np.iinfo(bits.dtype).min
    return bits == sign_bit_alone if bits.min(initial=0) == sign_bit_alone else None


def read_pixels(
    image: ReadableArray, mask: ReadableArray | None = None
) -> tuple[np.ndarray, ExcludedPixels]:
    values = as_native_array(image)
    hidden = np.ma.getmaskarray(image).copy() if isinstance(image, np.ma.MaskedArray) else None
    reasons = [] if hidden is None else [hidden]  # for a pixel to be outside the tree
    if mask is not None:
        reasons.append(np.asarray(mask) == 0)
    negative_zero = None
    if values.dtype.kind == "f":
        if values.size and np.isnan(values.min()):  # which is quicker than looking at each
            reasons.append(np.isnan(values))
        negative_zero = _find_negative_zeros(values)
    reasons = [reason for reason in reasons if reason.any()]
    if not reasons:
        return values, ExcludedPixels(image.dtype, None, None, negative_zero, hidden)
    outside = np.ascontiguousarray(np.logical_or.reduce(reasons))
    return values, ExcludedPixels(image.dtype, outside, values.copy(), negative_zero, hidden)


def read_intensity(image: ArrayLike | ReadableArray) -> np.ndarray:
    """Return plain pixels, in which those that a masked array hides are NaN."""
    if np.ma.is_masked(image):  # also astropy's masked arrays, which are not NumPy's class
        return as_native_array(cast(Any, image).astype(float).filled(np.nan))
    return as_native_array(image)
