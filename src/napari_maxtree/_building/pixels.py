"""Reading any array-like as plain pixels, and setting aside those outside the tree."""

from typing import Any, NamedTuple

import numpy as np


class ExcludedPixels(NamedTuple):
    """Pixels that a node's level cannot reproduce, kept so that results can restore them."""

    dtype: np.dtype  # the input's, byte order included
    outside: np.ndarray | None = None  # NaN, or masked out
    original: np.ndarray | None = None  # the input, if any pixel is outside
    negative_zero: np.ndarray | None = None
    hidden: np.ndarray | None = None  # the mask of a masked array

    def restore_values(self, image: np.ndarray, region: Any) -> None:
        """Put the pixels back into ``image``, which shows ``region`` of a result."""
        if self.negative_zero is not None:
            image[self.negative_zero[region] & (image == 0)] = -0.0
        if self.outside is not None and self.original is not None:
            np.copyto(image, self.original[region], where=self.outside[region])

    def restore_nans(self, image: np.ndarray, region: Any) -> None:
        """No data stays no data."""
        if self.original is not None and self.original.dtype.kind == "f":
            np.copyto(image, self.original[region], where=np.isnan(self.original[region]))

    def like_input(self, image: np.ndarray) -> np.ndarray:
        """Give a whole result the input's byte order, and its mask if it had one."""
        if not self.dtype.isnative:
            image = image.astype(image.dtype.newbyteorder())
        return image if self.hidden is None else np.ma.MaskedArray(image, self.hidden.copy())


def as_native_array(array: Any) -> np.ndarray:
    """Return C-ordered values in this machine's byte order, copying only if needed."""
    values = np.asarray(array)
    return np.require(values, values.dtype.newbyteorder("="), ["C", "A"])


def read_pixels(image: Any, mask: Any = None) -> tuple[np.ndarray, ExcludedPixels]:
    values = as_native_array(image)
    hidden = np.ma.getmaskarray(image).copy() if np.ma.isMaskedArray(image) else None
    reasons = [] if hidden is None else [hidden]
    if mask is not None:
        reasons.append(np.asarray(mask) == 0)
    negative_zero = None
    if values.dtype.kind == "f":
        bits = values.view(f"i{values.itemsize}")
        if values.size and np.isnan(values.min()):  # which is quicker than looking at each
            reasons.append(np.isnan(values))
        if bits.min(initial=0) == (lowest := np.iinfo(bits.dtype).min):
            negative_zero = bits == lowest
    reasons = [reason for reason in reasons if reason.any()]
    if not reasons:
        return values, ExcludedPixels(image.dtype, None, None, negative_zero, hidden)
    outside = np.ascontiguousarray(np.logical_or.reduce(reasons))
    return values, ExcludedPixels(image.dtype, outside, values.copy(), negative_zero, hidden)


def read_intensity(image: Any) -> np.ndarray:
    """Return plain pixels, in which those that a masked array hides are NaN."""
    return as_native_array(image.astype(float).filled(np.nan) if np.ma.is_masked(image) else image)
