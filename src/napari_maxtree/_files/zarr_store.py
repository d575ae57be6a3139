"""Zarr: a plain array, an OME-Zarr image, or any group of those, such as a plate."""

import base64
import itertools
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from . import ome_zarr, pyramid
from .file_format import FileFormat
from .header import ImageHeader, plain_header
from .pyramid_level import boxes_of
from .size_checks import MOST_IMAGES

_LONG_UNITS = {"µm": "micrometer"}
_MOST_NESTING = 8


def _storage_header(array: Any, labels: Any = ()) -> ImageHeader:
    dimensions = getattr(array.metadata, "dimension_names", None)
    layout = {"chunks": array.chunks, "shards": array.shards, "dimension_names": dimensions}
    extras = {
        "attributes": dict(array.attrs),
        "zarr_format": array.metadata.zarr_format,
        "layout": layout,
    }
    return plain_header(
        array.shape, array.dtype, labels, key=array.path, chunks=array.chunks, extras=extras
    )


def _array_header(array: Any) -> ImageHeader:
    def per_axis(*candidates: Any) -> Any:
        fitting = (
            c for c in candidates if isinstance(c, str | list | tuple) and len(c) == array.ndim
        )
        return next(fitting, [None] * array.ndim)

    get, dimensions = array.attrs.get, getattr(array.metadata, "dimension_names", None)
    units = [get("unit")] * array.ndim if isinstance(get("unit"), str) else get("units")
    units = per_axis(None if isinstance(units, str) else units)  # that would be the values'
    names = per_axis(dimensions, get("_ARRAY_DIMENSIONS"), get("axes"))
    labels = [name.upper() if isinstance(name, str) else "" for name in names]
    steps, places = per_axis(get("scale"), get("spacing")), per_axis(get("translate"))
    header = _storage_header(array, labels).calibrated(
        dict(enumerate(zip(steps, units, strict=True)))
    )
    header = header.starting_at(dict(enumerate(zip(places, units, strict=True))))
    if get("scale_factor", 1) != 1 or get("add_offset", 0) != 0:
        header = header.with_remarks("its scale_factor and add_offset are not applied")
    # In format 2, xarray keeps its mark for no data as the fill value.
    mark = array.fill_value if "_ARRAY_DIMENSIONS" in array.attrs else None
    mark = get("_FillValue", get("nodata", mark or None))
    if isinstance(mark, str):  # in format 3, it keeps a float as the text of its bytes
        (mark,) = (
            np.frombuffer(base64.b64decode(mark), "<f8") if mark.endswith("=") else [float(mark)]
        )
    return header.with_no_data(float(mark) if isinstance(mark, int | float | np.number) else None)


def _ome_headers(group: Any, multiscales: list[Any]) -> Iterator[ImageHeader]:
    attributes = dict(group.attrs)
    by_finest = {each["datasets"][0]["path"]: each for each in reversed(multiscales)}
    for multiscale in reversed(by_finest.values()):
        finest, *others = multiscale["datasets"]
        levels = [(level, group.get(level["path"])) for level in others]
        headers = [
            ome_zarr.with_ome_zarr_metadata(_storage_header(array), attributes, multiscale, level)
            for level, array in [(finest, group[finest["path"]]), *levels]
            if array is not None
        ]
        name = headers[0].key if len(by_finest) > 1 else group.path
        header = replace(headers[0], name=name, coarser=tuple(headers[1:]))
        yield header.with_remarks("its labels are not copied") if "labels" in group else header


def _headers_in(node: Any, depth: int = 0) -> Iterator[ImageHeader]:
    if isinstance(node, zarr.Array):
        if not depth or node.ndim > 1:  # in a group, lists are coordinates
            yield replace(_array_header(node), name=node.path)
    elif multiscales := ome_zarr.ome_part(node.attrs).get("multiscales"):
        yield from _ome_headers(node, multiscales)
    elif depth > _MOST_NESTING:
        raise ValueError(f"its groups are nested more than {_MOST_NESTING} deep.")
    else:
        for _, child in sorted(node.members(), key=lambda member: (len(member[0]), member[0])):
            yield from _headers_in(child, depth + 1)


def is_ome_zarr(path: Path) -> bool:
    try:
        attributes = ome_zarr.ome_part(zarr.open_group(str(path), mode="r").attrs)
    except (OSError, ValueError):
        return False
    return any(
        key in attributes for key in ("multiscales", "plate", "well", "bioformats2raw.layout")
    )


