"""GeoTIFF's place on the map, and GDAL's metadata on its bands."""

from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

import numpy as np
from tifffile import TiffPage

from ..header import ImageChannel, ImageHeader
from ..placement import WorldPlacement, is_full_rank, pixel_sides, shear_warnings

_SCALE, _TIEPOINTS, _MATRIX = 33550, 33922, 34264
# The tags that are copied to a result, with tifffile's code for the type of each.
_GEO_TAG_TYPES = {
    _SCALE: "d",
    _TIEPOINTS: "d",
    _MATRIX: "d",
    34735: "H",  # GeoKeyDirectory
    34736: "d",  # GeoDoubleParams
    34737: "s",  # GeoAsciiParams
    50844: "d",  # RPCCoefficient
}
_GDAL_METADATA, _GDAL_NO_DATA = 42112, 42113
_VALUE_ROLES = ("offset", "scale", "unittype")
_GEOGRAPHIC = 2  # a model type: longitude and latitude
_PIXEL_IS_POINT = 2  # a raster type: coordinates are those of centres, not of corners
_DEGREE = 9102
_UNITS = {9001: "m", 9002: "ft", 9003: "sft", 9036: "km", 9101: "rad", 9102: "deg", 9122: "deg"}
# EPSG's codes: UTM on four datums, and the web's Mercator.
_SYSTEMS_IN_METRES = (
    range(32601, 32761),
    range(25828, 25839),
    range(26901, 26924),
    range(26701, 26723),
    [3857],
)


def _affine(tags: dict[int, Any]) -> np.ndarray | None:
    """Return two rows that take a column, a row and 1 to the map's x and y."""
    if _MATRIX in tags:
        return np.reshape(tags[_MATRIX], (4, 4))[:2, [0, 1, 3]].astype(float)
    if _SCALE not in tags or len(tags.get(_TIEPOINTS, ())) < 6:
        return None
    width, height = tags[_SCALE][:2]
    column, row, _, x, y = tags[_TIEPOINTS][:5]
    return np.array([[width, 0, x - column * width], [0, -height, y + row * height]], float)


def _map_unit(keys: dict[str, Any]) -> str:
    if keys.get("GTModelTypeGeoKey") == _GEOGRAPHIC:
        return _UNITS.get(keys.get("GeogAngularUnitsGeoKey", _DEGREE), "")
    if "ProjLinearUnitsGeoKey" in keys:
        return _UNITS.get(keys["ProjLinearUnitsGeoKey"], "")
    system = keys.get("ProjectedCSTypeGeoKey")
    return "m" if any(system in codes for codes in _SYSTEMS_IN_METRES) else ""


def _with_placement(header: ImageHeader, tags: dict[int, Any], keys: dict[str, Any]) -> ImageHeader:
    affine = _affine(tags)
    if affine is None or not is_full_rank(affine[:, :2]):
        return header.with_remarks("it lies on no regular map grid, so it has no pixel size")
    axes = [header.labels.index(letter) for letter in "YX"]
    plane = affine[::-1, 1::-1]  # from row and column to y and x
    matrix = np.eye(len(header.shape))
    matrix[np.ix_(axes, axes)] = plane
    centre = 0 if keys.get("GTRasterTypeGeoKey") == _PIXEL_IS_POINT else 0.5
    origin = np.zeros(len(header.shape))
    origin[axes] = (affine @ [centre, centre, 1])[::-1]

    unit = _map_unit(keys)
    size_warnings = shear_warnings(plane)
    if not unit:
        size_warnings += ("it does not state the unit of its map",)
    elif keys.get("GTModelTypeGeoKey") == _GEOGRAPHIC:
        size_warnings += (
            "sizes are in degrees, and one of longitude shrinks away from the equator",
        )
    place = WorldPlacement(matrix, origin, ("up", "right"))
    sizes = {at: (side, unit) for at, side in zip(axes, pixel_sides(plane), strict=True)}
    return replace(header, place=place, size_warnings=size_warnings).calibrated(sizes)


def _with_band_metadata(header: ImageHeader, xml: str) -> ImageHeader:
    items = {
        (item.get("role"), item.get("sample")): item.text for item in ElementTree.fromstring(xml)
    }
    bands = [str(band) for band in range(header.channel_count)]
    names = [items.get(("description", band)) or "" for band in bands]
    value_metadata = [
        {role: text for role in _VALUE_ROLES if (text := items.get((role, band)))} for band in bands
    ]
    header = header.with_extras(band_metadata=value_metadata)
    header = header.with_channels([ImageChannel(name) for name in names])
    lines = {(float(each.get("offset", 0)), float(each.get("scale", 1))) for each in value_metadata}
    if lines == {(0, 1)}:
        return header
    offset, factor = lines.pop()
    bands_differ = bool(lines)
    if bands_differ or header.rgb or not factor:
        return header.with_remarks("its bands have scales of their own, so stored values are used")
    encoding = replace(header.encoding, offset_and_factor=(offset, factor))
    return replace(header, encoding=encoding).with_extras(scaled=True)


def is_georeferenced(page: TiffPage) -> bool:
    return any(code in page.tags for code in _GEO_TAG_TYPES)


def with_geotiff_metadata(header: ImageHeader, page: TiffPage) -> ImageHeader:
    tags = {code: page.tags[code].value for code in _GEO_TAG_TYPES if code in page.tags}
    if _GDAL_NO_DATA in page.tags:
        header = header.with_no_data(float(page.tags[_GDAL_NO_DATA].value.replace(",", ".")))
    if tags or _GDAL_METADATA in page.tags:
        header = header.with_extras(geo=tags)
    if _GDAL_METADATA in page.tags:
        header = _with_band_metadata(header, page.tags[_GDAL_METADATA].value)
    return _with_placement(header, tags, page.geotiff_tags or {}) if tags else header


def _band_metadata(header: ImageHeader) -> bytes:
    given = header.extras.get("band_metadata")
    scale_was_applied = header.extras.get("scaled") and not header.encoding.offset_and_factor
    is_stored_as_input = header.keeps_levels and not scale_was_applied
    root = ElementTree.Element("GDALMetadata")
    for band in range(header.channel_count):
        metadata = dict(given[header.only_channel or band]) if given and is_stored_as_input else {}
        if header.channels:
            metadata["description"] = header.channels[band].name
        for role, text in metadata.items():
            fields = {"name": role.upper(), "sample": str(band), "role": role}
            ElementTree.SubElement(root, "Item", fields).text = text
    return ElementTree.tostring(root, "utf-8") if len(root) else b""


def tags_for(header: ImageHeader) -> list[tuple[int, str, int, object]]:
    """Return a result's extra tags as tifffile takes them: code, type, count and value."""
    tags: list[tuple[int, str, int, object]] = []
    if "geo" in header.extras:
        for code, value in header.extras["geo"].items():
            if isinstance(value, str):
                tags.append((code, "s", 0, value.encode()))
            else:
                tags.append((code, _GEO_TAG_TYPES[code], np.size(value), value))
        if xml := _band_metadata(header):
            tags.append((_GDAL_METADATA, "s", 0, xml))
    if header.encoding.no_data is not None:
        tags.append((_GDAL_NO_DATA, "s", 0, f"{header.encoding.no_data:.17g}"))
    return tags
