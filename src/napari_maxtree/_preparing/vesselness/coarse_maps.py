"""Several smooth maps on one grid of blocks, read at the pixels of a box."""

from typing import NamedTuple

import numpy as np

from ..._runtime.array_types import Box
from ..._runtime.compiling import kernel

_ByAxis = tuple[np.ndarray, ...]


@kernel
def _interpolate(
    maps: np.ndarray, blocks: _ByAxis, shares: _ByAxis, line: np.ndarray, result: np.ndarray
) -> None:
    """Along each axis, a pixel lies a share of the way from one block to the next."""
    lefts, across = blocks[2], shares[2]
    for index, plane, row in np.ndindex(result.shape[:3]):
        z, y = np.int64(blocks[0][plane]), np.int64(blocks[1][row])
        deep, down = shares[0][plane], shares[1][row]
        behind = min(z + 1, maps.shape[1] - 1)
        a, b = maps[index, z, y], maps[index, z, y + 1]
        c, d = maps[index, behind, y], maps[index, behind, y + 1]
        for at in range(line.size):
            near, far = a[at] + down * (b[at] - a[at]), c[at] + down * (d[at] - c[at])
            line[at] = near + deep * (far - near)
        out = result[index, plane, row]
        for at in range(out.size):
            left = line[lefts[at]]
            out[at] = left + across[at] * (line[lefts[at] + np.uint32(1)] - left)


class CoarseMaps(NamedTuple):
    """This gives what `interpolate_blocks` does for each map, several times faster."""

    values: np.ndarray  # by map, plane, row and column; the last row and column are there twice
    sides: np.ndarray

    @classmethod
    def of(cls, maps: list[np.ndarray], sides: np.ndarray) -> "CoarseMaps":
        planes, rows, columns = (1, *maps[0].shape)[-3:]
        values = np.empty((len(maps), planes, rows + 1, columns + 1), np.float32)
        for padded, each in zip(values, maps, strict=True):  # one at a time, to save memory
            padded[...] = np.pad(each.reshape(-1, rows, columns), [(0, 0), (0, 1), (0, 1)], "edge")
        return cls(values, sides)

    def in_box(self, box: Box) -> np.ndarray:
        last_blocks = np.subtract(self.values.shape[1:], (1, 2, 2))[-len(box) :]
        positions = [
            np.clip((np.arange(span.start, span.stop) + 0.5) / side - 0.5, 0, last)
            for span, side, last in zip(box, self.sides, last_blocks, strict=True)
        ]
        in_volume = [np.zeros(1), *positions][-3:]
        blocks = tuple(each.astype(np.uint32) for each in in_volume)
        shares = tuple((each % 1).astype(np.float32) for each in in_volume)
        result = np.empty((len(self.values), *map(len, in_volume)), np.float32)
        line = np.empty(self.values.shape[-1], np.float32)
        _interpolate(self.values, blocks, shares, line, result)
        return result.reshape(-1, *map(len, positions))
