"""A small fitted neural network, which is plain numbers in a JSON file."""

import functools
import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .compiling import kernel

_COLUMNS_PER_RUN = 256  # their inputs stay in the cache while all units pass over them
_DECIMALS = 4


@kernel
def _apply_layer(
    weights: np.ndarray, inputs: np.ndarray, least: np.float32, outputs: np.ndarray
) -> None:
    """Unlike that of BLAS, its rounding does not depend on the sizes or the threads."""
    count = len(inputs)
    for start in range(0, inputs.shape[1], _COLUMNS_PER_RUN):
        stop = start + _COLUMNS_PER_RUN
        for unit in range(len(weights)):
            out, own = outputs[unit, start:stop], weights[unit]
            out[:] = own[count]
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


class Network(NamedTuple):
    """Dense layers, with a rectifier after each but the last."""

    layers: list[np.ndarray]  # each has a row for each unit: its weights, and then its bias

    def outputs(self, features: np.ndarray) -> np.ndarray:
        """Both have a column for each sample."""
        if len(features) + 1 != self.layers[0].shape[1]:
            raise ValueError("The network was fitted to other features.")
        values = np.ascontiguousarray(features, np.float32)
        for layer in self.layers:
            inputs, values = values, np.empty((len(layer), values.shape[1]), np.float32)
            least = np.float32(-np.inf if layer is self.layers[-1] else 0)
            _apply_layer(layer, inputs, least, values)
        return values

    def save(self, path: Path) -> None:
        """Write a line for each unit."""
        numbers = [layer.astype(float).round(_DECIMALS).tolist() for layer in self.layers]
        path.write_text(json.dumps(numbers).replace("], ", "],\n") + "\n", encoding="utf-8")
        load_network.cache_clear()


@functools.cache
def load_network(path: Path) -> Network:
    layers = json.loads(path.read_text(encoding="utf-8"))
    return Network([np.array(layer, np.float32) for layer in layers])
