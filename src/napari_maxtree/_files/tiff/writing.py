"""Writing a TIFF of the input's flavour, page by page.

A flavour is "ome", "imagej", or "" for a plain file. "Bands" are channels that are stored as the
samples of a pixel, as in GeoTIFF: either "contig", on the last axis, or "separate", before Y.
"""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import RESUNIT

from ..._runtime.array_types import ReadableArray
from ..axes import axis_letter
from ..header import ImageHeader
from . import geo, imagej, ome

_MOST_BYTES_WITHOUT_BIGTIFF = 2**32 - 2**26
_ORIENTATION_TAG = 274
_TOP_LEFT = 1  # the usual orientation


def _axis_letters(header: ImageHeader) -> str:
    """Return the axes as tifffile names them: Q is unknown, and S is the samples of a pixel."""
    letters = [letter if len(letter) == 1 else "Q" for letter in map(axis_letter, header.labels)]
    if "bands" in header.extras:
        letters[-1 if header.extras["bands"] == "contig" else -3] = "S"
    if header.rgb:
        letters.append("S")
    return "".join(letters)


def _imagej_can_store(header: ImageHeader, dtype: np.dtype, axes: str) -> bool:
    order = "TZCYXS" if header.rgb else "TZCYX"
    dtypes = ("uint8",) if header.rgb else imagej.DTYPES
    is_in_order = list(axes) == [letter for letter in order if letter in axes]
    return is_in_order and dtype.name in dtypes


def _ome_can_store(header: ImageHeader, dtype: np.dtype, axes: str) -> bool:
    if (
        header.encoding.offset_and_factor
        or not ome.can_store_units(header)
        or dtype.name not in ome.DTYPES
    ):
        return False
    shape = header.shape_with_colours
    # tifffile's shape of a page: separate samples, depth, height, width, contiguous samples.
    if axes[-1] == "S":
        page_shape = (1, 1, *shape[-3:])
    else:
        samples = shape[axes.index("S")] if "S" in axes else 1
        page_shape = (samples, 1, *shape[-2:], 1)
    stored_shape: Any = (math.prod(shape) // math.prod(page_shape), *page_shape)
    try:  # OME has room for only some orders of axes
        tifffile.OmeXml().addimage(dtype, shape, stored_shape, axes=axes)
    except (tifffile.OmeXmlError, ValueError):
        return False
    return True


def _flavour(header: ImageHeader, dtype: np.dtype, axes: str) -> str:
    """Return the input's flavour, or else the next best that can store the result."""
    wanted = header.extras.get("flavour", "")
    if wanted == "imagej" and _imagej_can_store(header, dtype, axes):
        return "imagej"
    return "ome" if wanted and _ome_can_store(header, dtype, axes) else ""


def _without_channel_axis(
    image: ReadableArray, header: ImageHeader, at: int
) -> tuple[ReadableArray, ImageHeader]:
    """A single band is stored as a grey image."""
    import dask.array as da

    extras = {key: value for key, value in header.extras.items() if key != "bands"}
    array = image if isinstance(image, np.ndarray) else da.from_zarr(image)
    return array.squeeze(at), replace(header.without_axis(at), extras=extras)


def _tag_options(header: ImageHeader, flavour: str) -> dict[str, Any]:
    """Return the arguments of `TiffWriter.write` that set tags."""
    extras = header.extras
    options: dict[str, Any] = {
        "photometric": "minisblack" if header.encoding.black_value is None else "miniswhite",
        "planarconfig": extras.get("bands"),
        "extratags": geo.tags_for(header),
    }
    width, height = header.axis("X").step, header.axis("Y").step
    if width and height and "geo" not in extras:
        options |= {"resolution": (1 / width, 1 / height), "resolutionunit": "NONE"}
    resolution, resolution_unit = extras.get("resolution", (None, RESUNIT.NONE))
    if not flavour and resolution_unit != RESUNIT.NONE:
        # These tags are all that most programs read of a plain file.
        options |= {"resolution": resolution, "resolutionunit": resolution_unit}
    if extras.get("compressed") and flavour != "imagej":  # ImageJ maps its stacks whole
        options["compression"] = "zlib"
    if header.rgb:
        options |= {"photometric": "rgb", "planarconfig": "contig"}
    elif flavour and header.keeps_levels and extras.get("colormap") is not None:
        options |= {"photometric": "palette", "colormap": extras["colormap"]}
    if extras.get("orientation") not in (None, _TOP_LEFT):
        options["extratags"].append((_ORIENTATION_TAG, "H", 1, int(extras["orientation"])))
    return options


def write(path: Path, image: ReadableArray, header: ImageHeader) -> None:
    at = header.channel_axis
    channel_is_band = "bands" in header.extras or at == len(image.shape) - 1
    if at is not None and header.only_channel is not None and channel_is_band:
        image, header = _without_channel_axis(image, header, at)
    dtype = image.dtype.newbyteorder("=")
    shape = tuple(image.shape)
    axes = _axis_letters(header)
    flavour = _flavour(header, dtype, axes)
    page_ndim = 3 if header.rgb or "bands" in header.extras else 2
    stack_shape = shape[:-page_ndim]
    if flavour == "ome":
        metadata = ome.metadata_for(header, math.prod(stack_shape))
    else:
        metadata = imagej.metadata_for(header, for_imagej=flavour == "imagej")
    pages = (np.asarray(image[index], dtype) for index in np.ndindex(stack_shape))
    # tifffile packs bits and folds a last axis of length 1, so it needs such images whole.
    at_once = dtype.kind == "b" or shape[-1] == 1
    is_big = math.prod(shape) * dtype.itemsize > _MOST_BYTES_WITHOUT_BIGTIFF
    with tifffile.TiffWriter(
        path,
        bigtiff=is_big and flavour != "imagej",
        imagej=flavour == "imagej",
        ome=flavour == "ome",
    ) as file:
        file.write(
            np.asarray(image, dtype) if at_once else pages,
            shape=shape,
            dtype=dtype,
            metadata={"axes": axes, **metadata},
            **_tag_options(header, flavour),
        )
