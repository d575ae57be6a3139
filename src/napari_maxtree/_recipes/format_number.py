"""Which format of the recipe's file is the lowest that can say a recipe."""

from collections import ChainMap
from collections.abc import Iterator, Mapping
from typing import Any

from .._attributes.table import ATTRIBUTE_TABLE
from .._outputs.refining import REFINE_TABLE
from .._outputs.table import OUTPUT_TABLE
from .._preparing.colour import ALL_COLOURS
from .._preparing.stains import STAIN_TABLE
from .._preparing.step_table import STEP_TABLE
from .._selecting.blob_score import SCORE_TABLE
from .._selecting.relative_bounds import REFERENCE_TABLE

NEWEST_FORMAT = 3  # each only adds to the one before, so one reader serves all

# A path leads to a field, through lists. These are the fields that each earlier format added.
# Any other field belongs to the newest format, so a new one needs no entry.
_FIELDS_ADDED = {
    1: """
        kind connectivity algorithm saddles criteria rule output which units axes channel
        criteria.attribute criteria.min criteria.max criteria.invert criteria.local_minima
        criteria.delta
    """,
    2: """
        mask_padding prepare thresholds best refine finds diameter sensitivity length_unit
        axis_names channel_name intensity_name guide
        criteria.relative_to criteria.clumps_only criteria.extinction criteria.epsilon
        thresholds.min thresholds.relative_to guide.by guide.radius
        prepare.step prepare.relative_to refine.step refine.relative_to
    """,
}
_FIELD_FORMATS = {path: number for number, paths in _FIELDS_ADDED.items() for path in paths.split()}
_STEP_LISTS = ("prepare", "refine")  # a step's parameters are as old as the step

# The fields that may name a row of a table, whose ``since_format`` then counts.
NAMED_TABLES: dict[str, Mapping[str, Any]] = {
    "channel": STAIN_TABLE,
    "output": OUTPUT_TABLE,
    "best": ChainMap[str, Any](ATTRIBUTE_TABLE, SCORE_TABLE),
    "criteria.attribute": ATTRIBUTE_TABLE,
    "criteria.relative_to": REFERENCE_TABLE,
    "thresholds.relative_to": REFERENCE_TABLE,
    "prepare.step": STEP_TABLE,
    "prepare.relative_to": REFERENCE_TABLE,
    "refine.step": REFINE_TABLE,
    "refine.relative_to": REFERENCE_TABLE,
}
_OTHER_VALUE_FORMATS = {("which", "leaves"): 2, ("units", "auto"): 2, ("channel", ALL_COLOURS): 2}


def field_format(path: str) -> int:
    owner = path.partition(".")[0]
    unlisted = _FIELD_FORMATS[owner] if owner in _STEP_LISTS else NEWEST_FORMAT
    return _FIELD_FORMATS.get(path, unlisted)


def _value_format(path: str, value: object) -> int:
    if not isinstance(value, str):
        return 1
    if value in NAMED_TABLES.get(path, ()):
        return NAMED_TABLES[path][value].since_format
    return 2 if path == "axes" else _OTHER_VALUE_FORMATS.get((path, value), 1)


def values_by_path(value: object, path: str = "") -> Iterator[tuple[str, object]]:
    """Yield each field of a dumped recipe, at any depth, and each item of a list."""
    if path:
        yield path, value
    if isinstance(value, Mapping):
        for key, part in value.items():
            yield from values_by_path(part, f"{path}.{key}" if path else key)
    elif isinstance(value, list | tuple):
        for part in value:
            yield from values_by_path(part, path)


def lowest_format(changed: Mapping[str, Any]) -> int:
    """``changed`` are the fields that are not at their defaults."""
    needed = (
        max(field_format(path), _value_format(path, value))
        for path, value in values_by_path(changed)
    )
    return max(needed, default=1)


def without_later_fields(value: Any, number: int, path: str = "") -> Any:
    """Leave out the fields that a reader of that format would refuse."""
    if isinstance(value, list | tuple):
        return [without_later_fields(part, number, path) for part in value]
    if not isinstance(value, Mapping):
        return value
    paths = {key: f"{path}.{key}" if path else key for key in value}
    return {
        key: without_later_fields(value[key], number, inner)
        for key, inner in paths.items()
        if field_format(inner) <= number
    }
