"""A file's axes, place and values, as a layer takes them."""

import functools
import warnings
from typing import Any

import numpy as np

from ..._files.axes import AxisRole
from ..._files.header import ImageHeader
from ..._files.image_file import ImageFile
from ..._files.placement import Coordinates
from ..._runtime.units import is_known
from ..state.file_facts import LayerFileInfo


def _drawable_origin(header: ImageHeader) -> np.ndarray:
    """napari draws in float32. Where that cannot tell pixels apart, count from a round place."""
    assert header.place is not None
    origin, steps = header.place.origin, np.array([axis.step or 1.0 for axis in header.axes])
    in_space = np.array([axis.role is AxisRole.SPACE for axis in header.axes])
    if not (in_space & (np.spacing(np.abs(origin).astype("f4")) > steps)).any():
        return origin
    grid = 10 ** np.ceil(np.log10(1e4 * steps))
    start = np.round(origin / grid) * grid * in_space
    places = [
        f"{a.name} = {at:.12g} {a.unit}" for a, at in zip(header.axes, start, strict=True) if at
    ]
    message = f"It is too fine to be drawn in place, so the viewer counts from {', '.join(places)}."
    warnings.warn(f"{message} Tables have the true coordinates.", stacklevel=2)
    return origin - start


def geometry_of(header: ImageHeader, shown: list[int]) -> dict[str, Any]:
    """Return the settings of a layer that has these of the file's axes, in this order."""
    axes, geometry = [header.axes[at] for at in shown], dict[str, Any]()
    if any(header.labels):
        names = [axis.name or f"axis {at - len(axes)}" for at, axis in enumerate(axes)]
        geometry["axis_labels"] = tuple(names)
    steps = np.array([axis.step or 1.0 for axis in axes])
    if any(axis.step for axis in axes):
        geometry["scale"] = tuple(steps.tolist())
        geometry["units"] = tuple(axis.unit if is_known(axis.unit) else "pixel" for axis in axes)
    if header.place is not None:
        turn, origin = (
            header.place.matrix[np.ix_(shown, shown)] / steps,
            _drawable_origin(header)[shown],
        )
        if np.allclose(turn, np.eye(len(axes)), 0, 1e-6):
            geometry["translate"] = tuple(origin.tolist())
        else:
            turn[np.abs(turn) < 1e-7] = 0  # napari takes any such trace for a tilt
            geometry["affine"] = np.block([[turn, origin[:, None]], [np.zeros(len(axes)), 1]])
    return geometry


def _world_coordinates(
    world: Coordinates, shown: list[int], ndim: int, points: np.ndarray
) -> dict[str, Any]:
    stored = np.zeros((len(points), ndim))
    stored[:, shown] = points
    return world(stored)


def layer_file_info(image: ImageFile, shown: list[int]) -> LayerFileInfo:
    header = image.header
    world = header.world and functools.partial(
        _world_coordinates, header.world, shown, len(header.shape)
    )
    facing = None if header.place is None else header.place.facing
    shape, names = tuple(header.shape[at] for at in shown), tuple(header.channel_names)
    return LayerFileInfo(
        (str(image.path), header.name), header.labels, shape, names, None, world, facing
    )


def displayable(pixels: np.ndarray, rgb: bool) -> np.ndarray:
    """napari knows no masks, and shows NaN as transparent."""
    if np.ma.isMaskedArray(pixels) and not rgb:
        return np.ma.filled(pixels.astype(np.result_type(pixels.dtype, "f4")), np.nan)
    return np.ma.getdata(pixels).astype(pixels.dtype.newbyteorder("="), copy=False)
