"""Reading and preparing a box with enough around it to get the whole image's values."""

import math
from functools import partial

import numpy as np

from ..._building.kinds import KIND_TABLE
from ..._building.pixels import read_pixels
from ..._preparing.defects import GAP_REACH
from ..._preparing.image_part import Facts, ImagePart, grow_box, sides_of
from ..._preparing.preparation import PreparedImage, prepare, reach_of, step_context_of
from ..._preparing.step_definition import StepContext
from ..._recipes.requirements import mends_defects, needs_overlap
from ..._runtime.array_types import Box, Shape
from ..._runtime.job import ThreadedJob
from ..._runtime.limits import check_room
from ..._selecting.blob_score import BLOB_SCORE
from ..diameters import DIAMETER
from ..plan import RecipePlan
from ..stages import InputArrays, diameter_for_steps, steps_for, without_padding
from .padding import padding_in, padding_reach
from .reading import ChunkSource

_OVERLAP_DIAMETERS = 3
_SCORED_OVERLAP_DIAMETERS = 4  # a score looks at the outlines around an object too
_LEAST_OVERLAP = 8  # pixels
PREPARING_BYTES = 28  # a pixel
_HALO_ADVICE = "That is for one chunk and its halo: take smaller chunks, steps or objects."


def _spacing(plan: RecipePlan) -> np.ndarray:
    return np.array(plan.spacing or [1.0] * len(plan.axes))


def halo_of(plan: RecipePlan, shape: Shape, diameter: float | None) -> np.ndarray:
    """Return how far the recipe's steps reach beyond a chunk, in pixels along each axis."""
    part = ImagePart.whole(shape)
    context = StepContext(tuple(_spacing(plan).tolist()), ThreadedJob(), np.empty(0), part=part)
    return reach_of(plan.recipe.prepare, context, diameter)


def halo_with_filling(plan: RecipePlan, halo: np.ndarray) -> np.ndarray:
    """A pixel of the halo that has no data takes the nearest value, which may lie beyond it."""
    spacing = _spacing(plan)
    filling = np.ceil(np.linalg.norm(halo * spacing) / spacing).astype(int)
    return halo + filling + (GAP_REACH if mends_defects(plan.recipe) else 0)


def overlap_of(plan: RecipePlan, shape: Shape, diameter: float | None) -> np.ndarray:
    """Return how far a finder's tree reaches beyond its chunk."""
    if not needs_overlap(plan.recipe):
        return np.zeros(len(shape), int)
    diameters = _SCORED_OVERLAP_DIAMETERS if plan.recipe.best == BLOB_SCORE else _OVERLAP_DIAMETERS
    pixels = np.ceil(diameters * (diameter or 0) / _spacing(plan))
    return np.minimum(np.maximum(pixels, _LEAST_OVERLAP), shape).astype(int)


def read_box(source: ChunkSource, facts: Facts, core: Box) -> InputArrays:
    """Return the image, and a mask that leaves out any padding too."""
    masks_padding = source.plan.recipe.mask_padding
    box = grow_box(core, padding_reach(facts) if masks_padding else 0, source.shape)
    inputs = InputArrays(
        source.read(source.inputs.image, box), source.read(source.inputs.mask, box)
    )
    if not masks_padding:
        return inputs
    part = ImagePart(source.shape, box, core, facts)
    plan = source.plan
    return without_padding(plan.recipe, inputs, plan.spacing, partial(padding_in, part)).part(
        part.own
    )


def prepared_around(
    source: ChunkSource, facts: Facts, core: Box
) -> tuple[InputArrays, StepContext, PreparedImage]:
    """Return the core's inputs. The context's part says where the core is in the prepared image."""
    plan, recipe = source.plan, source.plan.recipe
    halo = halo_of(plan, source.shape, recipe.diameter or facts.get(DIAMETER))
    for reach in (halo, halo_with_filling(plan, halo)):
        box = grow_box(core, reach, source.shape)
        check_room(0, math.prod(sides_of(box)) * PREPARING_BYTES, _HALO_ADVICE)
        inputs = read_box(source, facts, box)
        values, excluded = read_pixels(inputs.image, inputs.mask)
        if excluded.outside is None or excluded.outside.all():
            break  # nothing has to be filled in, so the plain halo will do
    part = ImagePart(source.shape, box, core, facts)
    direction = KIND_TABLE[recipe.kind].direction
    context = step_context_of(
        values,
        excluded.outside,
        plan.spacing,
        direction,
        ThreadedJob(1),
        part,
        mends_defects(recipe),
    )
    prepared = prepare(
        context,
        steps_for(recipe, context),
        diameter_for_steps(recipe, context),
        values.dtype.kind != "f",
    )
    return inputs.part(part.own), context, prepared
