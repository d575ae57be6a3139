"""OME-XML: which images a file has a part in, what it says of each, and what to write."""

import math
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import tifffile

from ..._runtime.units import convert, dimension_of
from ..header import ImageChannel, ImageHeader, ValueAndUnit
from ..size_checks import MOST_FRAMES

DTYPES = ("uint8", "uint16", "int16", "float32", "int8", "int32", "uint32", "float64")
_NO_UNIT = "reference frame"
_LENGTH_UNITS = ("pm", "Å", "nm", "µm", "mm", "cm", "m", "km", "ft")
_TIME_UNITS = ("ns", "µs", "ms", "s", "min", "h")
_OME_UNITS = {unit: unit for unit in _LENGTH_UNITS + _TIME_UNITS} | {"inch": "in", "": _NO_UNIT}
_STEP_ATTRIBUTES = {"T": "TimeIncrement", **{letter: f"PhysicalSize{letter}" for letter in "ZYX"}}


def _root_of(path: Path, xml: str) -> Element:
    """In some sets one file has all the XML, and the others only point to it."""
    root = ElementTree.fromstring(xml)
    pointer = root.find("{*}BinaryOnly")
    if pointer is None:
        return root
    master = path.with_name(Path(pointer.get("MetadataFile", "")).name)
    if not master.is_file():
        raise ValueError(f"its axes and calibration are in {master.name}, which is not beside it.")
    text = tifffile.tiffcomment(master) if "tif" in master.suffix.lower() else master.read_bytes()
    whole = ElementTree.fromstring(text or "")
    whole.set("UUID", root.get("UUID", ""))
    return whole


def _drop_references_to_self(root: Element, path: Path) -> None:
    """Drop each mention of this file, so that a renamed one reads no namesake's pixels."""
    mentions = [(data, uuid) for data in root.iterfind(".//{*}TiffData") for uuid in data]
    by_id = any(uuid.text == root.get("UUID") for _, uuid in mentions)
    alone = len({uuid.get("FileName") for _, uuid in mentions}) == 1
    for data, uuid in mentions:
        if by_id:
            is_this_file = uuid.text == root.get("UUID")
        else:
            is_this_file = alone or uuid.get("FileName") == path.name
        if is_this_file:
            data.remove(uuid)


def _check_plane_count(image: Element) -> None:
    sizes = [
        int(pixels.get(f"Size{at}", 1)) for pixels in image.iterfind("{*}Pixels") for at in "ZCT"
    ]
    counts = [int(data.get("PlaneCount", 1)) for data in image.iterfind(".//{*}TiffData")]
    count = max(math.prod(sizes), *counts)
    if count > MOST_FRAMES:
        raise ValueError(f"its header claims {count:,} planes, and the limit is {MOST_FRAMES:,}.")


def own_images(path: Path, xml: str) -> tuple[Element, list[Element]]:
    """Return the XML without images, and those that have a plane in this file."""
    root = _root_of(path, xml)
    _drop_references_to_self(root, path)
    images = root.findall("{*}Image")
    root[:] = root.findall("{*}StructuredAnnotations")
    for annotations in root:  # tifffile reads only those that add axes
        annotations[:] = [
            each for each in annotations if each.get("Namespace", "").endswith("modulo")
        ]
    # A TiffData that now names no file lies in this one.
    own = [
        image
        for image in images
        if any(len(data) == 0 for data in image.iterfind(".//{*}TiffData"))
    ]
    for image in own:
        _check_plane_count(image)
    return root, own


def xml_of(root: Element, images: list[Element]) -> str:
    """Given only these images, tifffile opens no file that they do not need."""
    namespace = root.tag.removesuffix("OME")
    whole = Element("OME", root.attrib)
    whole.extend([*root, *images])
    for element in whole.iter():
        element.tag = element.tag.removeprefix(namespace)
    return ElementTree.tostring(whole, "unicode")


