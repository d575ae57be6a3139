"""The axes, pixel size and place of a FITS image, as astropy.wcs interprets its header.

The WCS counts axes in the reverse of the array's order. Here ``at`` counts as the WCS does.
"""

from __future__ import annotations

import functools
import re
import warnings
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from .._runtime.array_types import Shape
from .._runtime.units import convert, converts, dimension_of, symbol_of, without_rounding_error
from .axes import AxisRole, ImageAxis
from .file_format import import_format_library
from .header import ImageHeader, ValueAndUnit
from .placement import WorldPlacement, is_full_rank, pixel_sides, shear_warnings, world_column_name

if TYPE_CHECKING:
    from astropy.io.fits import HDUList, Header
    from astropy.wcs import WCS

_SPECTRAL_NAMES = ("FREQ", "VEL", "FELO", "WAV", "LAMBDA", "ENER", "CHAN", "SPEC")
_SPATIAL_NAMES = ("", "X", "Y", "Z", "LINEAR", "PIXEL", "OFFSET", "DEPTH", "HEIGHT")
_NEARLY_FLAT_DEGREES = 5  # within this, projections change areas by about 1%
_SOLAR_LONGITUDE = "HPLN"
_STEP_CARDS = re.compile(r"CDELT\d|(CD|PC)\d+_?\d+")


def _type_name(ctype: str) -> str:
    """Return an axis's type without its projection: RA for RA---TAN."""
    return re.sub(r"\W", "", re.sub(r"-+[A-Z2]{0,3}(-SIP)?$", "", ctype.strip().upper()))


def _role_and_letter(wcs: WCS, at: int, unit: str) -> tuple[AxisRole, str]:
    """Return an axis's role and its preferred letter. Those of space take the next free one."""
    name = _type_name(wcs.wcs.ctype[at])
    sky = wcs.has_celestial
    if at in (wcs.wcs.lng, wcs.wcs.lat):
        return AxisRole.SPACE, ""
    if at == wcs.wcs.spec or name.startswith(_SPECTRAL_NAMES):
        return AxisRole.SPECTRUM, "Z"
    if dimension_of(unit) == "time" or wcs.world_axis_physical_types[at] == "time":
        return AxisRole.LOOPED, "T"
    if name != "STOKES" and at < 2 and not sky:
        return AxisRole.SPACE, ""
    if at < 3 and name in _SPATIAL_NAMES:
        # Beside two axes of the sky, a third is taken for a spectrum.
        spectral = sky or (unit and not dimension_of(unit))
        return (AxisRole.SPECTRUM, "Z") if spectral else (AxisRole.SPACE, "")
    return AxisRole.LOOPED, "C"


def _axes_of(wcs: WCS, units: list[str]) -> list[ImageAxis]:
    wishes = [_role_and_letter(wcs, at, unit) for at, unit in enumerate(units)]
    roles = [role for role, _ in wishes]
    free_letters = ["X", "Y", "Z", "T", "C"]
    names = {}
    for at in sorted(range(len(roles)), key=lambda at: roles[at].value):  # space chooses first
        letter = wishes[at][1] or free_letters[0]
        if letter in free_letters:
            names[at] = letter
            free_letters.remove(letter)
        else:
            names[at] = _type_name(wcs.wcs.ctype[at]) or f"N{at + 1}"
    return [ImageAxis(names[at], role) for at, role in enumerate(roles)]


