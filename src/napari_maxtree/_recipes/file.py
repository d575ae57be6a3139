"""The recipe's file: JSON, with a format number."""

import json
from pathlib import Path
from typing import Any

from .._attributes.table import ATTRIBUTE_TABLE
from .._outputs.table import OUTPUT_TABLE
from .._preparing.colour import ALL_COLOURS
from .._runtime.writing import replacing
from .base_model import unique_keys

FORMAT = 2  # it only adds to format 1, so one reader serves both

_MOST_BYTES = 1 << 20
_MOST_NESTING = 8  # a recipe needs 3

_FORMAT_1_FIELDS = (
    *("kind", "connectivity", "algorithm", "saddles", "criteria", "rule", "output"),
    *("which", "units", "axes", "channel"),
)
_FORMAT_1_CRITERION_FIELDS = ("attribute", "min", "max", "invert", "local_minima", "delta")


def _criterion_fits_format_1(changed: dict[str, Any]) -> bool:
    has_new_field = not set(changed) <= set(_FORMAT_1_CRITERION_FIELDS)
    return not has_new_field and ATTRIBUTE_TABLE[changed["attribute"]].since_format <= 1


def _fits_format_1(fields: dict[str, Any], changed: dict[str, Any]) -> bool:
    has_new_field = not set(changed) <= set(_FORMAT_1_FIELDS)
    has_new_value = (
        fields["which"] == "leaves"
        or fields["units"] == "auto"
        or fields["channel"] == ALL_COLOURS
        or OUTPUT_TABLE[fields["output"]].since_format > 1
        or any(isinstance(axis, str) for axis in fields["axes"] or ())
    )
    if has_new_field or has_new_value:
        return False
    return all(map(_criterion_fits_format_1, changed.get("criteria", ())))


def _in_format_1(fields: dict[str, Any]) -> dict[str, object]:
    criteria = [
        {key: each[key] for key in _FORMAT_1_CRITERION_FIELDS} for each in fields["criteria"]
    ]
    return {"format": 1, **{key: fields[key] for key in _FORMAT_1_FIELDS}, "criteria": criteria}


def write_fields(path: Path, fields: dict[str, Any], changed: dict[str, Any]) -> None:
    """``changed`` are the fields that are not at their defaults."""
    is_old = _fits_format_1(fields, changed)
    content = _in_format_1(fields) if is_old else {"format": FORMAT, **fields}
    with replacing(path) as partial:
        partial.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")


def _is_too_deep(value: object, allowed: int = _MOST_NESTING) -> bool:
    if not isinstance(value, dict | list):
        return False
    parts = value.values() if isinstance(value, dict) else value
    return not allowed or any(_is_too_deep(part, allowed - 1) for part in parts)


def read_fields(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        text = file.read(_MOST_BYTES + 1)
    if len(text) > _MOST_BYTES:
        raise ValueError("It is larger than 1 MiB, which no recipe is.")
    try:
        # Given bytes, json tells UTF-8, UTF-16 and UTF-32 apart, with or without a BOM.
        fields = json.loads(text, object_pairs_hook=unique_keys)
        if _is_too_deep(fields):
            raise RecursionError
    except RecursionError:
        raise ValueError(f"Its brackets are nested more than {_MOST_NESTING} deep.") from None
    except UnicodeDecodeError:
        raise ValueError("It is not UTF-8 or UTF-16 text.") from None
    except json.JSONDecodeError as error:
        raise ValueError(
            f"It is not valid JSON: {error.msg} at line {error.lineno}, column {error.colno}."
        ) from None
    if not isinstance(fields, dict):
        raise ValueError('It must be one JSON object, such as {"format": 1, "criteria": []}.')
    version = fields.pop("format", FORMAT)
    if isinstance(version, int | float) and version > FORMAT:
        raise ValueError(
            f"It has format {version}, but this version of napari-maxtree reads up to {FORMAT}. "
            "Upgrade napari-maxtree."
        )
    if version not in (1, FORMAT):
        raise ValueError(f"Its format must be the number 1 or {FORMAT}, not {version!r}.")
    return fields
