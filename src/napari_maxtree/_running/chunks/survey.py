"""Learning what all chunks must know of the whole image, one fact a pass."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._attributes.components import WholeImageFacts
from ..._attributes.grey_scale import GreyScale
from ..._building.keys import order_keys
from ..._building.kinds import KIND_TABLE
from ..._building.pixels import read_intensity, read_pixels
from ..._preparing.image_part import ImagePart, MissingFactError, PartialFact, whole_box
from ..._preparing.sampling import ends_of
from ..._preparing.steps import STEP_TABLE
from ..._recipes.recipe import Recipe
from ..._recipes.requirements import uses_diameter
from ..._runtime.array_types import Box
from ..._selecting.rules import RULE_TABLE, FilterRuleSpec, TwoSweepSelection
from ..diameters import estimate_diameter
from ..plan import RecipePlan
from . import padding
from .halos import Facts, prepared_around, read_box
from .reading import ChunkSource


class ValueRange(NamedTuple):
    dtype: np.dtype
    scale: GreyScale

    @classmethod
    def of(cls, ends: np.ndarray) -> "ValueRange":
        return cls(ends.dtype, GreyScale.of(ends if ends.size else np.zeros(1, ends.dtype)))


class ImageSurvey(NamedTuple):
    """What every block must know before it starts."""

    plan: RecipePlan
    extent: WholeImageFacts
    facts: Facts
    level_dtype: np.dtype
    original: ValueRange
    intensity: ValueRange | None
    others: Mapping[str, ValueRange]

    @property
    def dtypes(self) -> tuple[np.dtype, np.dtype]:
        return self.level_dtype, self.intensity.dtype if self.intensity else self.level_dtype

    @property
    def rule(self) -> FilterRuleSpec:
        return RULE_TABLE[self.plan.recipe.rule]

    @property
    def sweeps(self) -> TwoSweepSelection:
        sweeps = self.rule.select
        assert isinstance(sweeps, TwoSweepSelection), "other rules are refused"
        return sweeps

    def without_facts(self) -> "ImageSurvey":
        """Merges read no pixels, and the facts may be large."""
        return self._replace(facts={})


def read_measured(source: ChunkSource, array: Any, box: Box, known: ValueRange | None) -> Any:
    """A chunk in which nothing is masked must get the dtype of those in which something is."""
    if known is None:
        return None
    return read_intensity(source.read(array, box)).astype(known.dtype, copy=False)


def _needs_step_context(recipe: Recipe) -> bool:
    return bool(recipe.prepare) or any(
        row.relative_to or row.clumps_only for row in recipe.criteria
    )


def count_passes(source: ChunkSource) -> int:
    """Return the most that a survey may take. Those left over read nothing."""
    recipe = source.plan.recipe
    steps = sum(STEP_TABLE[each.step].passes for each in recipe.prepare) + bool(recipe.prepare)
    context = _needs_step_context(recipe) + (uses_diameter(recipe) and recipe.diameter is None)
    return padding.PASSES * recipe.mask_padding + (not source.dtypes_say_all) + context + steps


def _measured_images(source: ChunkSource) -> list[Any]:
    return [each for each in (source.inputs.intensity, *source.others.values()) if each is not None]


def _ranges_of_chunk(source: ChunkSource, facts: Facts, box: Box) -> list[np.ndarray]:
    values, excluded = read_pixels(*read_box(source, facts, box)[:2])
    values = values if excluded.outside is None else values[~excluded.outside]
    others = (read_intensity(source.read(array, box)) for array in _measured_images(source))
    return [np.array([values.size]), ends_of(values), *(ends_of(x[x == x]) for x in others)]


def _join_ranges(partial_facts: list[list[np.ndarray]]) -> list[Any]:
    counts, *ends = map(np.concatenate, zip(*partial_facts, strict=True))
    return [int(counts.sum()), *map(ends_of, ends)]


def _ranges_of_image(source: ChunkSource, facts: Facts, core: Box) -> list[Any]:
    """Return the count of pixels with data, then the ends of the image and of each measured one."""
    if source.dtypes_say_all:
        arrays = [source.inputs.image, *_measured_images(source)]
        return [math.prod(source.shape), *(np.zeros(0, x.dtype.newbyteorder("=")) for x in arrays)]
    part = ImagePart(source.shape, core, core, facts)
    return part.fact("ranges", partial(_ranges_of_chunk, source, facts, core), _join_ranges)


def _make_survey(source: ChunkSource, facts: Facts, core: Box) -> ImageSurvey:
    recipe = source.plan.recipe
    count, levels, *ends = _ranges_of_image(source, facts, core)
    original, measured, diameter, noise = (
        ValueRange.of(levels),
        list(map(ValueRange.of, ends)),
        None,
        None,
    )
    if _needs_step_context(recipe):
        _, context, prepared = prepared_around(source, facts, core)
        if uses_diameter(recipe):
            diameter = recipe.diameter or estimate_diameter(recipe.finds, context)
        noise, levels = prepared.noise(), prepared.ends if recipe.prepare else levels
    levels = levels if levels.size else np.zeros(1, levels.dtype)
    keys = order_keys(levels, KIND_TABLE[recipe.kind].direction < 0)
    root, far = (levels[[at]] for at in (keys.argmin(), keys.argmax()))
    intensity = None if source.inputs.intensity is None else measured.pop(0)
    scales = GreyScale.of(levels), intensity.scale if intensity else GreyScale()
    extent = WholeImageFacts(source.shape, root, *scales, far, count, diameter, noise)
    others = dict(zip(source.others, measured, strict=True))
    return ImageSurvey(source.plan, extent, facts, levels.dtype, original, intensity, others)


def partial_facts_of(work: Callable[[Box], object], cores: list[Box]) -> list[PartialFact]:
    partial_facts = []
    for core in cores:
        try:
            work(core)
        except MissingFactError as missing:
            partial_facts.append(missing.partial_fact)
    return partial_facts


def with_fact(facts: Facts, groups: list[list[PartialFact]]) -> Facts:
    partial_facts = [partial_fact for group in groups for partial_fact in group]
    if not partial_facts:
        return facts
    name, combine, _ = partial_facts[0]
    assert all(each.name == name for each in partial_facts), "all chunks take the same steps"
    with np.errstate(all="ignore"):
        return {**facts, name: combine([each.value for each in partial_facts])}


def survey_chunks(source: ChunkSource, known: Any, cores: list[Box]) -> list[PartialFact]:
    """``known`` is the facts so far, or the `ImageSurvey` once they are enough."""
    return (
        []
        if isinstance(known, ImageSurvey)
        else partial_facts_of(partial(_make_survey, source, known), cores)
    )


def combine_survey(
    source: ChunkSource, known: Any, groups: list[list[PartialFact]], is_last: bool
) -> Any:
    """Add a fact, and try on a single pixel whether any is still missing."""
    if isinstance(known, ImageSurvey):
        return known
    facts = with_fact(known, groups)
    try:
        return _make_survey(source, facts, whole_box([1] * len(source.shape)))
    except MissingFactError:
        if is_last:
            raise
        return facts
