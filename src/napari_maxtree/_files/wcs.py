"""The axes, pixel size and place of a FITS image, as astropy.wcs interprets its header."""

import functools
import re
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from .._runtime.units import convert, converts, dimension_of, symbol_of, without_rounding_error
from .axes import AxisRole, ImageAxis
from .file_format import import_format_library
from .header import ImageHeader
from .placement import WorldPlacement, is_usable, pixel_sides, shear_warnings, world_column_name

_SPECTRAL_NAMES = ("FREQ", "VEL", "FELO", "WAV", "LAMBDA", "ENER", "CHAN", "SPEC")
_SPATIAL_NAMES = ("", "X", "Y", "Z", "LINEAR", "PIXEL", "OFFSET", "DEPTH", "HEIGHT")
_NEARLY_FLAT_DEGREES = 5  # degrees, within which projections change areas by about 1%
_SOLAR_LONGITUDE = "HPLN"
_STEP_CARDS = re.compile(r"CDELT\d|(CD|PC)\d+_?\d+")


def _type_name(ctype: str) -> str:
    return re.sub(r"\W", "", re.sub(r"-+[A-Z2]{0,3}(-SIP)?$", "", ctype.strip().upper()))


def _role_and_letter(wcs: Any, at: int, unit: str) -> tuple[AxisRole, str]:
    """Return what an axis is, and the name that it would like."""
    name, sky = _type_name(wcs.wcs.ctype[at]), wcs.has_celestial
    if at in (wcs.wcs.lng, wcs.wcs.lat):
        return AxisRole.SPACE, ""
    if at == wcs.wcs.spec or name.startswith(_SPECTRAL_NAMES):
        return AxisRole.SPECTRUM, "Z"
    if dimension_of(unit) == "time" or wcs.world_axis_physical_types[at] == "time":
        return AxisRole.NEITHER, "T"
    if name != "STOKES" and at < 2 and not sky:
        return AxisRole.SPACE, ""
    if at < 3 and name in _SPATIAL_NAMES:  # beside the sky, what is it if not a spectrum?
        spectral = sky or (unit and not dimension_of(unit))
        return (AxisRole.SPECTRUM, "Z") if spectral else (AxisRole.SPACE, "")
    return AxisRole.NEITHER, "C"


def _axes_of(wcs: Any, units: list[str]) -> list[ImageAxis]:
    """They are in the header's order, which is the reverse of the array's."""
    roles = [_role_and_letter(wcs, at, unit) for at, unit in enumerate(units)]
    free, names = ["X", "Y", "Z", "T", "C"], {}
    for at in sorted(range(len(roles)), key=lambda at: roles[at][0].value):
        wanted = roles[at][1] or free[0]
        names[at] = wanted if wanted in free else _type_name(wcs.wcs.ctype[at]) or f"N{at + 1}"
        free = [name for name in free if name != wanted]
    return [ImageAxis(names[at], role) for at, (role, _) in enumerate(roles)]


