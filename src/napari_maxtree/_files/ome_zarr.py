"""What the attributes of an OME-Zarr image say, and those of its result."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .axes import AxisRole, ImageAxis, axis_letter, named_axes
from .header import ImageChannel, ImageHeader, by_axis
from .ome_axes import multiscale_axes

JsonObject = dict[str, Any]

_LABELS_DISPLAY_RANGE = 255
_LETTER_OF_TYPE = {"time": "T", "channel": "C"}
_NOT_CARRIED_OVER = (
    "multiscales",
    "omero",
    "image-label",
    "ome",
    "bioformats2raw.layout",
    "_creator",
)


def ome_attributes(attributes: Mapping[str, Any]) -> JsonObject:
    """Return a group's OME attributes. Version 0.5 moved them all under one key."""
    return attributes.get("ome", attributes)


def _axes_and_units(multiscale: JsonObject, ndim: int) -> tuple[list[ImageAxis], list[str | None]]:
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
        elif axis.get("type") and axis_letter(names[at]) != "E":
            axes[at] = axes[at]._replace(role=AxisRole.LOOPED)
    return axes, [axis.get("unit") for axis in listed]


def _scale_and_shift(holders: list[JsonObject], ndim: int) -> tuple[np.ndarray, np.ndarray] | None:
    """Compose the transformations of datasets or multiscales. Return None if one is unknown."""
    scale, shift = np.ones(ndim), np.zeros(ndim)
    steps = [step for each in holders for step in each.get("coordinateTransformations") or ()]
    for step in steps:
        if "scale" in step:
            scale, shift = scale * step["scale"], shift * step["scale"]
        elif "translation" in step:
            shift = shift + step["translation"]
        elif step.get("type") != "identity":
            return None
    return scale, shift


def _channel(fields: JsonObject) -> ImageChannel:
    name = str(fields.get("label") or "")
    try:
        red, green, blue = bytes.fromhex(str(fields.get("color")).lstrip("#"))[:3]
    except ValueError:
        return ImageChannel(name)
    return ImageChannel(name, (red, green, blue))


def with_ome_zarr_metadata(
    header: ImageHeader, attributes: JsonObject, multiscale: JsonObject, dataset: JsonObject
) -> ImageHeader:
    """``attributes`` are the group's, and ``dataset`` is this level's entry in ``multiscale``."""
    ndim = len(header.shape)
    axes, units = _axes_and_units(multiscale, ndim)
    header = replace(header, axes=tuple(axes)).with_extras(group=attributes, multiscale=multiscale)
    omero = ome_attributes(attributes).get("omero") or {}
    header = header.with_channels([_channel(each) for each in omero.get("channels") or ()])
    transform = _scale_and_shift([dataset, multiscale], ndim)
    if transform is None:
        return header.with_remarks(
            "its transformations cannot be interpreted, so it has no pixel size"
        )
    scale, shift = transform
    header = header.calibrated(by_axis(scale, units))
    if (scale < 0).any():
        return header.with_remarks("its scale is negative, so it gets no place in the world")
    return header.starting_at(by_axis(shift, units))


def _result_display_settings(omero: JsonObject, header: ImageHeader) -> JsonObject:
    omero = copy.deepcopy(omero)
    only = header.only_channel
    if only is not None:
        omero["channels"] = omero.get("channels", [])[only : only + 1]
    if header.keeps_levels:
        return omero
    for channel in omero.get("channels", ()):
        window = channel.get("window", {})
        if header.has_objects:
            span = _LABELS_DISPLAY_RANGE
        else:
            span = window.get("end", 1) - window.get("start", 0)
        most = np.iinfo(header.dtype).max if header.dtype.kind in "iu" else window.get("max", span)
        channel["window"] = {"start": 0, "end": span, "min": 0, "max": most}
    return omero


def result_attributes(header: ImageHeader) -> JsonObject:
    """Return the attributes of a result's group, which so far holds only the finest level."""
    given = header.extras["group"]
    multiscale = header.extras["multiscale"]
    ome: JsonObject = {"multiscales": [{**multiscale, "datasets": multiscale["datasets"][:1]}]}
    if omero := ome_attributes(given).get("omero"):
        ome["omero"] = _result_display_settings(omero, header)
    if "ome" in given:
        ome = {"ome": {"version": given["ome"].get("version", "0.5"), **ome}}
    others = {key: value for key, value in given.items() if key not in _NOT_CARRIED_OVER}
    return others | ome


def _transformations(scale: np.ndarray, shift: np.ndarray) -> list[JsonObject]:
    steps = [{"type": "scale", "scale": scale.tolist()}]
    if shift.any():
        steps.append({"type": "translation", "translation": shift.tolist()})
    return steps


def coarser_dataset(
    multiscale: JsonObject, path: str, factors: np.ndarray, offset: np.ndarray
) -> JsonObject:
    """Return the entry of a coarser level.

    ``factors`` is its pixel size and ``offset`` its first pixel's centre, in the finest's pixels.
    """
    finest = multiscale["datasets"][0]
    given = finest.get("coordinateTransformations")
    has_typed_axes = any(isinstance(axis, dict) for axis in multiscale.get("axes") or ())
    if not given and not has_typed_axes:
        return {"path": path}  # before version 0.4, there are no transformations
    transform = _scale_and_shift([finest], len(factors))
    if transform is None:
        return {
            "path": path,
            "coordinateTransformations": _transformations(factors, offset) + given,
        }
    scale, shift = transform
    steps = _transformations(scale * factors, shift + scale * offset)
    return {"path": path, "coordinateTransformations": steps}


def with_datasets(attributes: JsonObject, datasets: list[JsonObject], method: str) -> JsonObject:
    attributes = copy.deepcopy(attributes)
    (multiscale,) = ome_attributes(attributes)["multiscales"]
    multiscale.pop("metadata", None)  # on how the input's levels were made
    multiscale.update(datasets=datasets, type=method)
    return attributes


def as_ome_zarr(header: ImageHeader, space: tuple[int, ...]) -> ImageHeader:
    """Turn the header of a layer into that of an OME-Zarr 0.5 image, if its axes allow it.

    ``space`` are the axes that one tree spans. Unnamed axes among them count as space.
    """
    ndim = len(header.shape)
    listed = multiscale_axes(header.axes, tuple(at % ndim for at in space))
    if listed is None or header.rgb or "multiscale" in header.extras:
        return header
    scale = np.array(header.steps)
    shift = np.zeros(ndim) if header.place is None else header.place.origin
    finest = {"path": "0", "coordinateTransformations": _transformations(scale, shift)}
    multiscale = {"axes": listed, "datasets": [finest]}
    ome_axes, _ = _axes_and_units(multiscale, ndim)
    axes = tuple(
        axis._replace(step=given.step, unit=given.unit)
        for axis, given in zip(ome_axes, header.axes, strict=True)
    )
    return replace(header, axes=axes).with_extras(
        group={"ome": {"version": "0.5"}}, multiscale=multiscale, attributes={}, zarr_format=3
    )
