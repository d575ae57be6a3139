"""OME-XML: which images a file has a part in, what it says of each, and what to write."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import tifffile

from ..._runtime.units import convert, dimension_of
from ..header import ImageChannel, ImageHeader
from ..size_checks import MOST_FRAMES

DTYPES = ("uint8", "uint16", "int16", "float32", "int8", "int32", "uint32", "float64")
_SAME_UNITS = (
    "pm",
    "Å",
    "nm",
    "µm",
    "mm",
    "cm",
    "m",
    "km",
    "ft",
    "ns",
    "µs",
    "ms",
    "s",
    "min",
    "h",
)
_OME_UNITS = {unit: unit for unit in _SAME_UNITS} | {"inch": "in", "": "reference frame"}
_STEP_ATTRIBUTES = {"T": "TimeIncrement", **{letter: f"PhysicalSize{letter}" for letter in "ZYX"}}


def _root_of(path: Path, xml: str) -> Element:
    """In some sets one file has all the XML, and the others only point to it."""
    root = ElementTree.fromstring(xml)
    if (pointer := root.find("{*}BinaryOnly")) is None:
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
        if uuid.text == root.get("UUID") if by_id else alone or uuid.get("FileName") == path.name:
            data.remove(uuid)


def _check_plane_count(image: Element) -> None:
    sizes = [
        int(pixels.get(f"Size{at}", 1)) for pixels in image.iterfind("{*}Pixels") for at in "ZCT"
    ]
    counts = [int(data.get("PlaneCount", 1)) for data in image.iterfind(".//{*}TiffData")]
    if (count := max(math.prod(sizes), *counts)) > MOST_FRAMES:
        raise ValueError(f"its header claims {count:,} planes, and the limit is {MOST_FRAMES:,}.")


def own_images(path: Path, xml: str) -> tuple[Element, list[Element]]:
    """Return the XML without images, and those that have a plane in this file."""
    root = _root_of(path, xml)
    _drop_references_to_self(root, path)
    images = root.findall("{*}Image")
    root[:] = root.findall("{*}StructuredAnnotations")
    for metadata in root:  # tifffile reads only those that add axes
        metadata[:] = [note for note in metadata if note.get("Namespace", "").endswith("modulo")]
    own = [
        image for image in images if any(not len(data) for data in image.iterfind(".//{*}TiffData"))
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
    name, packed = element.get("Name") or element.get("Fluor") or "", element.get("Color")
    if packed is None:
        return ImageChannel(name)
    red, green, blue, _ = (int(packed) % 2**32).to_bytes(4, "big")
    return ImageChannel(name, (red, green, blue))


def sizes_in(image: Element) -> dict[str, tuple[Any, Any]]:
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
    stage = {
        letter: (first[f"Position{letter}"], first.get(f"Position{letter}Unit", "reference frame"))
        for letter in "ZYX"
        if f"Position{letter}" in first
    }
    # Most writers leave the unit out, and mean that of the pixel size.
    places = {
        header.labels.index(letter): (
            place,
            first.get(f"Position{letter}Unit", header.axis(letter).unit),
        )
        for letter, (place, _) in stage.items()
        if letter in header.labels
    }
    return replace(header, extras={**header.extras, "stage": stage}).starting_at(places)


def _in_ome_unit(size: float, unit: str) -> tuple[float, str]:
    if unit in _OME_UNITS:
        return size, _OME_UNITS[unit]
    usual = "s" if dimension_of(unit) == "time" else "µm"
    return convert(size, unit, usual), usual


def can_store_units(header: ImageHeader) -> bool:
    return all(not (unit := header.axis(at).unit) or dimension_of(unit) == "length" for at in "ZYX")


def _stage_positions(header: ImageHeader) -> dict[str, tuple[Any, str]]:
    if header.extras.get("stage") or header.place is None:
        return header.extras.get("stage", {})
    pairs = zip(header.axes, header.place.origin, strict=True)
    return {a.name: _in_ome_unit(float(at), a.unit) for a, at in pairs if a.name in ("Z", "Y", "X")}


def metadata_for(header: ImageHeader, planes: int) -> dict[str, Any]:
    metadata: dict[str, Any] = {"Name": header.name} if header.name else {}
    for letter, name in _STEP_ATTRIBUTES.items():
        _, _, step, unit = header.axis(letter)
        if step and (letter != "T" or dimension_of(unit) == "time"):
            metadata[name], metadata[f"{name}Unit"] = _in_ome_unit(step, unit)
    if header.channels and "bands" not in header.extras:
        metadata["Channel"] = [
            ({"Name": name} if name else {})
            | (
                {"Color": int.from_bytes(bytes([*colour, 255]), "big", signed=True)}
                if colour
                else {}
            )
            for name, colour in header.channels
        ]
    if positions := _stage_positions(header):
        metadata["Plane"] = _plane_metadata(header, positions, planes)
    return metadata


def _plane_metadata(
    header: ImageHeader, positions: dict[str, tuple[Any, str]], count: int
) -> list[Any]:
    """Z is given only where it is that of the first plane."""
    first, rest = dict[str, Any](), dict[str, Any]()
    for letter, (place, unit) in positions.items():
        fields = {f"Position{letter}": place}
        fields |= {f"Position{letter}Unit": unit} if unit != "reference frame" else {}
        first |= fields
        rest |= {} if letter == "Z" and "Z" in header.labels else fields
    return [first, *[rest] * (count - 1)]