def _channel(element: Element) -> ImageChannel:
    name = element.get("Name") or element.get("Fluor") or ""
    packed = element.get("Color")  # RGBA, as a signed 32-bit integer
    if packed is None:
        return ImageChannel(name)
    red, green, blue, _ = (int(packed) % 2**32).to_bytes(4, "big")
    return ImageChannel(name, (red, green, blue))


def sizes_in(image: Element) -> dict[str, ValueAndUnit]:
    fields = image.findall("{*}Pixels")[0].attrib
    return {
        letter: (fields[name], fields.get(f"{name}Unit", "s" if letter == "T" else "µm"))
        for letter, name in _STEP_ATTRIBUTES.items()
        if name in fields
    }


def with_ome_metadata(header: ImageHeader, image: Element) -> ImageHeader:
    """The stage's position at the first plane is taken as that of the first pixel."""
    header = header.with_channels([_channel(each) for each in image.iterfind(".//{*}Channel")])
    planes = image.findall(".//{*}Plane")
    if not planes or not header.is_calibrated:
        return header
    first = min(planes, key=lambda plane: [int(plane.get(f"The{at}", 0)) for at in "TCZ"]).attrib
    stage, positions = {}, {}
    for letter in "ZYX":
        name = f"Position{letter}"
        if name not in first:
            continue
        stage[letter] = (first[name], first.get(f"{name}Unit", _NO_UNIT))
        if letter in header.labels:
            # Most writers leave the unit out, and mean that of the pixel size.
            unit = first.get(f"{name}Unit", header.axis(letter).unit)
            positions[header.labels.index(letter)] = (first[name], unit)
    return header.with_extras(stage=stage).starting_at(positions)


def _in_ome_unit(size: float, unit: str) -> tuple[float, str]:
    if unit in _OME_UNITS:
        return size, _OME_UNITS[unit]
    usual = "s" if dimension_of(unit) == "time" else "µm"
    return convert(size, unit, usual), usual


def can_store_units(header: ImageHeader) -> bool:
    units = [header.axis(letter).unit for letter in "ZYX"]
    return all(not unit or dimension_of(unit) == "length" for unit in units)


def _stage_positions(header: ImageHeader) -> dict[str, ValueAndUnit]:
    if header.extras.get("stage") or header.place is None:
        return header.extras.get("stage", {})
    return {
        axis.name: _in_ome_unit(float(start), axis.unit)
        for axis, start in zip(header.axes, header.place.origin, strict=True)
        if axis.name in ("Z", "Y", "X")
    }


def _channel_metadata(channel: ImageChannel) -> dict[str, object]:
    fields: dict[str, object] = {"Name": channel.name} if channel.name else {}
    if channel.colour:
        opaque = bytes([*channel.colour, 255])
        fields["Color"] = int.from_bytes(opaque, "big", signed=True)
    return fields


def _plane_metadata(
    header: ImageHeader, positions: dict[str, ValueAndUnit], count: int
) -> list[dict[str, object]]:
    """In a stack along Z, only the first plane is given a position along Z."""
    first: dict[str, object] = {}
    others: dict[str, object] = {}
    for letter, (position, unit) in positions.items():
        fields: dict[str, object] = {f"Position{letter}": position}
        if unit != _NO_UNIT:
            fields[f"Position{letter}Unit"] = unit
        first |= fields
        if letter != "Z" or "Z" not in header.labels:
            others |= fields
    return [first] + [others] * (count - 1)


def metadata_for(header: ImageHeader, plane_count: int) -> dict[str, object]:
    """Return what tifffile needs to write a result's OME-XML."""
    metadata: dict[str, object] = {"Name": header.name} if header.name else {}
    for letter, name in _STEP_ATTRIBUTES.items():
        axis = header.axis(letter)
        if axis.step and (letter != "T" or dimension_of(axis.unit) == "time"):
            metadata[name], metadata[f"{name}Unit"] = _in_ome_unit(axis.step, axis.unit)
    if header.channels and "bands" not in header.extras:
        metadata["Channel"] = [_channel_metadata(channel) for channel in header.channels]
    if positions := _stage_positions(header):
        metadata["Plane"] = _plane_metadata(header, positions, plane_count)
    return metadata
