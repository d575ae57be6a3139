"""Zarr: a plain array, an OME-Zarr image, or any group of those, such as a plate."""

import base64
import itertools
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from .._runtime.array_types import Index, ReadableArray, Shape
from . import ome_zarr, pyramid
from .file_format import FileFormat
from .header import ImageHeader, by_axis, plain_header
from .pyramid_level import boxes_of
from .size_checks import MOST_IMAGES

_LONG_UNITS = {"µm": "micrometer"}
_MOST_NESTING = 8
_NO_DATA_ATTRIBUTES = ("_FillValue", "nodata")
_XARRAY_AXES = "_ARRAY_DIMENSIONS"  # where xarray names the axes in format 2


def _dimension_names(array: zarr.Array) -> tuple[str | None, ...] | None:
    return getattr(array.metadata, "dimension_names", None)  # format 2 has none


def _storage_header(array: zarr.Array, labels: Sequence[str] = ()) -> ImageHeader:
    """Return a header that says how an array is stored, and interprets no attribute."""
    layout = {
        "chunks": array.chunks,
        "shards": array.shards,
        "dimension_names": _dimension_names(array),
    }
    header = plain_header(array.shape, array.dtype, labels, key=array.path, chunks=array.chunks)
    return header.with_extras(
        attributes=dict(array.attrs), zarr_format=array.metadata.zarr_format, layout=layout
    )


def _no_data_mark(array: zarr.Array) -> float | None:
    # In format 2, xarray keeps its mark as the fill value.
    fill_value = array.fill_value if _XARRAY_AXES in array.attrs else None
    mark = array.attrs.get("_FillValue", array.attrs.get("nodata", fill_value or None))
    if isinstance(mark, str) and mark.endswith("="):  # in format 3, as a float's bytes in base 64
        return np.frombuffer(base64.b64decode(mark), "<f8").item()
    return float(mark) if isinstance(mark, str | int | float | np.number) else None


def _array_header(array: zarr.Array) -> ImageHeader:
    """Interpret the attributes that are usual on an array outside OME-Zarr."""
    attributes: dict[str, Any] = dict(array.attrs)
    get = attributes.get

    def per_axis(*candidates: object) -> Sequence[Any]:
        """Return the first that has an entry for each axis."""
        for each in candidates:
            if isinstance(each, str | list | tuple) and len(each) == array.ndim:
                return each
        return [None] * array.ndim

    units: Sequence[object]
    if isinstance(get("unit"), str):
        units = [get("unit")] * array.ndim
    elif isinstance(get("units"), str):  # that is the unit of the values
        units = [None] * array.ndim
    else:
        units = per_axis(get("units"))
    names = per_axis(_dimension_names(array), get(_XARRAY_AXES), get("axes"))
    labels = [name.upper() if isinstance(name, str) else "" for name in names]
    header = _storage_header(array, labels)
    header = header.calibrated(by_axis(per_axis(get("scale"), get("spacing")), units))
    header = header.starting_at(by_axis(per_axis(get("translate")), units))
    if get("scale_factor", 1) != 1 or get("add_offset", 0) != 0:
        header = header.with_remarks("its scale_factor and add_offset are not applied")
    return header.with_no_data(_no_data_mark(array))


def _ome_headers(group: zarr.Group, multiscales: list[dict[str, Any]]) -> Iterator[ImageHeader]:
    attributes = dict(group.attrs)
    # Multiscales that share their finest level are one image, and the first of them counts.
    by_finest = {each["datasets"][0]["path"]: each for each in reversed(multiscales)}
    for multiscale in reversed(by_finest.values()):
        finest, *coarser = multiscale["datasets"]
        levels: list[tuple[dict[str, Any], Any]] = [(finest, group[finest["path"]])]
        levels += [(dataset, group.get(dataset["path"])) for dataset in coarser]
        headers = [
            ome_zarr.with_ome_zarr_metadata(_storage_header(array), attributes, multiscale, dataset)
            for dataset, array in levels
            if array is not None
        ]
        name = headers[0].key if len(by_finest) > 1 else group.path
        header = replace(headers[0], name=name, coarser=tuple(headers[1:]))
        yield header.with_remarks("its labels are not copied") if "labels" in group else header


def _headers_in(node: zarr.Array | zarr.Group, depth: int = 0) -> Iterator[ImageHeader]:
    if isinstance(node, zarr.Array):
        if depth == 0 or node.ndim > 1:  # in a group, 1D arrays are coordinates
            yield replace(_array_header(node), name=node.path)
        return
    multiscales = ome_zarr.ome_attributes(node.attrs).get("multiscales")
    if multiscales:
        yield from _ome_headers(node, multiscales)
    elif depth > _MOST_NESTING:
        raise ValueError(f"its groups are nested more than {_MOST_NESTING} deep.")
    else:
        # Shorter names come first, so that 2 is before 10.
        for _, child in sorted(node.members(), key=lambda member: (len(member[0]), member[0])):
            yield from _headers_in(child, depth + 1)


