"""What decides which pixels are connected."""

from typing import Self

from pydantic import field_validator, model_validator

from .._building.guides import GUIDE_TABLE, GuideSpec
from .._runtime.checks import check_positive
from .base_model import RecipeModel, choice_validator, scaled_length


class Guide(RecipeModel):
    """Names the image whose tree says what is connected: a second one, or one made with a ball."""

    by: str
    radius: float | None = None

    _check_by = choice_validator("by", GUIDE_TABLE)

    @field_validator("radius", mode="before")
    @classmethod
    def _check_radius(cls, radius: object) -> float | None:
        return None if radius is None else check_positive("radius", radius)

    @model_validator(mode="after")
    def _check_ball(self) -> Self:
        needs_radius = self.spec.make is not None
        if needs_radius and self.radius is None:
            raise ValueError(f"A guide by {self.by} needs a radius.")
        if not needs_radius and self.radius is not None:
            raise ValueError(f"A guide by {self.by} has no radius.")
        return self

    @property
    def spec(self) -> GuideSpec:
        return GUIDE_TABLE[self.by]

    def scaled(self, factor: float) -> Self:
        return self.replace(
            radius=None if self.radius is None else scaled_length(self.radius, factor)
        )
