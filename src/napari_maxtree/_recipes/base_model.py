"""A base for settings that people edit by hand: any letter case, and plain errors."""

from collections.abc import Iterable, Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, field_validator, model_validator

from .._runtime.checks import check_name, normalise_name


def unique_keys(pairs: Iterable[tuple[Any, Any]]) -> dict[Any, Any]:
    fields = {}
    for key, value in pairs:
        if normalise_name(key) in fields:
            raise ValueError(f"The key {key!r} is given twice.")
        fields[normalise_name(key)] = value
    return fields


def choice_validator(field: str, allowed: Iterable[str], optional: bool = False) -> Any:
    """Make a validator for a field that holds one name out of several."""
    return field_validator(field, mode="before")(
        lambda name: (
            None if optional and name is None else check_name(field, normalise_name(name), allowed)
        )
    )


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
    def _check_keys(cls, fields: Any) -> Any:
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
