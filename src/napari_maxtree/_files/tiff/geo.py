"""GeoTIFF's place on the map, and GDAL's notes on its bands."""

from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..header import ImageChannel, ImageHeader
from ..placement import WorldPlacement, is_usable, pixel_sides, shear_warnings

_SCALE, _TIEPOINTS, _MATRIX = 33550, 33922, 34264
_GEO_TAG_TYPES = {
    _SCALE: "d",
    _TIEPOINTS: "d",
    _MATRIX: "d",
    34735: "H",
    34736: "d",
    34737: "s",
    50844: "d",
}
_GDAL_METADATA, _GDAL_NO_DATA = 42112, 42113
_VALUE_ROLES = ("offset", "scale", "unittype")
_GEOGRAPHIC, _PIXEL_IS_POINT = 2, 2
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
    (width, height), (column, row, _, x, y) = tags[_SCALE][:2], tags[_TIEPOINTS][:5]
    return np.array([[width, 0, x - column * width], [0, -height, y + row * height]], float)


def _map_unit(keys: dict[str, Any]) -> str:
    if keys.get("GTModelTypeGeoKey") == _GEOGRAPHIC:
        return _UNITS.get(keys.get("GeogAngularUnitsGeoKey", 9102), "")
    if "ProjLinearUnitsGeoKey" in keys:
        return _UNITS.get(keys["ProjLinearUnitsGeoKey"], "")
    return "m" * any(keys.get("ProjectedCSTypeGeoKey") in codes for codes in _SYSTEMS_IN_METRES)


def _with_placement(header: ImageHeader, tags: dict[int, Any], keys: dict[str, Any]) -> ImageHeader:
    affine, unit = _affine(tags), _map_unit(keys)
    if affine is None or not is_usable(affine[:, :2]):
        return header.with_remarks("it lies on no regular map grid, so it has no pixel size")
    plane, axes = affine[::-1, 1::-1], [header.labels.index(letter) for letter in "YX"]
    centre = 0 if keys.get("GTRasterTypeGeoKey") == _PIXEL_IS_POINT else 0.5
    matrix, origin = np.eye(len(header.shape)), np.zeros(len(header.shape))
    matrix[np.ix_(axes, axes)], origin[axes] = plane, (affine @ [centre, centre, 1])[::-1]
    size_warnings = shear_warnings(plane)
    if not unit:
        size_warnings += ("it does not state the unit of its map",)
    elif keys.get("GTModelTypeGeoKey") == _GEOGRAPHIC:
        size_warnings += (
            "sizes are in degrees, and one of longitude shrinks away from the equator",
        )
    sizes = {at: (side, unit) for at, side in zip(axes, pixel_sides(plane), strict=True)}
    return replace(
        header, place=WorldPlacement(matrix, origin, ("up", "right")), size_warnings=size_warnings
    ).calibrated(sizes)


def _with_band_metadata(header: ImageHeader, xml: str) -> ImageHeader:
    count = header.shape[header.channel_axis] if header.channel_axis is not None else 1
    items = {
        (item.get("role"), item.get("sample")): item.text for item in ElementTree.fromstring(xml)
    }

    def per_band(role: str, usual: Any) -> list[Any]:
        return [items.get((role, str(band))) or usual for band in range(count)]

    of_values = [
        {role: text for role in _VALUE_ROLES if (text := items.get((role, str(band))))}
        for band in range(count)
    ]
    header = replace(header, extras={**header.extras, "band notes": of_values})
    header = header.with_channels(list(map(ImageChannel, per_band("description", ""))))
    lines = set(
        zip(map(float, per_band("offset", 0)), map(float, per_band("scale", 1)), strict=True)
    )
    if lines == {(0, 1)}:
        return header
    if len(lines) > 1 or header.rgb or not (line := lines.pop())[1]:
        return header.with_remarks("its bands have scales of their own, so stored values are used")
    extras = {**header.extras, "scaled": True}
    return replace(header, encoding=replace(header.encoding, line=line), extras=extras)


def is_georeferenced(page: Any) -> bool:
    return any(code in page.tags for code in _GEO_TAG_TYPES)


def with_geotiff_metadata(header: ImageHeader, page: Any) -> ImageHeader:
    tags = {code: page.tags[code].value for code in _GEO_TAG_TYPES if code in page.tags}
    if _GDAL_NO_DATA in page.tags:
        header = header.with_no_data(float(page.tags[_GDAL_NO_DATA].value.replace(",", ".")))
    if tags or _GDAL_METADATA in page.tags:
        header = replace(header, extras={**header.extras, "geo": tags})
    if _GDAL_METADATA in page.tags:
        header = _with_band_metadata(header, page.tags[_GDAL_METADATA].value)
    return _with_placement(header, tags, page.geotiff_tags or {}) if tags else header


def _band_metadata(header: ImageHeader) -> bytes:
    root, given = ElementTree.Element("GDALMetadata"), header.extras.get("band notes")
    as_stored = header.keeps_levels and (header.encoding.line or not header.extras.get("scaled"))
    count = header.shape[header.channel_axis] if header.channel_axis is not None else 1
    for band in range(count):
        metadata = dict(given[header.only_channel or band]) if given and as_stored else {}
        metadata |= {"description": header.channels[band].name} if header.channels else {}
        for role, text in metadata.items():
            fields = {"name": role.upper(), "sample": str(band), "role": role}
            ElementTree.SubElement(root, "Item", fields).text = text
    return ElementTree.tostring(root, "utf-8") if len(root) else b""


def tags_for(header: ImageHeader) -> list[tuple[Any, ...]]:
    tags = [
        (code, "s", 0, value.encode())
        if isinstance(value, str)
        else (code, _GEO_TAG_TYPES[code], np.size(value), value)
        for code, value in header.extras.get("geo", {}).items()
    ]
    if "geo" in header.extras and (metadata := _band_metadata(header)):
        tags.append((_GDAL_METADATA, "s", 0, metadata))
    if (no_data := header.encoding.no_data) is not None:
        tags.append((_GDAL_NO_DATA, "s", 0, f"{no_data:.17g}"))
    return tags