def _pixels_to_world(wcs: WCS, unit_factors: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """Return coordinates in the file's units. ``unit_factors`` convert to those from astropy's."""
    world = wcs.all_pix2world(pixels, 0) if len(pixels) else pixels
    if wcs.has_celestial and wcs.wcs.lngtyp == _SOLAR_LONGITUDE:
        # It counts both ways from the Sun's centre.
        world[:, wcs.wcs.lng] = (world[:, wcs.wcs.lng] + 180) % 360 - 180
    return world * unit_factors


def _world_columns(
    wcs: WCS, unit_factors: np.ndarray, columns: dict[int, str], points: np.ndarray
) -> dict[str, np.ndarray]:
    world = _pixels_to_world(wcs, unit_factors, points[:, ::-1])
    return {column: world[:, at] for at, column in columns.items()}


def _file_units(wcs: WCS, cards: Header) -> list[str]:
    """astropy turns all into degrees and SI units, but a recipe's sizes are in the file's."""
    return [
        symbol_of(cards.get(f"CUNIT{at + 1}")) or symbol_of(str(unit))
        for at, unit in enumerate(wcs.wcs.cunit)
    ]


def _column_names(wcs: WCS, axes: tuple[ImageAxis, ...]) -> dict[int, str]:
    """Name each column after its axis's type if that is unique, or else after its letter."""
    types = [_type_name(ctype) for ctype in wcs.wcs.ctype]
    columns = {}
    for at, axis in enumerate(axes):
        if axis.role is not AxisRole.LOOPED:
            is_unique = types[at] and types.count(types[at]) == 1
            columns[at] = world_column_name(types[at] if is_unique else axis.name, axis.unit)
    return columns


def _placement(
    wcs: WCS, header: ImageHeader, matrix: np.ndarray, unit_factors: np.ndarray
) -> WorldPlacement:
    """The matrix is true at the pixel nearest to the reference. On the sky, east is left."""
    axes = header.axes[::-1]
    anchor = np.clip(wcs.wcs.crpix - 1, 0, np.array(header.shape[::-1]) - 1)
    in_world = _pixels_to_world(wcs, unit_factors, anchor[None])[0]
    in_world = np.where(np.isfinite(in_world), in_world, wcs.wcs.crval * unit_factors)
    rows = list(range(len(axes)))
    if wcs.has_celestial and wcs.wcs.lng > wcs.wcs.lat:  # longitude is shown along X
        rows[wcs.wcs.lng], rows[wcs.wcs.lat] = wcs.wcs.lat, wcs.wcs.lng
    origin = (in_world - matrix @ anchor)[rows]
    matrix = matrix[rows]
    for at, axis in enumerate(axes):
        if axis.role is AxisRole.LOOPED and not axis.unit:  # it just counts its planes
            matrix[at] = np.eye(len(axes))[at]
            origin[at] = 0
    east_is_left = wcs.has_celestial and wcs.wcs.lngtyp != _SOLAR_LONGITUDE
    facing = ("up", "left" if east_is_left else "right")
    coordinates = functools.partial(_world_columns, wcs, unit_factors, _column_names(wcs, axes))
    return WorldPlacement(matrix[::-1, ::-1], origin[::-1], facing, coordinates)


def _is_wide_field(wcs: WCS, shape: Shape) -> bool:
    reach = np.maximum(np.abs(wcs.wcs.crpix), np.abs(shape - wcs.wcs.crpix))
    degrees = np.abs(wcs.pixel_scale_matrix) @ reach
    return degrees[[wcs.wcs.lng, wcs.wcs.lat]].max() > _NEARLY_FLAT_DEGREES


def _units_and_factors(
    wcs: WCS, file_units: list[str], space: list[int]
) -> tuple[list[str], np.ndarray]:
    """Return the unit to use for each axis, and the factor to it from astropy's.

    All axes of space take the unit of the first, if they convert to it.
    """
    units, factors = list(file_units), []
    for at, cunit in enumerate(wcs.wcs.cunit):
        astropy_unit = symbol_of(str(cunit))
        wanted = units[space[0]] if at in space else units[at]
        if converts(astropy_unit, wanted):
            units[at] = wanted
            factors.append(convert(1, astropy_unit, wanted))
        else:
            units[at] = astropy_unit or units[at]
            factors.append(1)
    return units, np.array(factors)


def _with_wcs_geometry(header: ImageHeader, cards: Header, file: HDUList) -> ImageHeader:
    ndim = len(header.shape)
    wcs = import_format_library("astropy.wcs").WCS(cards, file)
    if wcs.naxis != ndim:  # a plane cut from a cube often keeps all its cards
        wcs = wcs.sub(ndim)
    wcs.wcs.set()
    file_units = _file_units(wcs, cards)
    axes = _axes_of(wcs, file_units)
    header = replace(header, axes=tuple(axes[::-1]))
    space = [at for at, axis in enumerate(axes) if axis.role is AxisRole.SPACE]
    if not space or not any(map(_STEP_CARDS.fullmatch, cards)):
        return header

    units, unit_factors = _units_and_factors(wcs, file_units, space)
    matrix = wcs.pixel_scale_matrix * unit_factors[:, None]
    x_last = space[::-1]
    spatial_matrix = matrix[np.ix_(space, x_last)]
    if not is_full_rank(spatial_matrix):
        raise ValueError("its matrix is singular")
    sides = dict(enumerate(matrix.diagonal()))
    sides.update(zip(x_last, pixel_sides(spatial_matrix), strict=True))
    sizes: dict[int, ValueAndUnit] = {}
    for at, side in sides.items():
        if units[at] or axes[at].role is not AxisRole.LOOPED:
            step = side if unit_factors[at] == 1 else without_rounding_error(side)
            sizes[ndim - 1 - at] = (step, units[at])

    size_warnings = shear_warnings(spatial_matrix)
    if wcs.has_celestial and _is_wide_field(wcs, header.shape[::-1]):
        size_warnings += (
            "it reaches far from its reference point, and sizes are those of a pixel there",
        )
    header = replace(header, size_warnings=size_warnings).calibrated(sizes)
    if not header.is_calibrated:
        return header
    return replace(header, place=_placement(wcs, header, matrix, unit_factors))


def with_wcs(header: ImageHeader, cards: Header, file: HDUList) -> ImageHeader:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # astropy warns of each card that it mends
            return _with_wcs_geometry(header, cards, file)
    except (ValueError, KeyError, MemoryError, IndexError, AssertionError) as error:
        reason = str(error).strip().rpartition("\n")[2].rstrip(".")
        return header.with_remarks(
            f"its coordinates cannot be interpreted ({reason}), so it has no pixel size"
        )
