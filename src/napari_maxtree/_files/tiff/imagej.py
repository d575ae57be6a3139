"""ImageJ's notes in the description. Plain files that we write have the same, as JSON."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..axes import letter_of
from ..header import ImageChannel, ImageHeader

DTYPES = ("uint8", "uint16", "int16", "float32")
_STRAIGHT_LINE, _NO_FUNCTION = 0, 20
# ImageJ's calibration functions by their numbers, of a stored value and the coefficients.
_CALIBRATION_FUNCTIONS: dict[int, Any] = {
    **dict.fromkeys(range(4), np.polynomial.polynomial.polyval),
    4: lambda x, c: c[0] * np.exp(c[1] * x),
    5: lambda x, c: c[0] * x ** c[1],
    21: lambda x, _: np.log10(255 / np.maximum(x, 0.5)),  # optical density
}
_RAMP = np.arange(256) / 255


def sizes_in(page: Any, metadata: dict[str, Any]) -> dict[str, tuple[Any, Any]]:
    (across, down), unit = page.resolution, metadata.get("unit")
    sizes = {"T": (metadata.get("finterval"), metadata.get("tunit", "s"))}
    if unit is not None and across and down:
        sizes["X"], sizes["Y"] = (1 / across, unit), (1 / down, metadata.get("yunit", unit))
        usual = 1 if "ImageJ" in metadata else None  # it does not write a spacing of 1
        sizes["Z"] = metadata.get("spacing", usual), metadata.get("zunit", unit)
    return sizes


def _with_value_calibration(header: ImageHeader, metadata: dict[str, Any]) -> ImageHeader:
    function, encoding = metadata.get("cf", _NO_FUNCTION), header.encoding
    if function == _NO_FUNCTION or header.rgb or encoding.stored.name not in ("uint8", "uint16"):
        return header
    terms = [float(metadata[f"c{at}"]) for at in range(6) if f"c{at}" in metadata]
    if function not in _CALIBRATION_FUNCTIONS:
        return header.with_remarks(
            "its value calibration is of a kind that we cannot apply, so stored values are used"
        )
    if function == _STRAIGHT_LINE and len(terms) == 2 and terms[1] and not metadata.get("zeroclip"):
        return replace(
            header, encoding=replace(encoding, black_value=None, line=(terms[0], terms[1]))
        )
    with np.errstate(all="ignore"):
        lookup_table = _CALIBRATION_FUNCTIONS[function](
            np.arange(256.0**encoding.stored.itemsize), terms
        )
        lookup_table = (lookup_table.clip(0) if metadata.get("zeroclip") else lookup_table).astype(
            np.float32
        )
    return replace(header, encoding=replace(encoding, black_value=None, lookup_table=lookup_table))


def _colour_of(lut: Any) -> tuple[int, int, int] | None:
    """Only a ramp up from black is one colour."""
    lut = np.asarray(lut, float)
    if lut.shape != (3, 256) or np.abs(lut - lut[:, -1:] * _RAMP).max() > 2:
        return None
    red, green, blue = map(int, lut[:, -1])
    return red, green, blue


def _channels(header: ImageHeader, metadata: dict[str, Any]) -> list[ImageChannel]:
    if (axis := header.channel_axis) is None:
        return []
    count, planes = header.shape[axis], header.shape[:-2]
    names, labels = metadata.get("channel_names") or [""] * count, metadata.get("Labels")
    if isinstance(labels, list) and axis < len(planes) and len(labels) == np.prod(planes):
        rows = np.moveaxis(np.reshape(labels, planes), axis, 0).reshape(count, -1)
        if (rows == rows[:, :1]).all():  # otherwise they tell of slices
            names = [label.partition("\n")[0] for label in rows[:, 0].tolist()]
    luts = metadata.get("LUTs")
    colours = (
        map(_colour_of, luts) if isinstance(luts, list) and len(luts) == count else [None] * count
    )
    return list(map(ImageChannel, map(str, names), colours))


def with_imagej_metadata(header: ImageHeader, metadata: dict[str, Any]) -> ImageHeader:
    kept = {key: metadata[key] for key in ("vunit", "LUTs", "mode") if key in metadata}
    header = replace(header, extras={**header.extras, "imagej": kept})
    header = _with_value_calibration(header, metadata).with_channels(_channels(header, metadata))
    origins = {
        at: metadata.get(f"{axis.name.lower()}origin") for at, axis in enumerate(header.axes)
    }
    axes = header.axes  # an origin is the pixel at which the coordinate is 0
    return header.starting_at(
        {
            at: (-float(at_0) * (axes[at].step or 1), axes[at].unit)
            for at, at_0 in origins.items()
            if at_0
        }
    )


def _geometry_metadata(header: ImageHeader) -> dict[str, Any]:
    metadata: dict[str, Any] = {}
    time, width = header.axis("T"), header.axis("X")
    if time.step and time.unit:
        metadata |= {"finterval": time.step} | (
            {} if time.unit == "s" else {"tunit": _ascii(time.unit)}
        )
    if width.step:
        metadata["unit"] = _ascii(width.unit) or "pixel"
    for at, axis in enumerate(header.axes):
        if axis.step and letter_of(axis.name) in ("Z", ""):
            metadata["spacing"] = axis.step
            metadata |= {} if axis.unit == width.unit else {"zunit": _ascii(axis.unit) or "pixel"}
        elif width.step and axis.name == "Z":  # ImageJ would take it for one unit
            metadata["zunit"] = "pixel"
        if header.place is not None and header.place.origin[at] and axis.name in ("X", "Y", "Z"):
            metadata[f"{axis.name.lower()}origin"] = -float(header.place.origin[at]) / (
                axis.step or 1
            )
    return metadata


def _ascii(text: str) -> str:
    """ImageJ writes other letters as Java does."""
    return "".join(c if c.isascii() else f"\\u{ord(c):04X}" for c in text.replace("µ", "u"))


def metadata_for(header: ImageHeader, for_imagej: bool) -> dict[str, Any]:
    metadata = {} if "geo" in header.extras else _geometry_metadata(header)
    kept, names = header.extras.get("imagej", {}), [channel.name for channel in header.channels]
    if header.encoding.line is not None and "geo" not in header.extras:
        metadata |= {
            "cf": _STRAIGHT_LINE,
            "c0": header.encoding.line[0],
            "c1": header.encoding.line[1],
        }
    if "vunit" in kept and not header.has_objects:
        metadata["vunit"] = _ascii(str(kept["vunit"]))
    if not for_imagej:
        return metadata | ({"channel_names": names} if any(names) else {})
    if any(names):
        planes, axis = header.shape[:-2], header.channel_axis
        metadata["Labels"] = [names[0 if axis is None else at[axis]] for at in np.ndindex(planes)]
    if isinstance(luts := kept.get("LUTs"), list):
        only = header.only_channel
        metadata["LUTs"] = luts if only is None else luts[only : only + 1]
    return metadata | {key: kept[key] for key in ("mode",) if key in kept}
