"""ImageJ's metadata in the description tag. Plain files that we write have the same, as JSON."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from tifffile import TiffPage

from ..axes import axis_letter
from ..header import ImageChannel, ImageHeader, ValueAndUnit

Metadata = dict[str, Any]  # as tifffile parses it

DTYPES = ("uint8", "uint16", "int16", "float32")
_STRAIGHT_LINE, _NO_FUNCTION = 0, 20
_MOST_COEFFICIENTS = 6
# By ImageJ's numbers for them. Each takes the stored values and the coefficients.
_CALIBRATION_FUNCTIONS: dict[int, Callable[[np.ndarray, list[float]], np.ndarray]] = {
    **dict.fromkeys(range(4), np.polynomial.polynomial.polyval),
    4: lambda x, c: c[0] * np.exp(c[1] * x),
    5: lambda x, c: c[0] * x ** c[1],
    21: lambda x, _: np.log10(255 / np.maximum(x, 0.5)),  # optical density
}
_RAMP = np.arange(256) / 255
_RAMP_TOLERANCE = 2  # of 255


def sizes_in(page: TiffPage, metadata: Metadata) -> dict[str, ValueAndUnit]:
    sizes: dict[str, ValueAndUnit] = {"T": (metadata.get("finterval"), metadata.get("tunit", "s"))}
    across, down = page.resolution
    unit = metadata.get("unit")
    if unit is not None and across and down:
        default_spacing = 1 if "ImageJ" in metadata else None  # it does not write a spacing of 1
        sizes["X"] = (1 / across, unit)
        sizes["Y"] = (1 / down, metadata.get("yunit", unit))
        sizes["Z"] = (metadata.get("spacing", default_spacing), metadata.get("zunit", unit))
    return sizes


def _with_value_calibration(header: ImageHeader, metadata: Metadata) -> ImageHeader:
    function = metadata.get("cf", _NO_FUNCTION)
    encoding = replace(header.encoding, black_value=None)
    if function == _NO_FUNCTION or header.rgb or encoding.stored.name not in ("uint8", "uint16"):
        return header
    names = [f"c{at}" for at in range(_MOST_COEFFICIENTS)]
    coefficients = [float(metadata[name]) for name in names if name in metadata]
    if function not in _CALIBRATION_FUNCTIONS:
        return header.with_remarks(
            "its value calibration is of a kind that we cannot apply, so stored values are used"
        )
    clips_at_zero = metadata.get("zeroclip")
    if function == _STRAIGHT_LINE and len(coefficients) == 2 and not clips_at_zero:
        offset, factor = coefficients
        if factor:
            return replace(header, encoding=replace(encoding, offset_and_factor=(offset, factor)))
    stored_values = np.arange(256.0**encoding.stored.itemsize)
    with np.errstate(all="ignore"):
        table = _CALIBRATION_FUNCTIONS[function](stored_values, coefficients)
        table = (table.clip(0) if clips_at_zero else table).astype(np.float32)
    return replace(header, encoding=replace(encoding, lookup_table=table))


def _colour_of(lut: ArrayLike) -> tuple[int, int, int] | None:
    """Return the colour of a lookup table, if it is a ramp from black up to one."""
    table = np.asarray(lut, float)
    if table.shape != (3, 256) or np.abs(table - table[:, -1:] * _RAMP).max() > _RAMP_TOLERANCE:
        return None
    red, green, blue = map(int, table[:, -1])
    return red, green, blue


def _channels(header: ImageHeader, metadata: Metadata) -> list[ImageChannel]:
    axis, count = header.channel_axis, header.channel_count
    if axis is None:
        return []
    names = metadata.get("channel_names") or [""] * count
    labels = metadata.get("Labels")  # one for each plane
    planes = header.shape[:-2]
    if isinstance(labels, list) and axis < len(planes) and len(labels) == np.prod(planes):
        by_channel = np.moveaxis(np.reshape(labels, planes), axis, 0).reshape(count, -1)
        if (by_channel == by_channel[:, :1]).all():  # otherwise they name slices
            names = [label.partition("\n")[0] for label in by_channel[:, 0].tolist()]
    luts = metadata.get("LUTs")
    if isinstance(luts, list) and len(luts) == count:
        colours = [_colour_of(lut) for lut in luts]
    else:
        colours = [None] * count
    return [ImageChannel(str(name), colour) for name, colour in zip(names, colours, strict=False)]


def with_imagej_metadata(header: ImageHeader, metadata: Metadata) -> ImageHeader:
    kept = {key: metadata[key] for key in ("vunit", "LUTs", "mode") if key in metadata}
    header = _with_value_calibration(header.with_extras(imagej=kept), metadata)
    header = header.with_channels(_channels(header, metadata))
    positions = {}
    for at, axis in enumerate(header.axes):
        origin = metadata.get(f"{axis.name.lower()}origin")  # the pixel whose coordinate is 0
        if origin:
            positions[at] = (-float(origin) * (axis.step or 1), axis.unit)
    return header.starting_at(positions)


def _geometry_metadata(header: ImageHeader) -> Metadata:
    metadata: Metadata = {}
    time, x_axis = header.axis("T"), header.axis("X")
    if time.step and time.unit:
        metadata["finterval"] = time.step
        if time.unit != "s":
            metadata["tunit"] = _ascii(time.unit)
    if x_axis.step:
        metadata["unit"] = _ascii(x_axis.unit) or "pixel"
    for at, axis in enumerate(header.axes):
        if axis.step and axis_letter(axis.name) in ("Z", ""):
            metadata["spacing"] = axis.step
            if axis.unit != x_axis.unit:
                metadata["zunit"] = _ascii(axis.unit) or "pixel"
        elif x_axis.step and axis.name == "Z":  # ImageJ would take its step for 1 of X's unit
            metadata["zunit"] = "pixel"
        start = 0 if header.place is None else float(header.place.origin[at])
        if start and axis.name in ("X", "Y", "Z"):
            metadata[f"{axis.name.lower()}origin"] = -start / (axis.step or 1)
    return metadata


def _ascii(text: str) -> str:
    """ImageJ writes other letters as Java does."""
    return "".join(c if c.isascii() else f"\\u{ord(c):04X}" for c in text.replace("µ", "u"))


def metadata_for(header: ImageHeader, for_imagej: bool) -> Metadata:
    """Return a result's metadata, for an ImageJ file or else for a plain one."""
    metadata: Metadata = {}
    if "geo" not in header.extras:  # a GeoTIFF has tags of its own for these
        metadata = _geometry_metadata(header)
        if header.encoding.offset_and_factor is not None:
            offset, factor = header.encoding.offset_and_factor
            metadata |= {"cf": _STRAIGHT_LINE, "c0": offset, "c1": factor}
    kept = header.extras.get("imagej", {})
    if "vunit" in kept and not header.has_objects:
        metadata["vunit"] = _ascii(str(kept["vunit"]))
    names = [channel.name for channel in header.channels]
    if not for_imagej:
        if any(names):
            metadata["channel_names"] = names
        return metadata
    if any(names):
        axis = header.channel_axis
        planes = np.ndindex(header.shape[:-2])
        metadata["Labels"] = [names[0 if axis is None else plane[axis]] for plane in planes]
    luts = kept.get("LUTs")
    if isinstance(luts, list):
        only = header.only_channel
        metadata["LUTs"] = luts if only is None else luts[only : only + 1]
    if "mode" in kept:
        metadata["mode"] = kept["mode"]
    return metadata