def _read_headers(path: Path) -> list[ImageHeader]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of files beside the arrays, such as the OME-XML
        root = zarr.open(str(path), mode="r")
        headers = list(itertools.islice(_headers_in(root), MOST_IMAGES + 1))
        if not headers and isinstance(root, zarr.Group):
            headers = [_array_header(array) for _, array in root.arrays()][:1]
    if len(headers) > MOST_IMAGES:
        raise ValueError(f"it holds more than {MOST_IMAGES:,} images.")
    return headers


def _read(path: Path, header: ImageHeader, index: tuple[Any, ...]) -> np.ndarray:
    return np.asarray(zarr.open_array(str(path), path=header.key, mode="r")[index or ...])


def _geometry_attributes(header: ImageHeader) -> dict[str, Any]:
    attributes: dict[str, Any] = {"axes": list(header.labels)} if any(header.labels) else {}
    if header.is_calibrated:
        attributes["scale"] = [axis.step or 1.0 for axis in header.axes]
        attributes["units"] = [_LONG_UNITS.get(axis.unit, axis.unit) for axis in header.axes]
    if header.place is not None:
        attributes["translate"] = header.place.origin.tolist()
    return attributes


def _array_options(header: ImageHeader) -> dict[str, Any]:
    extras, no_data = header.extras, header.encoding.no_data
    attributes = dict(extras.get("attributes", _geometry_attributes(header)))
    outdated = () if header.keeps_levels else ("_FillValue", "nodata")
    marked = {key: given for key in outdated if (given := attributes.pop(key, None)) is not None}
    for key in () if header.keeps_levels else ("scale_factor", "add_offset"):
        attributes.pop(key, None)
    for key, given in marked.items() if no_data is not None and not np.isnan(no_data) else ():
        as_text = base64.b64encode(np.array(no_data, "<f8").tobytes()).decode()
        attributes[key] = (
            as_text if isinstance(given, str) else header.encoding.stored.type(no_data).item()
        )
    options = {"attributes": attributes, "dtype": header.encoding.stored, "shape": header.shape}
    if no_data is not None:
        options["fill_value"] = header.encoding.stored.type(no_data)
    elif "_ARRAY_DIMENSIONS" in attributes:
        options["fill_value"] = None
    layout = dict(extras.get("layout", {}))
    for key in ("chunks", "shards"):
        if layout.get(key) and header.only_channel is not None:
            layout[key] = tuple(
                1 if at == header.channel_axis else n for at, n in enumerate(layout[key])
            )
    return options | {key: value for key, value in layout.items() if value}


def write_unit_shape(header: ImageHeader) -> tuple[int, ...]:
    """Return the shape of a piece that two writers must not share."""
    options = _array_options(header)
    return options.get("shards") or options["chunks"]


def create_store(path: Path, header: ImageHeader, **choices: Any) -> Any:
    """Return an empty array, described and chunked as the input was."""
    options, version = _array_options(header) | choices, header.extras.get("zarr_format", 3)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about dtypes that other languages may not read
        if (multiscale := header.extras.get("multiscale")) is None:
            return zarr.create_array(str(path), zarr_format=version, **options)
        if version == 3 and multiscale.get("axes"):
            options["dimension_names"] = [axis["name"] for axis in multiscale["axes"]]
        if version == 2 and multiscale.get("version") != "0.1":
            options["chunk_key_encoding"] = {"name": "v2", "separator": "/"}
        attributes = ome_zarr.result_attributes(header)
        group = zarr.create_group(str(path), zarr_format=version, attributes=attributes)
        return group.create_array(multiscale["datasets"][0]["path"], **options)


def _copy_pixels(image: Any, store: Any, header: ImageHeader) -> None:
    if isinstance(image, np.ndarray):
        store[...] = image
        return
    sides = zip(write_unit_shape(header), image.chunks, strict=True)
    piece = [
        max(1, given // own) * own for own, given in sides
    ]  # to read each chunk only once or twice
    for box in boxes_of(header.shape, tuple(piece)):
        store[box] = image[box]


def _write(path: Path, image: Any, header: ImageHeader) -> None:
    _copy_pixels(image, create_store(path, header), header)
    pyramid.add_levels(path, header)


ZARR = FileFormat(_read_headers, _read, _write)
