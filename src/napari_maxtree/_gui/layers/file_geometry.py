"""A file's axes, place and values, as a layer takes them."""

import functools
import warnings

import numpy as np

from ..._files.axes import AxisRole
from ..._files.header import ImageHeader
from ..._files.image_file import ImageFile
from ..._files.placement import PixelsToWorld
from ..._runtime.units import is_known
from ..state.file_info import LayerFileInfo

_ORIGIN_GRID_PIXELS = 1e4  # a substitute origin is a multiple of at least this many pixels
_LARGEST_IGNORED_ROTATION = 1e-6
_ROUNDING_ERROR = 1e-7  # napari would take even this much for a tilt


def _drawable_origin(header: ImageHeader) -> np.ndarray:
    """napari draws in float32. If that cannot tell pixels apart, count from a round coordinate."""
    assert header.place is not None
    origin = header.place.origin
    steps = np.array([axis.step or 1.0 for axis in header.axes])
    in_space = np.array([axis.role is AxisRole.SPACE for axis in header.axes])
    float32_resolution = np.spacing(np.abs(origin).astype("f4"))
    if not (in_space & (float32_resolution > steps)).any():
        return origin
    grid = 10 ** np.ceil(np.log10(_ORIGIN_GRID_PIXELS * steps))
    start = np.round(origin / grid) * grid * in_space
    places = [
        f"{axis.name} = {at:.12g} {axis.unit}"
        for axis, at in zip(header.axes, start, strict=True)
        if at
    ]
    message = f"It is too fine to be drawn in place, so the viewer counts from {', '.join(places)}."
    warnings.warn(f"{message} Tables have the true coordinates.", stacklevel=2)
    return origin - start


def geometry_of(header: ImageHeader, shown: list[int]) -> dict[str, object]:
    """Return the settings of a layer that has these of the file's axes, in this order."""
    axes = [header.axes[at] for at in shown]
    geometry: dict[str, object] = {}
    if any(header.labels):
        names = [axis.name or f"axis {at - len(axes)}" for at, axis in enumerate(axes)]
        geometry["axis_labels"] = tuple(names)
    steps = np.array([axis.step or 1.0 for axis in axes])
    if any(axis.step for axis in axes):
        geometry["scale"] = tuple(steps.tolist())
        geometry["units"] = tuple(axis.unit if is_known(axis.unit) else "pixel" for axis in axes)
    if header.place is not None:
        rotation = header.place.matrix[np.ix_(shown, shown)] / steps
        origin = _drawable_origin(header)[shown]
        if np.allclose(rotation, np.eye(len(axes)), rtol=0, atol=_LARGEST_IGNORED_ROTATION):
            geometry["translate"] = tuple(origin.tolist())
        else:
            rotation[np.abs(rotation) < _ROUNDING_ERROR] = 0
            geometry["affine"] = np.block([[rotation, origin[:, None]], [np.zeros(len(axes)), 1]])
    return geometry


def _world_coordinates(
    world: PixelsToWorld, shown: list[int], ndim: int, points: np.ndarray
) -> dict[str, np.ndarray]:
    stored = np.zeros((len(points), ndim))
    stored[:, shown] = points
    return world(stored)


def layer_file_info(image: ImageFile, shown: list[int]) -> LayerFileInfo:
    header = image.header
    world = None
    if header.world is not None:
        world = functools.partial(_world_coordinates, header.world, shown, len(header.shape))
    facing = None if header.place is None else header.place.facing
    shape = tuple(header.shape[at] for at in shown)
    channels = tuple(header.channel_names)
    return LayerFileInfo(
        (str(image.path), header.name), header.labels, shape, channels, world=world, facing=facing
    )


def displayable(pixels: np.ndarray, rgb: bool) -> np.ndarray:
    """Turn masked pixels into NaN: napari ignores masks, but shows NaN as transparent."""
    if np.ma.isMaskedArray(pixels) and not rgb:
        return np.ma.filled(pixels.astype(np.result_type(pixels.dtype, "f4")), np.nan)
    return np.ma.getdata(pixels).astype(pixels.dtype.newbyteorder("="), copy=False)
