"""A base for settings that people edit by hand: any letter case, and plain errors."""

from collections.abc import Iterable, Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, field_validator, model_validator

from .._runtime.checks import check_name, normalise_name


def unique_keys(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """Make a dict with its keys in lower case, and refuse any key that comes twice."""
    fields = {}
    for key, value in pairs:
        if normalise_name(key) in fields:
            raise ValueError(f"The key {key!r} is given twice.")
        fields[normalise_name(key)] = value
    return fields


def scaled_length(length: float, factor: float) -> float:
    """Keep six digits, so that a change of units leaves no rounding errors on show."""
    return float(f"{length * factor:.6g}")


def choice_validator(field: str, allowed: Iterable[str], optional: bool = False) -> object:
    """Make a validator for a field that holds one name out of several.

    ``allowed`` is read at each check, so a row that is added to a table counts at once.
    """

    def check(name: object) -> str | None:
        if optional and name is None:
            return None
        return check_name(field, normalise_name(name), allowed)

    return field_validator(field, mode="before")(check)


def _explain(error: ValidationError) -> str:
    lines = []
    for problem in error.errors():
        place = "".join(f"[{at}]" if isinstance(at, int) else f".{at}" for at in problem["loc"])
        text = problem["msg"].removeprefix("Value error, ")
        if problem["type"] == "tuple_type":
            text = "must be a list, in square brackets."
        lines.append(f"{place[1:]}: {text}" if place else text)
    return " ".join(lines)


class RecipeModel(BaseModel):
    """An immutable recipe, or a part of one, whose errors are plain `ValueError`s."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise ValueError(_explain(error)) from None
        except OverflowError:
            raise ValueError("A number is too large: the limit is about 1e308.") from None

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, fields: object) -> object:
        if not isinstance(fields, Mapping):
            return fields
        fields = unique_keys(fields.items())
        for key in fields:
            check_name("key", key, cls._allowed_keys())
        return fields

    @classmethod
    def _allowed_keys(cls) -> list[str]:
        return list(cls.model_fields)

    def replace(self, **changes: Any) -> Self:
        return type(self)(**{**dict(self), **unique_keys(changes.items())})
