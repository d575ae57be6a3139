"""The recipe's file: JSON, with a format number."""

import json
import re
from pathlib import Path
from typing import Any

from .._runtime.writing import replacing
from .base_model import unique_keys
from .format_number import NEWEST_FORMAT, lowest_format, without_later_fields

_MOST_BYTES = 1 << 20
_MOST_NESTING = 8  # a recipe needs 3
_STRING_OR_INFINITY = re.compile(r'("(?:\\.|[^"\\])*")|Infinity')
_BEYOND_ANY_FLOAT = "1e999"  # JSON has no word for infinity, but every release reads this as it


def write_fields(path: Path, fields: dict[str, Any], changed: dict[str, Any]) -> None:
    """``changed`` are the fields that are not at their defaults."""
    number = lowest_format(changed)
    text = json.dumps({"format": number, **without_later_fields(fields, number)}, indent=2)
    text = _STRING_OR_INFINITY.sub(lambda found: found[1] or _BEYOND_ANY_FLOAT, text)
    with replacing(path) as partial:
        partial.write_text(text + "\n", encoding="utf-8")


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
    version = fields.pop("format", NEWEST_FORMAT)
    if isinstance(version, int | float) and version > NEWEST_FORMAT:
        raise ValueError(
            f"It has format {version}, but this version of napari-maxtree reads up to "
            f"{NEWEST_FORMAT}. Upgrade napari-maxtree."
        )
    if version not in range(1, NEWEST_FORMAT + 1):
        raise ValueError(
            f"Its format must be a whole number from 1 to {NEWEST_FORMAT}, not {version!r}."
        )
    return fields
