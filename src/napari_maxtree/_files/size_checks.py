"""Limits on the sizes that a header claims. A few damaged bytes must not cost minutes of work."""

import math
from pathlib import Path

from .._runtime.array_types import Shape
from .._runtime.limits import format_bytes, free_memory
from .header import ImageHeader

MOST_PIXELS = 2**44
MOST_FRAMES = 10**6
MOST_IMAGES = 10**5
BEST_DEFLATE_RATIO = 1032  # no gzip or PNG expands more than this
_ALWAYS_FITS_BYTES = 2**24  # up to here, free memory is not looked up


def _claim_of(shape: Shape) -> str:
    return f"its header claims {' × '.join(f'{side:,}' for side in shape)} pixels"


def check_file_size(path: Path, shape: Shape, least_bytes: float) -> None:
    """Refuse a file that is too short to hold an image of this shape."""
    size = path.stat().st_size
    if size < least_bytes:
        raise ValueError(
            f"it is truncated or damaged: {_claim_of(shape)}, and it has only {format_bytes(size)}."
        )


def check_image_size(header: ImageHeader) -> None:
    """Refuse an image that is absurdly large, or of which no part can be read in free memory."""
    shape = header.shape
    if math.prod(shape) > MOST_PIXELS:
        raise ValueError(f"{_claim_of(shape)}, and the limit is {MOST_PIXELS:,}.")
    smallest_read = header.shape_with_colours[len(shape) - header.axes_read_whole :]
    needed = math.prod(smallest_read) * header.dtype.itemsize
    if needed <= _ALWAYS_FITS_BYTES:
        return
    free = free_memory()
    if needed > free:
        raise ValueError(
            f"{_claim_of(shape)}, of which {format_bytes(needed)} must be decoded at once, and "
            f"{format_bytes(free)} is free. Convert it to Zarr, which is read in chunks."
        )
