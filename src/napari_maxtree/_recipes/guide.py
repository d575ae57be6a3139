"""What decides which pixels are connected."""

from typing import Any, Self

from pydantic import field_validator, model_validator

from .._building.guides import GUIDE_TABLE, GuideSpec
from .._runtime.checks import check_positive
from .base_model import RecipeModel, choice_validator


class ConnectivityGuide(RecipeModel):
    by: str
    radius: float | None = None

    _check_by = choice_validator("by", GUIDE_TABLE)

    @field_validator("radius", mode="before")
    @classmethod
    def _check_radius(cls, radius: Any) -> float | None:
        return None if radius is None else check_positive("radius", radius)

    @model_validator(mode="after")
    def _check_ball(self) -> Self:
        if (self.radius is None) != (self.row.make is None):
            needs = "needs a" if self.radius is None else "has no"
            raise ValueError(f"A guide by {self.by} {needs} radius.")
        return self

    @property
    def row(self) -> GuideSpec:
        return GUIDE_TABLE[self.by]

    def scaled(self, factor: float) -> Self:
        return self.replace(radius=self.radius and float(f"{self.radius * factor:.6g}"))
