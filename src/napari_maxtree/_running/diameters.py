"""The diameter that a recipe's relative sizes are multiples of, if the recipe gives none."""

from functools import partial

import numpy as np

from .._preparing.sampling import measure_on_busiest_part
from .._preparing.step_definition import StepContext
from .._recipes.finders import finder_named, finder_of
from .._recipes.recipe import Recipe
from .._runtime.array_types import Spacing
from .._selecting.blob_score import BLOB_SCORE

DIAMETER = "diameter"  # the name of the fact, for chunks


class GuessedDiameter(float):
    """A finder's usual diameter, which stands in if the image gives no estimate."""


def _to_three_digits(diameter: float) -> float:
    """Round it as it is shown, so that typing it in gives the same result."""
    return float(f"{diameter:.3g}")


def example_diameter(finds: str | None, mask: np.ndarray, spacing: Spacing | None) -> float:
    """Return the diameter of the one object that ``mask`` shows."""
    measure = finder_named(finds).diameter_from_example
    return _to_three_digits(measure(mask, spacing or (1.0,) * mask.ndim))


def _estimate(recipe: Recipe, context: StepContext) -> float:
    finder = finder_of(recipe)
    by_score = finder.diameter_with_blob_score if recipe.best == BLOB_SCORE else None
    if diameter := (by_score or finder.diameter_from_image)(context):
        return _to_three_digits(diameter)
    return GuessedDiameter(_to_three_digits(finder.usual_pixels * context.pixel))


def estimate_diameter(recipe: Recipe, context: StepContext) -> float:
    return measure_on_busiest_part(context, DIAMETER, partial(_estimate, recipe))
