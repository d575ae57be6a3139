"""Learning what all chunks must know of the whole image, one fact a pass."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._attributes.components import WholeImageFacts
from ..._attributes.grey_scale import GreyScale
from ..._building.keys import order_keys
from ..._building.kinds import KIND_TABLE
from ..._building.pixels import read_intensity, read_pixels
from ..._preparing.image_part import Facts, ImagePart, MissingFactError, PartialFact, whole_box
from ..._preparing.noise import without_nans
from ..._preparing.sampling import ends_of
from ..._recipes.recipe import Recipe
from ..._recipes.requirements import mends_defects, uses_diameter
from ..._runtime.array_types import Box, ReadableArray
from ..._selecting.rules import RULE_TABLE, FilterRuleSpec, TwoSweepSelection
from ..diameters import estimate_diameter
from ..doubts import doubt_about_diameter
from ..plan import RecipePlan
from . import padding
from .halos import prepared_around, read_box
from .reading import ChunkSource


class ValueRange(NamedTuple):
    """The dtype and the grey scale of a whole image."""

    dtype: np.dtype
    scale: GreyScale

    @classmethod
    def of(cls, ends: np.ndarray) -> "ValueRange":
        return cls(ends.dtype, GreyScale.of(ends if ends.size else np.zeros(1, ends.dtype)))


class ImageSurvey(NamedTuple):
    """What every block must know before it starts."""

    plan: RecipePlan
    whole_image: WholeImageFacts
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


def read_measured(
    source: ChunkSource, array: ReadableArray | None, box: Box, known: ValueRange | None
) -> np.ndarray | None:
    """A chunk in which nothing is masked must get the dtype of those in which something is."""
    if known is None:
        return None
    return read_intensity(source.read(array, box)).astype(known.dtype, copy=False)


def _needs_step_context(recipe: Recipe) -> bool:
    has_relative_bounds = any(each.relative_to or each.clumps_only for each in recipe.criteria)
    return bool(recipe.prepare) or has_relative_bounds


def count_passes(source: ChunkSource) -> int:
    """Return the most that a survey may take. Those left over read nothing."""
    recipe = source.plan.recipe
    passes = sum(step.spec.passes for step in recipe.prepare)
    if recipe.mask_padding:
        passes += padding.PASSES
    if not source.ranges_known_from_dtypes:
        passes += 1  # for the ranges
    if _needs_step_context(recipe):
        passes += 1  # for a sample of the original
    if mends_defects(recipe):
        passes += 1  # for another, if it had wild pixels
    if uses_diameter(recipe) and recipe.diameter is None:
        passes += 1  # for the estimate
    if recipe.prepare:
        passes += 1  # for a sample of the prepared image
    return passes


class _PixelValueRanges(NamedTuple):
    """The lowest and highest values in a chunk or in the whole image, as `ends_of` gives them."""

    pixels_with_data: int
    image: np.ndarray
    measured: list[np.ndarray]  # for each of `_measured_images`


def _measured_images(source: ChunkSource) -> list[ReadableArray]:
    return [each for each in (source.inputs.intensity, *source.others.values()) if each is not None]


def _ranges_of_chunk(source: ChunkSource, facts: Facts, box: Box) -> _PixelValueRanges:
    inputs = read_box(source, facts, box)
    values, excluded = read_pixels(inputs.image, inputs.mask)
    del inputs  # before the other images are read
    if excluded.outside is not None:
        values = values[~excluded.outside]
    measured = (read_intensity(source.read(array, box)) for array in _measured_images(source))
    return _PixelValueRanges(
        values.size, ends_of(values), [ends_of(without_nans(each)) for each in measured]
    )


def _join_ranges(chunks: list[_PixelValueRanges]) -> _PixelValueRanges:
    by_image = zip(*(chunk.measured for chunk in chunks), strict=True)
    return _PixelValueRanges(
        sum(chunk.pixels_with_data for chunk in chunks),
        ends_of(np.concatenate([chunk.image for chunk in chunks])),
        [ends_of(np.concatenate(ends)) for ends in by_image],
    )


def _ranges_of_image(source: ChunkSource, facts: Facts, core: Box) -> _PixelValueRanges:
    if source.ranges_known_from_dtypes:
        arrays = [source.inputs.image, *_measured_images(source)]
        image, *measured = (np.zeros(0, array.dtype.newbyteorder("=")) for array in arrays)
        return _PixelValueRanges(math.prod(source.shape), image, measured)
    part = ImagePart(source.shape, core, core, facts)
    return part.fact("ranges", partial(_ranges_of_chunk, source, facts, core), _join_ranges)


def _make_survey(source: ChunkSource, facts: Facts, core: Box) -> ImageSurvey:
    """At the first fact that is missing, this raises with the share that ``core`` has of it."""
    recipe = source.plan.recipe
    ranges = _ranges_of_image(source, facts, core)
    levels = ranges.image
    diameter = noise = None
    if _needs_step_context(recipe):
        _, context, prepared = prepared_around(source, facts, core)
        if uses_diameter(recipe):
            diameter = recipe.diameter or estimate_diameter(recipe, context)
            if source.plan.doubt_log is not None:
                source.plan.doubt_log.add(doubt_about_diameter(diameter), source.frame)
        noise = prepared.noise()
        if recipe.prepare:
            levels = prepared.ends
    if not levels.size:
        levels = np.zeros(1, levels.dtype)
    keys = order_keys(levels, KIND_TABLE[recipe.kind].direction < 0)
    root, farthest = levels[[keys.argmin()]], levels[[keys.argmax()]]

    original = ValueRange.of(ranges.image)
    measured = [ValueRange.of(ends) for ends in ranges.measured]
    intensity = None if source.inputs.intensity is None else measured.pop(0)
    others = dict(zip(source.others, measured, strict=True))
    scales = GreyScale.of(levels), intensity.scale if intensity else GreyScale()
    whole_image = WholeImageFacts(
        source.shape, root, *scales, farthest, ranges.pixels_with_data, diameter, noise
    )
    return ImageSurvey(source.plan, whole_image, facts, levels.dtype, original, intensity, others)


def partial_facts_of(work: Callable[[Box], object], cores: list[Box]) -> list[PartialFact]:
    """Start the work on each chunk, and collect the shares of the first fact that it lacks."""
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


def survey_chunks(
    source: ChunkSource, known: Facts | ImageSurvey, cores: list[Box]
) -> list[PartialFact]:
    """``known`` is the facts so far, or the `ImageSurvey` once they are enough."""
    if isinstance(known, ImageSurvey):
        return []
    return partial_facts_of(partial(_make_survey, source, known), cores)


def combine_survey(
    source: ChunkSource, known: Facts | ImageSurvey, groups: list[list[PartialFact]], is_last: bool
) -> Facts | ImageSurvey:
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
