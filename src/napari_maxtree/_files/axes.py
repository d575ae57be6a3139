"""An image's axes: what their names say, and which of them a tree spans."""

import enum
from collections.abc import Sequence
from typing import NamedTuple

from .._runtime.array_types import Shape


class AxisRole(enum.Enum):
    SPACE = enum.auto()
    SPECTRUM = enum.auto()  # a tree spans it, but its step is no length
    LOOPED = enum.auto()  # looped over, such as time or channels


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
_OTHER_KNOWN_LETTERS = set("RAHMSUV")  # axes of TIFF and NIfTI that need no remark
_MOST_UNNAMED_CHANNELS = 4


def axis_letter(label: object) -> str:
    """Return an axis's usual name, or "" for the placeholders of tifffile, napari and xarray."""
    name = str(label).strip().upper()
    unnamed = name in ("Q", "I") or not name[:1].isalpha() or name.startswith(("AXIS", "DIM"))
    return "" if unnamed else _LETTER_OF.get(name, name)


def names_a_plane(labels: Sequence[str]) -> bool:
    return {"X", "Y"} <= set(map(axis_letter, labels))


def roles_of(labels: Sequence[str]) -> list[AxisRole]:
    """If X and Y are named, only Z is depth, or an unnamed axis if there is no Z."""
    letters = [axis_letter(label) for label in labels]
    has_plane = names_a_plane(labels)

    def role_of(letter: str) -> AxisRole:
        if letter == "E":
            return AxisRole.SPECTRUM
        if letter in _NEVER_SPACE:
            return AxisRole.LOOPED
        stands_for_z = not letter and "Z" not in letters
        if letter in ("X", "Y", "Z") or stands_for_z or not has_plane:
            return AxisRole.SPACE
        return AxisRole.LOOPED

    return [role_of(letter) for letter in letters]


def unrecognised_axis_names(labels: Sequence[str]) -> list[str]:
    """Return the axes that are looped over only because they are not X, Y or Z."""
    known = _NEVER_SPACE | _OTHER_KNOWN_LETTERS
    return [
        label
        for label, role in zip(labels, roles_of(labels), strict=True)
        if role is AxisRole.LOOPED and axis_letter(label) not in known
    ]


def named_axes(labels: Sequence[str]) -> tuple[ImageAxis, ...]:
    return tuple(map(ImageAxis, labels, roles_of(labels)))


def without_flat_axes(axes: Sequence[int], shape: Sequence[int]) -> tuple[int, ...]:
    """Drop the axes of length 1, as long as two axes remain."""
    kept = list(axes)
    for axis in axes:
        if shape[axis] == 1 and len(kept) > 2:
            kept.remove(axis)
    return tuple(kept)


def spanned_axes(roles: Sequence[AxisRole]) -> tuple[int, ...]:
    """Return the axes that a tree spans by default."""
    if AxisRole.SPACE not in roles:  # as in a spectrum over time: the last two are the picture
        return tuple(range(len(roles)))[-2:]
    return tuple(at for at, role in enumerate(roles) if role is not AxisRole.LOOPED)


def guess_axes(shape: Shape, labels: Sequence[str]) -> tuple[int, ...]:
    """Return the axes of a layer that a user most likely wants one tree to span."""
    axes = without_flat_axes(spanned_axes(roles_of(labels)), shape)
    # An unnamed axis of a few planes is channels more often than depth.
    likely = tuple(
        at for at in axes if shape[at] > _MOST_UNNAMED_CHANNELS or axis_letter(labels[at])
    )
    return (likely if len(likely) >= 2 else axes)[-3:]


def working_order(axes: Sequence[ImageAxis], shape: Sequence[int]) -> tuple[int, ...]:
    """Return the order of axes that we work in: it ends in a plane in space, with X last.

    The file's own order stays if it is such an order.
    """
    letters = [axis_letter(axis.name) for axis in axes]
    file_order = list(range(len(axes)))

    def rank(at: int) -> tuple[bool, int]:
        """A spectrum comes first, then other axes of space, then Z, Y and X."""
        return axes[at].role is AxisRole.SPACE, "ZYX".find(letters[at] or "?")

    spanned = sorted(spanned_axes([axis.role for axis in axes]), key=rank)
    plane = list(without_flat_axes(spanned, shape)[-2:])
    spanned = [at for at in spanned if at not in plane] + plane
    if spanned == sorted(spanned) and plane == file_order[-len(plane) :]:
        return tuple(file_order)
    looped = [at for at in file_order if at not in spanned]
    looped.sort(key=lambda at: letters[at] != "T")  # time comes first
    return (*looped, *spanned)


def _position_of(name: str, labels: Sequence[str]) -> int | None:
    """Find an axis by its name. Unnamed axes stand in for X, Y and Z, counted from the last."""
    letters = [axis_letter(label) for label in labels]
    wanted = axis_letter(name)
    if wanted in letters:
        return letters.index(wanted)
    unnamed = [at for at, letter in enumerate(letters) if not letter]
    missing = [letter for letter in "XYZ" if letter not in letters]
    # In an array of more axes than those of space, nothing tells depth from time or channel.
    if wanted == "Z" and len(unnamed) != len(missing):
        return None
    return dict(zip(missing, reversed(unnamed), strict=False)).get(wanted)


def recipe_axes_in(
    labels: Sequence[str], axes: Sequence[int | str] | None, names: Sequence[str] | None
) -> tuple[int, ...] | None:
    """Return where a recipe's ``axes`` and ``axis_names`` lie in an image with these labels."""
    if axes is None:
        return None
    if isinstance(axes[0], str):
        names = [str(axis) for axis in axes]
    elif not names or not any(map(axis_letter, labels)):
        return tuple(map(int, axes))
    found = [_position_of(name, labels) for name in names]
    if None in found:
        own = ", ".join(label or "unnamed" for label in labels)
        raise ValueError(
            f"The recipe spans the axes {', '.join(names)}, but this image has no "
            f"{names[found.index(None)]}: its axes are {own}."
        )
    return tuple(at - len(labels) for at in found if at is not None)
