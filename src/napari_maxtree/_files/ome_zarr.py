"""What the attributes of an OME-Zarr image say, and those of its result."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from .axes import AxisRole, ImageAxis, letter_of, named_axes
from .header import ImageChannel, ImageHeader
from .ome_axes import multiscale_axes

_LETTER_OF_TYPE = {"time": "T", "channel": "C"}
_NOT_CARRIED_OVER = (
    "multiscales",
    "omero",
    "image-label",
    "ome",
    "bioformats2raw.layout",
    "_creator",
)


def ome_part(attributes: Any) -> Any:
    """Version 0.5 moved all under one key."""
    return attributes.get("ome", attributes)


def _axes_and_units(multiscale: dict[str, Any], ndim: int) -> tuple[list[ImageAxis], list[Any]]:
    if "coordinateSystems" in multiscale:
        raise ValueError("it is OME-Zarr 0.6 or later, and we read up to 0.5.")
    listed = multiscale.get("axes") or list("tczyx"[-ndim:])
    listed = [{"name": axis} if isinstance(axis, str) else axis for axis in listed]
    if len(listed) != ndim:
        raise ValueError(f"it names {len(listed)} axes, but has {ndim}.")
    names = [_LETTER_OF_TYPE.get(axis.get("type"), axis["name"].upper()) for axis in listed]
    axes = list(named_axes(names))
    for at, axis in enumerate(listed):
        if axis.get("type") == "space":
            axes[at] = axes[at]._replace(role=AxisRole.SPACE)
        elif axis.get("type") and letter_of(names[at]) != "E":
            axes[at] = axes[at]._replace(role=AxisRole.NEITHER)
    return axes, [axis.get("unit") for axis in listed]


def _scale_and_shift(holders: list[Any], ndim: int) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the scale and the shift that all steps come to, if we know them all."""
    scale, shift = np.ones(ndim), np.zeros(ndim)
    for step in (step for each in holders for step in each.get("coordinateTransformations") or ()):
        if "scale" in step:
            scale, shift = scale * step["scale"], shift * step["scale"]
        elif "translation" in step:
            shift = shift + step["translation"]
        elif step.get("type") != "identity":
            return None
    return scale, shift


def _channel(fields: dict[str, Any]) -> ImageChannel:
    name = str(fields.get("label") or "")
    try:
        red, green, blue = bytes.fromhex(str(fields.get("color")).lstrip("#"))[:3]
    except ValueError:
        return ImageChannel(name)
    return ImageChannel(name, (red, green, blue))


def with_ome_zarr_metadata(
    header: ImageHeader, attributes: Any, multiscale: dict[str, Any], level: Any
) -> ImageHeader:
    ndim = len(header.shape)
    axes, units = _axes_and_units(multiscale, ndim)
    extras = {**header.extras, "group": attributes, "multiscale": multiscale}
    channels = (ome_part(attributes).get("omero") or {}).get("channels") or []
    header = replace(header, axes=tuple(axes), extras=extras).with_channels(
        list(map(_channel, channels))
    )
    if (transform := _scale_and_shift([level, multiscale], ndim)) is None:
        return header.with_remarks(
            "its transformations cannot be interpreted, so it has no pixel size"
        )
    sizes, places = (dict(enumerate(zip(each, units, strict=True))) for each in transform)
    header = header.calibrated(sizes)
    if (transform[0] < 0).any():
        return header.with_remarks("its scale is negative, so it gets no place in the world")
    return header.starting_at(places)


def _result_display_settings(omero: dict[str, Any], header: ImageHeader) -> dict[str, Any]:
    omero, only = copy.deepcopy(omero), header.only_channel
    if only is not None:
        omero["channels"] = omero.get("channels", [])[only : only + 1]
    for channel in () if header.keeps_levels else omero.get("channels", ()):
        window = channel.get("window", {})
        span = 255 if header.has_objects else window.get("end", 1) - window.get("start", 0)
        most = np.iinfo(header.dtype).max if header.dtype.kind in "iu" else window.get("max", span)
        channel["window"] = {"start": 0, "end": span, "min": 0, "max": most}
    return omero


def result_attributes(header: ImageHeader) -> dict[str, Any]:
    """Return those of a group that holds the finest level alone."""
    given, multiscale = header.extras["group"], header.extras["multiscale"]
    image: dict[str, Any] = {
        "multiscales": [{**multiscale, "datasets": multiscale["datasets"][:1]}]
    }
    if omero := ome_part(given).get("omero"):
        image["omero"] = _result_display_settings(omero, header)
    others = {key: value for key, value in given.items() if key not in _NOT_CARRIED_OVER}
    return others | (
        {"ome": {"version": given["ome"].get("version", "0.5"), **image}}
        if "ome" in given
        else image
    )


def _transformations(scale: np.ndarray, shift: np.ndarray) -> list[dict[str, Any]]:
    moved = [{"type": "translation", "translation": shift.tolist()}] if shift.any() else []
    return [{"type": "scale", "scale": scale.tolist()}, *moved]


def coarser_dataset(
    multiscale: dict[str, Any], path: str, factors: np.ndarray, offset: np.ndarray
) -> dict[str, Any]:
    """``factors`` and ``offset`` are its pixel size and first centre, in the finest's pixels."""
    finest = multiscale["datasets"][0]
    given = finest.get("coordinateTransformations")
    if not given and not any(isinstance(axis, dict) for axis in multiscale.get("axes") or ()):
        return {"path": path}  # before version 0.4, there are no transformations
    if (transform := _scale_and_shift([finest], len(factors))) is None:
        return {
            "path": path,
            "coordinateTransformations": _transformations(factors, offset) + given,
        }
    scale, shift = transform
    steps = _transformations(scale * factors, shift + scale * offset)
    return {"path": path, "coordinateTransformations": steps}


def with_datasets(attributes: dict[str, Any], datasets: list[Any], method: str) -> dict[str, Any]:
    attributes = copy.deepcopy(attributes)
    (multiscale,) = ome_part(attributes)["multiscales"]
    multiscale.pop("metadata", None)  # on how the input's levels were made
    multiscale.update(datasets=datasets, type=method)
    return attributes


def as_ome(header: ImageHeader, space: tuple[int, ...]) -> ImageHeader:
    """Make a header that came from no file that of an OME-Zarr 0.5 image, if its axes allow it.

    ``space`` are the axes that one tree spans. They decide for those whose name says nothing.
    """
    ndim = len(header.shape)
    listed = multiscale_axes(header.axes, tuple(at % ndim for at in space))
    if listed is None or header.rgb or "multiscale" in header.extras:
        return header
    scale = np.array([axis.step or 1.0 for axis in header.axes])
    shift = np.zeros(ndim) if header.place is None else header.place.origin
    finest = {"path": "0", "coordinateTransformations": _transformations(scale, shift)}
    multiscale = {"axes": listed, "datasets": [finest]}
    pairs = zip(_axes_and_units(multiscale, ndim)[0], header.axes, strict=True)
    axes = tuple(axis._replace(step=given.step, unit=given.unit) for axis, given in pairs)
    extras = {"group": {"ome": {"version": "0.5"}}, "multiscale": multiscale, "attributes": {}}
    return replace(header, axes=axes, extras={**header.extras, **extras, "zarr_format": 3})