def is_ome_zarr(path: Path) -> bool:
    try:
        attributes = ome_zarr.ome_attributes(zarr.open_group(str(path), mode="r").attrs)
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


def _read(path: Path, header: ImageHeader, index: Index) -> np.ndarray:
    return np.asarray(zarr.open_array(str(path), path=header.key, mode="r")[index or ...])


def _geometry_attributes(header: ImageHeader) -> dict[str, Any]:
    attributes: dict[str, Any] = {"axes": list(header.labels)} if any(header.labels) else {}
    if header.is_calibrated:
        attributes["scale"] = header.steps
        attributes["units"] = [_LONG_UNITS.get(axis.unit, axis.unit) for axis in header.axes]
    if header.place is not None:
        attributes["translate"] = header.place.origin.tolist()
    return attributes


def _result_attributes(header: ImageHeader) -> dict[str, Any]:
    """Return the input's attributes, less what they say of values that the result has changed."""
    attributes = dict(header.extras.get("attributes", _geometry_attributes(header)))
    if header.keeps_levels:
        return attributes
    for key in ("scale_factor", "add_offset"):
        attributes.pop(key, None)
    no_data = header.encoding.no_data
    for key in _NO_DATA_ATTRIBUTES:
        old_mark = attributes.pop(key, None)
        if old_mark is None or no_data is None or np.isnan(no_data):
            continue
        if isinstance(old_mark, str):
            attributes[key] = base64.b64encode(np.array(no_data, "<f8").tobytes()).decode()
        else:
            attributes[key] = header.encoding.stored.type(no_data).item()
    return attributes


def _array_options(header: ImageHeader) -> dict[str, Any]:
    """Return the arguments of `zarr.create_array` for a result."""
    attributes = _result_attributes(header)
    options = {"attributes": attributes, "dtype": header.encoding.stored, "shape": header.shape}
    if header.encoding.no_data is not None:
        options["fill_value"] = header.encoding.stored.type(header.encoding.no_data)
    elif _XARRAY_AXES in attributes:  # xarray would take a fill value for a mark of no data
        options["fill_value"] = None
    layout = dict(header.extras.get("layout", {}))
    for key in ("chunks", "shards"):
        if layout.get(key) and header.only_channel is not None:
            layout[key] = tuple(
                1 if at == header.channel_axis else side for at, side in enumerate(layout[key])
            )
    return options | {key: value for key, value in layout.items() if value}


def write_unit_shape(header: ImageHeader) -> Shape:
    """Return the shape of a result's shards, or else chunks. Two writers must not share one."""
    options = _array_options(header)
    return options.get("shards") or options["chunks"]


def create_store(path: Path, header: ImageHeader, **overrides: Any) -> zarr.Array:
    """Return an empty array, described and chunked as the input was."""
    options = _array_options(header) | overrides
    version = header.extras.get("zarr_format", 3)
    multiscale = header.extras.get("multiscale")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about dtypes that other languages may not read
        if multiscale is None:
            return zarr.create_array(str(path), zarr_format=version, **options)
        if version == 3 and multiscale.get("axes"):
            options["dimension_names"] = [axis["name"] for axis in multiscale["axes"]]
        if version == 2 and multiscale.get("version") != "0.1":
            options["chunk_key_encoding"] = {"name": "v2", "separator": "/"}
        attributes = ome_zarr.result_attributes(header)
        group = zarr.create_group(str(path), zarr_format=version, attributes=attributes)
        return group.create_array(multiscale["datasets"][0]["path"], **options)


def _copy_pixels(image: ReadableArray, store: zarr.Array, header: ImageHeader) -> None:
    if not isinstance(image, zarr.Array):
        store[...] = np.asarray(image)
        return
    # Blocks of about the source's chunks read each of those only once or twice.
    sides = zip(write_unit_shape(header), image.chunks, strict=True)
    block = tuple(max(1, source // unit) * unit for unit, source in sides)
    for box in boxes_of(header.shape, block):
        store[box] = image[box]


def _write(path: Path, image: ReadableArray, header: ImageHeader) -> None:
    _copy_pixels(image, create_store(path, header), header)
    pyramid.add_levels(path, header)


ZARR = FileFormat(_read_headers, _read, _write)
