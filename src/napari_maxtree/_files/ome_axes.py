"""Describing a layer's axes, whatever their names, in the terms that OME-Zarr allows."""

import itertools
import re

from .._runtime.units import dimension_of, symbol_of
from .axes import ImageAxis, axis_letter

_TYPE_OF = {**dict.fromkeys("XYZ", "space"), "T": "time", "C": "channel", "E": "spectrum"}
_ALLOWED_ORDER = re.compile(r"(time )?(channel |spectrum |other )?(space ){2,3}")
_MOST_AXES = 5
_Z_IN_TCZYX = 2
_PREFIXES = "micro nano milli centi deci hecto kilo mega giga tera peta exa zetta yotta"
_PREFIXES += " pico femto atto zepto yocto"
_OTHER_UNITS = "meter second angstrom inch foot yard mile parsec minute hour day degree radian"
_OME_UNITS = _OTHER_UNITS.split() + [
    prefix + base for prefix in _PREFIXES.split() for base in ("meter", "second")
]


def _possible_types(
    axes: tuple[ImageAxis, ...], at: int, space: tuple[int, ...]
) -> tuple[str, ...]:
    """Return the types that an axis may have, the likeliest first."""
    letter = axis_letter(axes[at].name)
    dimension = dimension_of(axes[at].unit)
    if letter in _TYPE_OF:
        return (_TYPE_OF[letter],)
    if dimension == "time":
        return ("time", "other")
    if at in space:
        return ("space",)
    if letter:
        return ("other",)
    # Slices of a volume: they are a length apart, or lie where Z does in TCZYX.
    is_depth = at < min(space, default=0) and (dimension == "length" or at == _Z_IN_TCZYX)
    return ("space", "other", "time") if is_depth else ("other", "time")


def multiscale_axes(
    axes: tuple[ImageAxis, ...], space: tuple[int, ...]
) -> list[dict[str, str]] | None:
    """Return the "axes" of a multiscale, or None if there can be none in this order."""
    if len(axes) > _MOST_AXES:
        return None
    choices = itertools.product(*(_possible_types(axes, at, space) for at in range(len(axes))))
    types = next((each for each in choices if _ALLOWED_ORDER.fullmatch(" ".join(each) + " ")), None)
    if types is None:
        return None
    letters = [axis_letter(axis.name) for axis in axes]
    unused = [letter for letter in "XYZ" if letter not in letters]
    listed = []
    for axis, letter, kind in reversed(list(zip(axes, letters, types, strict=True))):
        if letter:
            name = letter
        elif kind == "space":
            name = unused.pop(0)
        else:
            name = "T" if kind == "time" else "Q"
        entry = {"name": name.lower(), "type": kind}
        if axis.unit:
            entry["unit"] = next((u for u in _OME_UNITS if symbol_of(u) == axis.unit), axis.unit)
        listed.append(entry)
    names_are_unique = len({entry["name"] for entry in listed}) == len(listed)
    return listed[::-1] if names_are_unique else None