def _pixels_to_world(wcs: Any, factors: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """Return coordinates in the header's units."""
    world = wcs.all_pix2world(pixels, 0) if len(pixels) else pixels
    if (
        wcs.has_celestial and wcs.wcs.lngtyp == _SOLAR_LONGITUDE
    ):  # they count both ways from its centre
        world[:, wcs.wcs.lng] = (world[:, wcs.wcs.lng] + 180) % 360 - 180
    return world * factors


def _world_columns(
    wcs: Any, factors: np.ndarray, titles: dict[int, str], points: np.ndarray
) -> dict[str, np.ndarray]:
    world = _pixels_to_world(wcs, factors, points[:, ::-1])
    return {title: world[:, at] for at, title in titles.items()}


def _file_units(wcs: Any, cards: Any) -> list[str]:
    """astropy turns all into degrees and SI units, but a recipe's sizes are in the file's."""
    return [
        symbol_of(cards.get(f"CUNIT{at + 1}")) or symbol_of(str(unit))
        for at, unit in enumerate(wcs.wcs.cunit)
    ]


def _placement(
    wcs: Any, header: ImageHeader, matrix: np.ndarray, factors: np.ndarray
) -> WorldPlacement:
    """The matrix is true at the pixel nearest to the reference. On the sky, east is left."""
    axes = header.axes[::-1]
    anchor = np.clip(wcs.wcs.crpix - 1, 0, np.array(header.shape[::-1]) - 1)
    centre = _pixels_to_world(wcs, factors, anchor[None])[0]
    centre = np.where(np.isfinite(centre), centre, wcs.wcs.crval * factors)
    rows = list(range(len(axes)))
    if wcs.has_celestial and wcs.wcs.lng > wcs.wcs.lat:
        rows[wcs.wcs.lng], rows[wcs.wcs.lat] = wcs.wcs.lat, wcs.wcs.lng
    names = [_type_name(ctype) for ctype in wcs.wcs.ctype]
    titles = {
        at: world_column_name(
            names[at] if names[at] and names.count(names[at]) == 1 else axis.name,
            axis.unit,
        )
        for at, axis in enumerate(axes)
        if axis.role is not AxisRole.NEITHER
    }
    origin, matrix = (centre - matrix @ anchor)[rows], matrix[rows]
    for at, axis in enumerate(axes):
        if axis.role is AxisRole.NEITHER and not axis.unit:
            matrix[at], origin[at] = np.eye(len(axes))[at], 0
    facing = "up", "left" if wcs.has_celestial and wcs.wcs.lngtyp != _SOLAR_LONGITUDE else "right"
    exact_coordinates = functools.partial(_world_columns, wcs, factors, titles)
    return WorldPlacement(matrix[::-1, ::-1], origin[::-1], facing, exact_coordinates)


def _is_wide_field(wcs: Any, shape: tuple[int, ...]) -> bool:
    reach = np.maximum(np.abs(wcs.wcs.crpix), np.abs(shape - wcs.wcs.crpix))
    degrees = np.abs(wcs.pixel_scale_matrix) @ reach
    return degrees[[wcs.wcs.lng, wcs.wcs.lat]].max() > _NEARLY_FLAT_DEGREES


def _with_wcs_geometry(header: ImageHeader, cards: Any, file: Any) -> ImageHeader:
    wcs, ndim = import_format_library("astropy.wcs").WCS(cards, file), len(header.shape)
    if wcs.naxis != ndim:  # a plane cut from a cube often keeps all its cards
        wcs = wcs.sub(ndim)
    wcs.wcs.set()
    units = _file_units(wcs, cards)
    axes = _axes_of(wcs, units)
    header = replace(header, axes=tuple(axes[::-1]))
    space = [at for at, axis in enumerate(axes) if axis.role is AxisRole.SPACE]
    if not space or not any(map(_STEP_CARDS.fullmatch, cards)):
        return header
    theirs = [symbol_of(str(unit)) for unit in wcs.wcs.cunit]
    for at in range(ndim):
        wanted = units[space[0]] if at in space else units[at]
        units[at] = wanted if converts(theirs[at], wanted) else theirs[at] or units[at]
    factors = [
        convert(1, a, b) if converts(a, b) else 1 for a, b in zip(theirs, units, strict=True)
    ]
    matrix = wcs.pixel_scale_matrix * np.array(factors)[:, None]
    plane = matrix[np.ix_(space, space[::-1])]
    if not is_usable(plane):
        raise ValueError("its matrix is singular")
    sides = dict(enumerate(matrix.diagonal())) | dict(
        zip(space[::-1], pixel_sides(plane), strict=True)
    )
    sizes = {
        ndim - 1 - at: (side if factors[at] == 1 else without_rounding_error(side), units[at])
        for at, side in sides.items()
        if units[at] or axes[at].role is not AxisRole.NEITHER
    }
    size_warnings = shear_warnings(plane)
    if wcs.has_celestial and _is_wide_field(wcs, header.shape[::-1]):
        size_warnings += (
            "it reaches far from its reference point, and sizes are those of a pixel there",
        )
    header = replace(header, size_warnings=size_warnings).calibrated(sizes)
    if not header.is_calibrated:
        return header
    return replace(header, place=_placement(wcs, header, matrix, np.array(factors)))


def with_wcs(header: ImageHeader, cards: Any, file: Any) -> ImageHeader:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of each card that it mends
            return _with_wcs_geometry(header, cards, file)
    except (ValueError, KeyError, MemoryError, IndexError, AssertionError) as error:
        reason = str(error).strip().rpartition("\n")[2].rstrip(".")
        return header.with_remarks(
            f"its coordinates cannot be interpreted ({reason}), so it has no pixel size"
        )
