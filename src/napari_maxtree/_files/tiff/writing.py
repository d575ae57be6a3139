"""Writing a TIFF of the input's flavour, page by page."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..axes import letter_of
from ..header import ImageHeader
from . import geo, imagej, ome

_MOST_BYTES_WITHOUT_BIGTIFF = 2**32 - 2**26
_ORIENTATION = 274


def _axis_letters(header: ImageHeader) -> str:
    letters = [name if len(name := letter_of(label)) == 1 else "Q" for label in header.labels]
    if "bands" in header.extras:
        letters[-1 if header.extras["bands"] == "contig" else -3] = "S"
    return "".join(letters) + "S" * header.rgb


def _flavour(header: ImageHeader, dtype: np.dtype, axes: str) -> str:
    """Return the input's flavour, or else the next best that can hold the result."""
    wanted = header.extras.get("flavour", "")
    usual, shape = "TZCYX" + "S" * header.rgb, header.shape + (3,) * header.rgb
    in_order = set(axes) <= set(usual) and list(axes) == sorted(set(axes), key=usual.find)
    if (
        wanted == "imagej"
        and in_order
        and dtype.name in (["uint8"] if header.rgb else imagej.DTYPES)
    ):
        return "imagej"
    if (
        not wanted
        or header.encoding.line
        or not ome.can_store_units(header)
        or dtype.name not in ome.DTYPES
    ):
        return ""
    samples = shape[axes.index("S")] if "S" in axes else 1
    planar = (1, 1, *shape[-3:]) if axes[-1] == "S" else (samples, 1, *shape[-2:], 1)
    stored: Any = math.prod(shape) // math.prod(planar), *planar
    try:  # OME has room for only some orders of axes
        tifffile.OmeXml().addimage(dtype, shape, stored, axes=axes)
    except (tifffile.OmeXmlError, ValueError):
        return ""
    return "ome"


def _without_channel_axis(image: Any, header: ImageHeader, at: int) -> tuple[Any, ImageHeader]:
    """One band is no band."""
    import dask.array as da

    extras = {key: value for key, value in header.extras.items() if key != "bands"}
    image = image if isinstance(image, np.ndarray) else da.from_zarr(image)
    return image.squeeze(at), replace(header.without_axis(at), extras=extras)


def _tag_options(header: ImageHeader, flavour: str) -> dict[str, Any]:
    extras, width, height = header.extras, header.axis("X").step, header.axis("Y").step
    options: dict[str, Any] = {
        "photometric": "minisblack" if header.encoding.black_value is None else "miniswhite",
        "planarconfig": extras.get("bands"),
        "extratags": geo.tags_for(header),
    }
    if width and height and "geo" not in extras:
        options |= {"resolution": (1 / width, 1 / height), "resolutionunit": "NONE"}
    tags, tag_unit = extras.get("resolution", (None, 1))
    if not flavour and tag_unit != 1:  # these are all that most programs read of a plain file
        options |= {"resolution": tags, "resolutionunit": tag_unit}
    if extras.get("compressed") and flavour != "imagej":  # ImageJ maps its stacks whole
        options["compression"] = "zlib"
    if extras.get("colormap") is not None and header.keeps_levels and flavour and not header.rgb:
        options |= {"photometric": "palette", "colormap": extras["colormap"]}
    if header.rgb:
        options |= {"photometric": "rgb", "planarconfig": "contig"}
    if extras.get("orientation") not in (None, 1):
        options["extratags"].append((_ORIENTATION, "H", 1, int(extras["orientation"])))
    return options


def write(path: Path, image: Any, header: ImageHeader) -> None:
    at = header.channel_axis
    as_band = "bands" in header.extras or at == image.ndim - 1
    if at is not None and header.only_channel is not None and as_band:
        image, header = _without_channel_axis(image, header, at)
    dtype, shape, axes = image.dtype.newbyteorder("="), tuple(image.shape), _axis_letters(header)
    flavour, outer = (
        _flavour(header, dtype, axes),
        shape[: -2 - (header.rgb or "bands" in header.extras)],
    )
    if flavour == "ome":
        metadata = ome.metadata_for(header, math.prod(outer))
    else:
        metadata = imagej.metadata_for(header, flavour == "imagej")
    pages = (np.asarray(image[index], dtype) for index in np.ndindex(outer))
    whole = dtype.kind == "b" or shape[-1] == 1  # tifffile packs bits, and folds such an axis
    big = flavour != "imagej" and math.prod(shape) * dtype.itemsize > _MOST_BYTES_WITHOUT_BIGTIFF
    with tifffile.TiffWriter(
        path, bigtiff=big, imagej=flavour == "imagej", ome=flavour == "ome"
    ) as file:
        file.write(
            np.asarray(image, dtype) if whole else pages,
            shape=shape,
            dtype=dtype,
            metadata={"axes": axes, **metadata},
            **_tag_options(header, flavour),
        )
