"""The user's edits to one list of steps."""

from typing import Any

from ..._building.kinds import KIND_TABLE
from ..._preparing.step_definition import StepSpec
from ..._recipes.steps import RecipeStep
from .settings import ExplorerSettings

_DEFAULT_DIAMETER_PIXELS = 20  # a diameter to convert with, before any is known


class StepsEditor:
    """Makes the user's changes to the recipe's ``prepare`` or ``refine`` steps."""

    def __init__(
        self, settings: ExplorerSettings, stage: str, step_class: type[RecipeStep]
    ) -> None:
        """``stage`` is the recipe's field."""
        self.settings = settings
        self._stage = stage
        self._step_class = step_class

    @property
    def steps(self) -> list[RecipeStep]:
        return list(getattr(self.settings.recipe, self._stage))

    @property
    def offered(self) -> dict[str, StepSpec]:
        one_sided = bool(KIND_TABLE[self.settings.recipe.kind].direction)
        specs = self._step_class.table.items()
        return {name: spec for name, spec in specs if one_sided or not spec.one_sided}

    @property
    def _pixel_side(self) -> float:
        return min(self.settings.spacing or (1,))

    def add(self, name: str) -> None:
        self._set_steps([*self.steps, self._step_class(step=name).scaled(self._pixel_side)])

    def edit(self, index: int, **fields: Any) -> None:
        self._replace_step(index, self.steps[index].replace(**fields))

    def remove(self, index: int) -> None:
        self._set_steps([*self.steps[:index], *self.steps[index + 1 :]])

    def move_up(self, index: int) -> None:
        steps = self.steps
        steps.insert(max(index - 1, 0), steps.pop(index))
        self._set_steps(steps)

    def make_relative(self, index: int, relative: bool, diameter: float | None) -> None:
        diameter = diameter or _DEFAULT_DIAMETER_PIXELS * self._pixel_side
        step = self.steps[index].scaled(1 / diameter if relative else diameter)
        self._replace_step(index, step.replace(relative_to="size" if relative else None))

    def _replace_step(self, index: int, step: RecipeStep) -> None:
        self._set_steps([*self.steps[:index], step, *self.steps[index + 1 :]])

    def _set_steps(self, steps: list[RecipeStep]) -> None:
        self.settings.recipe_state.edit(**{self._stage: steps})
        if self._stage == "prepare":  # the grey levels will be other ones
            self.settings.recipe_state.refit_bounds()
        self.settings.notify_changed()
