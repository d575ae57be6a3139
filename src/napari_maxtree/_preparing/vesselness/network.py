"""A small neural network from a pixel's features to the log odds that it lies in a vessel."""

import functools
import json
from pathlib import Path

import numpy as np

from ..._runtime.compiling import kernel

WEIGHTS_FILE = Path(__file__).with_name("weights.json")  # made by benchmarks/fit_vessels.py
_PIXELS_PER_RUN = 256  # their features stay in the cache while all units pass over them

Layer = tuple[np.ndarray, np.ndarray]  # a row of weights and a bias for each unit


@kernel
def _apply_layer(
    weights: np.ndarray, biases: np.ndarray, inputs: np.ndarray, least: float, outputs: np.ndarray
) -> None:
    """Unlike that of BLAS, its rounding does not depend on the sizes or the threads."""
    count = len(inputs)
    for start in range(0, inputs.shape[1], _PIXELS_PER_RUN):
        stop = start + _PIXELS_PER_RUN
        for unit in range(len(weights)):
            out, own = outputs[unit, start:stop], weights[unit]
            out[:] = biases[unit]
            for row in range(0, count - 3, 4):
                a, b = inputs[row, start:stop], inputs[row + 1, start:stop]
                c, d = inputs[row + 2, start:stop], inputs[row + 3, start:stop]
                p, q, r, s = own[row], own[row + 1], own[row + 2], own[row + 3]
                for at in range(out.size):
                    out[at] += (p * a[at] + q * b[at]) + (r * c[at] + s * d[at])
            for row in range(count - count % 4, count):
                a, p = inputs[row, start:stop], own[row]
                for at in range(out.size):
                    out[at] += p * a[at]
            for at in range(out.size):
                out[at] = max(out[at], least)


@functools.cache
def fitted_layers(ndim: int) -> list[Layer]:
    layers = json.loads(WEIGHTS_FILE.read_text(encoding="utf-8"))[f"{ndim}D"]
    return [
        (np.array(weights, np.float32), np.array(biases, np.float32)) for weights, biases in layers
    ]


def log_odds(layers: list[Layer], features: np.ndarray) -> np.ndarray:
    """``features`` has a column for each pixel. All layers but the last are rectified."""
    for number, (weights, biases) in enumerate(layers, 1):
        outputs = np.empty((len(weights), features.shape[1]), np.float32)
        least = np.float32(0 if number < len(layers) else -np.inf)
        _apply_layer(weights, biases, features, least, outputs)  # type: ignore[arg-type]
        features = outputs
    return features[0]
