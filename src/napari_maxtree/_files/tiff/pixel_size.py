"""A TIFF's pixel size: from its OME-XML, else from ImageJ's metadata, else from its tags."""

import math
from dataclasses import replace

from tifffile import RESUNIT, TiffPage

from ..._runtime.units import convert, dimension_of, symbol_of
from ..axes import AxisRole, axis_letter
from ..header import ImageHeader, ValueAndUnit
from . import imagej

SizesByLetter = dict[str, ValueAndUnit]

_TAG_UNITS: dict[int, str] = {
    RESUNIT.INCH: "inch",
    RESUNIT.CENTIMETER: "cm",
    RESUNIT.MILLIMETER: "mm",
    RESUNIT.MICROMETER: "µm",
}
_USUAL_DPI = (72, 96, 150, 300, 600)
_OTHER_DPI = (1, 100, 120, 144, 180, 200, 240, 350, 400, 1200)
# Converters copy such resolutions into their own metadata. There they must match more closely.
_TAG_TOLERANCE, _METADATA_TOLERANCE = 5e-3, 5e-4
_PER_CM_TOLERANCE = 2.54 * 0.9  # in dpi, for a resolution that was cut to whole pixels per cm


def _screen_or_print_dpi(sizes: SizesByLetter, from_tags: bool) -> int | None:
    """Return the resolution, if X and Y both have one that is usual for a screen or a print."""
    sides = []
    for letter in "XY":
        size, unit = sizes.get(letter, (0, ""))
        sides.append((float(size or 0), symbol_of(unit)))
    if not all(size > 0 and dimension_of(unit) == "length" for size, unit in sides):
        return None

    def matches(size: float, unit: str, dpi: int) -> bool:
        may_be_cut = from_tags and unit == "cm" and dpi in _USUAL_DPI
        return math.isclose(
            1 / convert(size, unit, "inch"),
            dpi,
            rel_tol=_TAG_TOLERANCE if from_tags else _METADATA_TOLERANCE,
            abs_tol=_PER_CM_TOLERANCE if may_be_cut else 0,
        )

    candidates = _USUAL_DPI + _OTHER_DPI if from_tags else _USUAL_DPI
    return next((dpi for dpi in candidates if all(matches(*side, dpi) for side in sides)), None)


def _tag_sizes(page: TiffPage, metadata: imagej.Metadata) -> SizesByLetter:
    across, down = page.resolution
    if not across or not down:
        return {}
    unit = _TAG_UNITS.get(page.resolutionunit, "")
    return {"X": (1 / across, unit), "Y": (1 / down, unit), "Z": (metadata.get("spacing"), unit)}


def with_pixel_size(
    header: ImageHeader, page: TiffPage, metadata: imagej.Metadata, ome_sizes: SizesByLetter
) -> ImageHeader:
    sizes = ome_sizes if "X" in ome_sizes else imagej.sizes_in(page, metadata) | ome_sizes
    from_tags = "X" not in sizes
    if from_tags:
        sizes = _tag_sizes(page, metadata) | sizes
    has_ome_depth = "Z" in ome_sizes  # such a file is trusted
    dpi = None if has_ome_depth else _screen_or_print_dpi(sizes, from_tags)
    if dpi is not None:
        sizes = {"T": sizes.get("T", (None, ""))}
        if dpi > 1:
            text = f"its {dpi} dpi are taken for a screen's or a print's, and not for a pixel size"
            header = replace(header, size_warnings=(text,))
    axis_of = {}
    for at, axis in enumerate(header.axes):
        if letter := axis_letter(axis.name):
            axis_of[letter] = at
        elif axis.role is AxisRole.SPACE:
            axis_of["Z"] = at
    if "Z" not in axis_of and (has_ome_depth or "spacing" in metadata):
        header = header.with_extras(depth=sizes.get("Z", (None, "")))  # for a folder of slices
    return header.calibrated(
        {axis_of[letter]: size for letter, size in sizes.items() if letter in axis_of}
    )
