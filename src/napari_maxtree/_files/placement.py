"""Where an image's pixels lie in the world."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._runtime.units import without_rounding_error

PixelsToWorld = Callable[[np.ndarray], dict[str, np.ndarray]]  # rows of indices → named columns
_NOTABLE_SHEAR = 1.001  # a pixel's edge over its height


class WorldPlacement(NamedTuple):
    """The affine map from pixel indices to the world.

    Each image axis has a row, for the world axis that it runs along, in that axis's unit.
    """

    matrix: np.ndarray
    origin: np.ndarray  # of the first pixel's centre
    facing: tuple[str, str] = ("down", "right")  # where Y and X grow, in a picture of it
    exact_coordinates: PixelsToWorld | None = None  # if the matrix is approximate or partial


def pixel_sides(matrix: np.ndarray) -> list[float]:
    """Return a side for each column. Their product is the pixel's true size, even with shear.

    The last is measured along its edge, and each one before at right angles to all later ones.
    """
    used_rows = np.count_nonzero(matrix.any(axis=1))
    is_axis_aligned = np.count_nonzero(matrix) == used_rows == matrix.shape[1]
    if is_axis_aligned:
        return np.abs(matrix).max(axis=0).tolist()
    heights = np.abs(np.linalg.qr(matrix[:, ::-1]).R.diagonal())[::-1]
    return [without_rounding_error(height) for height in heights]


def is_full_rank(matrix: np.ndarray) -> bool:
    """Whether it is finite and of full rank, however much its columns differ in scale."""
    if not np.isfinite(matrix).all():
        return False
    scales = np.abs(matrix).max(axis=0)
    return bool(scales.all() and np.linalg.matrix_rank(matrix / scales) == matrix.shape[1])


def shear_warnings(matrix: np.ndarray) -> tuple[str, ...]:
    edges = np.linalg.norm(matrix, axis=0)
    if (edges > _NOTABLE_SHEAR * np.array(pixel_sides(matrix))).any():
        return ("its pixels lean: sizes are true, but lengths and shapes are approximate",)
    return ()


def world_column_name(axis_name: str, unit: str) -> str:
    name = f"world_{axis_name.lower()}"
    return f"{name} ({unit})" if unit else name


def affine_coordinates(
    columns: list[str], matrix: np.ndarray, origin: np.ndarray, points: np.ndarray
) -> dict[str, np.ndarray]:
    return dict(zip(columns, (points @ matrix.T + origin).T, strict=True))
