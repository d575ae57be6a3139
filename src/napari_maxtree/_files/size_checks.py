"""What a header may claim. A few damaged bytes must not cost minutes of work."""

import math
from pathlib import Path

from .._runtime.limits import format_bytes, free_memory
from .header import ImageHeader

MOST_PIXELS = 2**44
MOST_FRAMES = 10**6
MOST_IMAGES = 10**5
BEST_DEFLATE_RATIO = 1032  # no gzip or PNG expands more than this


def _claim_of(shape: tuple[int, ...]) -> str:
    return f"its header claims {' × '.join(f'{side:,}' for side in shape)} pixels"


def check_file_size(path: Path, shape: tuple[int, ...], least_bytes: float) -> None:
    if least_bytes > (size := path.stat().st_size):
        raise ValueError(
            f"it is truncated or damaged: {_claim_of(shape)}, "
            f"and it has only {format_bytes(size)}."
        )


def check_image_size(header: ImageHeader) -> None:
    shape = header.shape
    if math.prod(shape) > MOST_PIXELS:
        raise ValueError(f"{_claim_of(shape)}, and the limit is {MOST_PIXELS:,}.")
    piece = math.prod(shape[len(shape) - header.axes_read_whole :]) * (3 if header.rgb else 1)
    if (needed := piece * header.dtype.itemsize) > 2**24 and needed > (free := free_memory()):
        raise ValueError(
            f"{_claim_of(shape)}, of which {format_bytes(needed)} must be decoded at once, and "
            f"{format_bytes(free)} is free. Convert it to Zarr, which is read in chunks."
        )
