"""From RGB or RGBA pixels to the one value that a tree orders."""

from typing import Any

import numpy as np

CHANNELS = ("luminance", "red", "green", "blue")
_WEIGHTS = (0.2125, 0.7154, 0.0721)  # ITU-R BT.709, as in scikit-image


def grey_of(colour: Any, channel: str) -> np.ndarray:
    """Return a channel or the luminance, in the dtype of ``colour``. Alpha is ignored."""
    colour = np.asarray(colour)
    if channel != "luminance":
        return colour[..., CHANNELS.index(channel) - 1]
    grey = np.zeros(colour.shape[:-1])
    for plane, weight in enumerate(_WEIGHTS):
        grey += colour[..., plane] * np.float64(weight)
    return (grey if colour.dtype.kind == "f" else grey.round()).astype(colour.dtype)
