"""One condition on one attribute."""

import math
from typing import Any, Self

import numpy as np
from pydantic import ConfigDict, field_validator, model_validator

from .._attributes import check_parameters, parameter_names
from .._attributes.table import ATTRIBUTE_TABLE
from .._selecting.criteria import EXTREMA
from .._selecting.relative_bounds import REFERENCE_TABLE
from .base_model import RecipeModel, choice_validator


def references_for(attribute: str) -> list[str]:
    """Return what the bounds on an attribute may be relative to."""
    spec = ATTRIBUTE_TABLE[attribute]
    return [name for name, reference in REFERENCE_TABLE.items() if reference.suits(spec)]


class Criterion(RecipeModel):
    """Passes the nodes whose attribute lies from ``min`` to ``max``, or if inverted the rest.

    With ``local_minima``, a node must also be a local minimum of the attribute on its branch.
    With ``clumps_only``, nodes up to three diameters wide pass in any case.
    With ``extinction``, the bounds are on that of the attribute's minima or maxima in shape space.
    Any other field is a parameter of the attribute.
    """

    model_config = ConfigDict(extra="allow")

    attribute: str
    min: int | float | None = None
    max: int | float | None = None
    invert: bool = False
    local_minima: bool = False
    relative_to: str | None = None
    clumps_only: bool = False
    extinction: str | None = None
    delta: int | float | None = None  # format 1 writes this parameter for every attribute

    _check_attribute = choice_validator("attribute", ATTRIBUTE_TABLE)
    _check_reference = choice_validator("relative_to", REFERENCE_TABLE, optional=True)
    _check_extinction = choice_validator("extinction", EXTREMA, optional=True)

    @field_validator("min", "max", "delta", mode="before")
    @classmethod
    def _check_bound(cls, bound: object) -> int | float | None:
        bound = bound.item() if isinstance(bound, np.generic) else bound
        if bound is None:
            return None
        if not isinstance(bound, int | float) or math.isnan(bound):
            raise ValueError(f"must be a number such as 2.5, without quotes, not {bound!r}.")
        return bound

    @model_validator(mode="after")
    def _check_fields_agree(self) -> Self:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min ({self.min}) is above max ({self.max}).")
        check_parameters(self.attribute, ATTRIBUTE_TABLE[self.attribute], self.parameters)
        if self.extinction and (self.relative_to or self.local_minima):
            other = "relative_to" if self.relative_to else "local_minima"
            raise ValueError(f"extinction and {other} do not go together. Remove one.")
        if self.relative_to:
            allowed = references_for(self.attribute)
            if self.relative_to not in allowed:
                hint = f", only to {' or '.join(allowed)}" if allowed else ""
                raise ValueError(
                    f"{self.attribute} cannot be relative to {self.relative_to}{hint}."
                )
        return self

    @classmethod
    def _allowed_keys(cls) -> list[str]:
        return list(dict.fromkeys([*cls.model_fields, *parameter_names()]))

    @property
    def parameters(self) -> dict[str, Any]:
        return {"delta": self.delta, **(self.model_extra or {})}


class Threshold(RecipeModel):
    """How far a kept node must stand out from the root, in the filtered image."""

    min: float
    relative_to: str | None = None

    _check_reference = choice_validator("relative_to", ("noise", "signal"), optional=True)

    @model_validator(mode="after")
    def _check_bound(self) -> Self:
        _ = self.criterion  # making one checks it
        return self

    @property
    def criterion(self) -> Criterion:
        """A criterion whose bound has the same units."""
        return Criterion(attribute="contrast", min=self.min, relative_to=self.relative_to)
