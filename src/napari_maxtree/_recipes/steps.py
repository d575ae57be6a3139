"""One step of a recipe: its name in a table, and its parameters."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

from pydantic import ConfigDict, model_validator

from .._outputs.refining import REFINE_TABLE
from .._preparing.step_definition import StepSpec
from .._preparing.step_table import STEP_TABLE
from .._runtime.checks import check_name, normalise_name
from .base_model import RecipeModel, choice_validator, scaled_length, unique_keys


class RecipeStep(RecipeModel):
    """With ``relative_to="size"``, its lengths are multiples of the recipe's diameter."""

    model_config = ConfigDict(extra="allow")
    table: ClassVar[Mapping[str, StepSpec]]

    step: str
    relative_to: str | None = None

    _check_reference = choice_validator("relative_to", ("size",), optional=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, fields: object) -> object:
        """Defaults are filled in, so that a saved step never changes with them."""
        if not isinstance(fields, Mapping):
            return fields
        fields = unique_keys(fields.items())
        fields["step"] = check_name("step", normalise_name(fields.get("step")), cls.table)
        parameters = cls.table[fields["step"]].parameters
        for key in fields:
            check_name("key", key, [*cls.model_fields, *parameters])
        values = {
            name: parameter.check(name, fields.pop(name, parameter.default))
            for name, parameter in parameters.items()
        }
        return fields | values  # last, and in the table's order

    @property
    def spec(self) -> StepSpec:
        return self.table[self.step]

    @property
    def parameters(self) -> dict[str, Any]:
        return dict(self.model_extra or {})

    @property
    def lengths(self) -> dict[str, float]:
        declared = self.spec.parameters
        return {name: value for name, value in self.parameters.items() if declared[name].is_length}

    def scaled(self, factor: float) -> Self:
        lengths = {name: scaled_length(length, factor) for name, length in self.lengths.items()}
        return self.replace(**lengths)


class PrepareStep(RecipeStep):
    """A step on the image, before its tree is built."""

    table = STEP_TABLE


class RefineStep(RecipeStep):
    """A step on the labels, after the nodes are chosen."""

    table = REFINE_TABLE
