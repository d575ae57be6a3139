"""Units as files and people spell them. pint knows what they mean."""

import functools
import re
from typing import Any

_NO_UNIT = {"", "pixel", "pixels", "px", "pix", "voxel", "voxels", "unknown", "none"}
_NO_UNIT |= {"reference frame", "dimensionless", "unit", "units"}
_SPELLINGS = {
    **dict.fromkeys(["micron", "microns", "\\u00b5m", "\\u03bcm", "âµm"], "µm"),
    **dict.fromkeys(["a", "å", "\\u00c5", "\\u212b", "ångström"], "angstrom"),
}
_OUR_SYMBOLS = {"micrometer": "µm", "angstrom": "Å", "inch": "inch"}
_DIMENSION_OF_ROOT_UNIT = {"meter": "length", "radian": "angle", "second": "time"}
_UNIT_PATTERN = re.compile(r"[^\W\d]{1,30}( ?/ ?[^\W\d]{1,30})?")  # pint would do any arithmetic


@functools.lru_cache(256)
def _parse_unit(text: str) -> Any:
    """Return pint's unit, or None."""
    if text in _NO_UNIT or not _UNIT_PATTERN.fullmatch(text):
        return None
    import pint  # slow to import

    try:
        return pint.get_application_registry().Unit(text)
    except (pint.PintError, ValueError):
        return None


def is_known(unit: str) -> bool:
    return _parse_unit(unit) is not None


@functools.lru_cache(256)
def dimension_of(unit: str) -> str:
    """Return "length", "angle", "time", or "" for any other unit."""
    parsed = _parse_unit(unit)
    if parsed is None:
        return ""
    # pint's own dimensionality would not do: to it, an angle is a plain number.
    root_unit = (1 * parsed).to_root_units().units
    return _DIMENSION_OF_ROOT_UNIT.get(str(root_unit), "")


def symbol_of(unit: object) -> str:
    """Return the one spelling that we use. An unknown unit stays as it is written."""
    text = str(unit or "").strip()
    lower = _SPELLINGS.get(text.lower(), text.lower())
    if lower in _NO_UNIT:
        return ""
    if text == "MPC":
        spelling = "Mpc"
    elif lower != text.lower():  # one of `_SPELLINGS`
        spelling = lower
    elif not dimension_of(text) and dimension_of(lower):
        # As written, Mm and Mpc are lengths. MM and Nm are not, so their case must be a slip.
        spelling = lower
    else:
        spelling = text
    parsed = _parse_unit(spelling)
    return text if parsed is None else _OUR_SYMBOLS.get(str(parsed), f"{parsed:~P}")


def converts(unit: str, to: str) -> bool:
    return unit == to or (dimension_of(unit) == dimension_of(to) != "")


def without_rounding_error(size: float) -> float:
    """500 nm must be 0.5 µm exactly, or an object that is just on a bound changes sides."""
    return float(f"{size:.12g}")


def convert(size: float, unit: str, to: str) -> float:
    return (
        size
        if unit == to
        else without_rounding_error((size * _parse_unit(unit)).m_as(_parse_unit(to)))
    )
