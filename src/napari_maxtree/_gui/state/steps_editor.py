"""The user's edits to one list of steps."""

from typing import Any

from ..._building.kinds import KIND_TABLE
from ..._preparing.step_definition import StepSpec
from ..._recipes.steps import RecipeStep
from .settings import ExplorerSettings

_USUAL_PIXELS = 20  # a diameter to convert with, before any is known


class StepsEditor:
    def __init__(
        self, settings: ExplorerSettings, stage: str, kind_of_step: type[RecipeStep]
    ) -> None:
        """``stage`` is the recipe's field."""
        self.settings, self._stage, self._kind_of_step = settings, stage, kind_of_step

    @property
    def steps(self) -> list[RecipeStep]:
        return list(getattr(self.settings.recipe, self._stage))

    @property
    def offered(self) -> dict[str, StepSpec]:
        one_sided = bool(KIND_TABLE[self.settings.recipe.kind].direction)
        rows = self._kind_of_step.table.items()
        return {name: row for name, row in rows if one_sided or not row.one_sided}

    @property
    def _pixel(self) -> float:
        return min(self.settings.spacing or (1,))

    def add(self, name: str) -> None:
        self._set([*self.steps, self._kind_of_step(step=name).scaled(self._pixel)])

    def edit(self, place: int, **fields: Any) -> None:
        self._put(place, self.steps[place].replace(**fields))

    def remove(self, place: int) -> None:
        self._put(place)

    def move_up(self, place: int) -> None:
        steps = self.steps
        steps.insert(max(place - 1, 0), steps.pop(place))
        self._set(steps)

    def make_relative(self, place: int, relative: bool, diameter: float | None) -> None:
        diameter = diameter or _USUAL_PIXELS * self._pixel
        step = self.steps[place].scaled(1 / diameter if relative else diameter)
        self._put(place, step.replace(relative_to="size" if relative else None))

    def _put(self, place: int, *step: RecipeStep) -> None:
        self._set([*self.steps[:place], *step, *self.steps[place + 1 :]])

    def _set(self, steps: list[RecipeStep]) -> None:
        self.settings.recipe_state.edit(**{self._stage: steps})
        if self._stage == "prepare":  # the grey levels will be other ones
            self.settings.recipe_state.guess_again()
        self.settings.announce()
