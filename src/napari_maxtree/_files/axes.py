"""An image's axes: what their names say, and which of them a tree spans."""

import enum
from collections.abc import Sequence
from typing import Any, NamedTuple


class AxisRole(enum.Enum):
    SPACE = enum.auto()
    SPECTRUM = enum.auto()  # a tree spans it, but its step is no length
    NEITHER = enum.auto()  # looped over


class ImageAxis(NamedTuple):
    name: str = ""
    role: AxisRole = AxisRole.SPACE
    step: float | None = None  # from one pixel to the next, if the file says
    unit: str = ""


_SYNONYMS = {
    "X": "width col cols column columns lon longitude",
    "Y": "height row rows lat latitude",
    "Z": "depth plane planes slice slices section",
    "T": "time frame frames timepoint",
    "C": "ch channel channels band bands",
    "E": "lambda wavelength wave frequency freq velocity energy spectrum",
}
_LETTER_OF = {word.upper(): letter for letter, words in _SYNONYMS.items() for word in words.split()}
_NEVER_SPACE = {"T", "C", "P", "POSITION", "TILE", "ANGLE", "SCENE", "STOKES", "WELL", "FOV"}
_NEVER_SPACE |= {"PROFILE"}  # the first axis of an attribute profile


def letter_of(label: Any) -> str:
    """Return an axis's usual name, or none for the placeholders of tifffile, napari and xarray."""
    name = str(label).strip().upper()
    unnamed = name in ("Q", "I") or not name[:1].isalpha() or name.startswith(("AXIS", "DIM"))
    return "" if unnamed else _LETTER_OF.get(name, name)


def names_a_plane(labels: Sequence[str]) -> bool:
    return {"X", "Y"} <= set(map(letter_of, labels))


def roles_of(labels: Sequence[str]) -> list[AxisRole]:
    """Beside X and Y, only Z is depth, or an unnamed axis if there is no Z."""
    letters, plane = [letter_of(label) for label in labels], names_a_plane(labels)

    def role_of(letter: str) -> AxisRole:
        if letter == "E":
            return AxisRole.SPECTRUM
        in_space = letter in ("X", "Y", "Z") or not plane or not (letter or "Z" in letters)
        return AxisRole.SPACE if in_space and letter not in _NEVER_SPACE else AxisRole.NEITHER

    return [role_of(letter) for letter in letters]


def unrecognised_axis_names(labels: Sequence[str]) -> list[str]:
    """Return those that are looped over only because they are not X, Y or Z."""
    looped = [
        label
        for label, role in zip(labels, roles_of(labels), strict=True)
        if role is AxisRole.NEITHER
    ]
    return [label for label in looped if letter_of(label) not in _NEVER_SPACE | set("RAHMSUV")]


def named_axes(labels: Sequence[str]) -> tuple[ImageAxis, ...]:
    return tuple(map(ImageAxis, labels, roles_of(labels)))


def without_flat(axes: Sequence[int], shape: Sequence[int]) -> tuple[int, ...]:
    """An axis of length 1 is no side of a pixel, unless it is needed to make a plane."""
    kept = list(axes)
    for axis in axes:
        if shape[axis] == 1 and len(kept) > 2:
            kept.remove(axis)
    return tuple(kept)


def spanned_axes(roles: Sequence[AxisRole]) -> tuple[int, ...]:
    """With no axis of space, as in a spectrum over time, the last two are the picture."""
    spanned = tuple(at for at, role in enumerate(roles) if role is not AxisRole.NEITHER)
    return spanned if AxisRole.SPACE in roles else tuple(range(len(roles)))[-2:]


def guess_axes(shape: tuple[int, ...], labels: Sequence[str]) -> tuple[int, ...]:
    """Return the axes of a layer that a user most likely wants one tree to span."""
    axes = without_flat(spanned_axes(roles_of(labels)), shape)
    # An unnamed axis of a few planes is channels more often than depth.
    deep = tuple(at for at in axes if shape[at] > 4 or letter_of(labels[at]))
    return (deep if len(deep) >= 2 else axes)[-3:]


def working_order(axes: Sequence[ImageAxis], shape: Sequence[int]) -> tuple[int, ...]:
    """Return the order that ends in a plane in space, with X last. A good order stays."""
    letters = [letter_of(axis.name) for axis in axes]
    everything = range(len(axes))
    spanned = sorted(
        spanned_axes([axis.role for axis in axes]),
        key=lambda at: (axes[at].role is AxisRole.SPACE, "ZYX".find(letters[at] or "?")),
    )
    plane = list(without_flat(spanned, shape)[-2:])
    spanned = [at for at in spanned if at not in plane] + plane
    if spanned == sorted(spanned) and plane == list(everything[-len(plane) :]):
        return tuple(everything)
    looped = sorted(set(everything) - set(spanned), key=lambda at: (letters[at] != "T", at))
    return (*looped, *spanned)


def _position_of(name: str, labels: Sequence[str]) -> int | None:
    letters, wanted = [letter_of(label) for label in labels], letter_of(name)
    if wanted in letters:
        return letters.index(wanted)
    unnamed = [at for at, letter in enumerate(letters) if not letter]
    missing = [letter for letter in "XYZ" if letter not in letters]
    # In an array of more axes than those of space, nothing tells depth from time or channel.
    if wanted not in missing or (wanted == "Z" and len(unnamed) != len(missing)):
        return None
    return dict(zip(missing, reversed(unnamed), strict=False)).get(wanted)


def positions_in(
    labels: Sequence[str], axes: Sequence[Any] | None, names: Sequence[str] | None
) -> tuple[int, ...] | None:
    """Return where a recipe's ``axes`` and ``axis_names`` lie in an image with these labels."""
    if axes is None:
        return None
    if isinstance(axes[0], str):
        names = axes
    elif not names or not any(map(letter_of, labels)):
        return tuple(axes)
    found = [_position_of(name, labels) for name in names]
    if None in found:
        own = ", ".join(label or "unnamed" for label in labels)
        raise ValueError(
            f"The recipe spans the axes {', '.join(names)}, but this image has no "
            f"{names[found.index(None)]}: its axes are {own}."
        )
    return tuple(at - len(labels) for at in found if at is not None)
