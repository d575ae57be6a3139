"""Where an image's pixels lie in the world."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._runtime.units import without_rounding_error

Coordinates = Callable[[np.ndarray], dict[str, np.ndarray]]  # rows of indices → named columns
_NOTABLE_SHEAR = 1.001


class WorldPlacement(NamedTuple):
    """Each of the image's axes has a row: the axis of the world that it runs along, in its unit."""

    matrix: np.ndarray
    origin: np.ndarray  # of the first pixel's centre
    facing: tuple[str, str] = ("down", "right")  # where Y and X grow, in a picture of it
    exact_coordinates: Coordinates | None = (
        None  # if the matrix is only an approximation, or a part
    )


def pixel_sides(matrix: np.ndarray) -> list[float]:
    """Return a side for each column. Their product is the pixel's true size, even if it leans.

    The last is measured along its edge, and each one before at right angles to all later ones.
    """
    if np.count_nonzero(matrix) == np.count_nonzero(matrix.any(axis=1)) == matrix.shape[1]:
        return np.abs(matrix).max(axis=0).tolist()
    heights = np.abs(np.linalg.qr(matrix[:, ::-1]).R.diagonal())[::-1]
    return [without_rounding_error(height) for height in heights]


def is_usable(matrix: np.ndarray) -> bool:
    if not np.isfinite(matrix).all() or not np.abs(matrix).max(axis=0).all():
        return False
    return bool(np.linalg.matrix_rank(matrix / np.abs(matrix).max(axis=0)) == matrix.shape[1])


def shear_warnings(matrix: np.ndarray) -> tuple[str, ...]:
    leans = (np.linalg.norm(matrix, axis=0) > _NOTABLE_SHEAR * np.array(pixel_sides(matrix))).any()
    return ("its pixels lean: sizes are true, but lengths and shapes are approximate",) * int(leans)


def world_column_name(name: str, unit: str) -> str:
    return f"world_{name.lower()}" + f" ({unit})" * bool(unit)


def affine_coordinates(
    titles: list[str], matrix: np.ndarray, origin: np.ndarray, points: np.ndarray
) -> dict[str, np.ndarray]:
    return dict(zip(titles, (points @ matrix.T + origin).T, strict=True))
