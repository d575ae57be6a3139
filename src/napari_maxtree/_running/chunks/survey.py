"""Learning what all chunks must know of the whole image, one fact a pass."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._attributes.components import Extent
from ..._attributes.grey_scale import GreyScale
from ..._building.keys import order_keys
from ..._building.kinds import KIND_TABLE
from ..._building.pixels import read_intensity, read_pixels
from ..._preparing.part import Box, MissingFactError, Part, Portion, whole_box
from ..._preparing.sampling import ends_of
from ..._preparing.steps import STEP_TABLE
from ..._recipes.needs import uses_diameter
from ..._recipes.recipe import Recipe
from ..._selecting.rules import RULE_TABLE, Rule, Sweeps
from ..diameters import estimate_diameter
from ..plan import Plan
from . import padding
from .halos import Facts, prepared_around, read_box
from .reading import Source


class Range(NamedTuple):
    dtype: np.dtype
    scale: GreyScale

    @classmethod
    def of(cls, ends: np.ndarray) -> "Range":
        return cls(ends.dtype, GreyScale.of(ends if ends.size else np.zeros(1, ends.dtype)))


class Survey(NamedTuple):
    """What every block must know before it starts."""

    plan: Plan
    extent: Extent
    facts: Facts
    level_dtype: np.dtype
    original: Range
    intensity: Range | None
    others: Mapping[str, Range]

    @property
    def dtypes(self) -> tuple[np.dtype, np.dtype]:
        return self.level_dtype, self.intensity.dtype if self.intensity else self.level_dtype

    @property
    def rule(self) -> Rule:
        return RULE_TABLE[self.plan.recipe.rule]

    @property
    def sweeps(self) -> Sweeps:
        sweeps = self.rule.select
        assert isinstance(sweeps, Sweeps), "other rules are refused"
        return sweeps

    def without_facts(self) -> "Survey":
        """Merges read no pixels, and the facts may be large."""
        return self._replace(facts={})


def read_measured(source: Source, array: Any, box: Box, known: Range | None) -> Any:
    """A chunk in which nothing is masked must get the dtype of those in which something is."""
    if known is None:
        return None
    return read_intensity(source.read(array, box)).astype(known.dtype, copy=False)


def _needs_field(recipe: Recipe) -> bool:
    return bool(recipe.prepare) or any(
        row.relative_to or row.clumps_only for row in recipe.criteria
    )


def count_passes(source: Source) -> int:
    """Return the most that a survey may take. Those left over read nothing."""
    recipe = source.plan.recipe
    steps = sum(STEP_TABLE[each.step].passes for each in recipe.prepare) + bool(recipe.prepare)
    field = _needs_field(recipe) + (uses_diameter(recipe) and recipe.diameter is None)
    return padding.PASSES * recipe.mask_padding + (not source.is_plain) + field + steps


def _measured(source: Source) -> list[Any]:
    return [each for each in (source.inputs.intensity, *source.others.values()) if each is not None]


def _ranges_in(source: Source, facts: Facts, box: Box) -> list[np.ndarray]:
    values, aside = read_pixels(*read_box(source, facts, box)[:2])
    values = values if aside.outside is None else values[~aside.outside]
    others = (read_intensity(source.read(array, box)) for array in _measured(source))
    return [np.array([values.size]), ends_of(values), *(ends_of(x[x == x]) for x in others)]


def _all_ranges(portions: list[list[np.ndarray]]) -> list[Any]:
    counts, *ends = map(np.concatenate, zip(*portions, strict=True))
    return [int(counts.sum()), *map(ends_of, ends)]


def _ranges(source: Source, facts: Facts, core: Box) -> list[Any]:
    """Return the count of pixels with data, then the ends of the image and of each measured one."""
    if source.is_plain:
        arrays = [source.inputs.image, *_measured(source)]
        return [math.prod(source.shape), *(np.zeros(0, x.dtype.newbyteorder("=")) for x in arrays)]
    part = Part(source.shape, core, core, facts)
    return part.fact("ranges", partial(_ranges_in, source, facts, core), _all_ranges)


def _survey(source: Source, facts: Facts, core: Box) -> Survey:
    recipe = source.plan.recipe
    count, levels, *ends = _ranges(source, facts, core)
    original, measured, diameter, noise = Range.of(levels), list(map(Range.of, ends)), None, None
    if _needs_field(recipe):
        _, field, prepared = prepared_around(source, facts, core)
        if uses_diameter(recipe):
            diameter = recipe.diameter or estimate_diameter(recipe.finds, field)
        noise, levels = prepared.noise(), prepared.ends if recipe.prepare else levels
    levels = levels if levels.size else np.zeros(1, levels.dtype)
    keys = order_keys(levels, KIND_TABLE[recipe.kind].direction < 0)
    root, far = (levels[[at]] for at in (keys.argmin(), keys.argmax()))
    intensity = None if source.inputs.intensity is None else measured.pop(0)
    scales = GreyScale.of(levels), intensity.scale if intensity else GreyScale()
    extent = Extent(source.shape, root, *scales, far, count, diameter, noise)
    others = dict(zip(source.others, measured, strict=True))
    return Survey(source.plan, extent, facts, levels.dtype, original, intensity, others)


def portions_of(work: Callable[[Box], object], cores: list[Box]) -> list[Portion]:
    portions = []
    for core in cores:
        try:
            work(core)
        except MissingFactError as missing:
            portions.append(missing.portion)
    return portions


def with_fact(facts: Facts, groups: list[list[Portion]]) -> Facts:
    portions = [portion for group in groups for portion in group]
    if not portions:
        return facts
    name, combine, _ = portions[0]
    assert all(each.name == name for each in portions), "all chunks take the same steps"
    with np.errstate(all="ignore"):
        return {**facts, name: combine([each.value for each in portions])}


def ask(source: Source, known: Any, cores: list[Box]) -> list[Portion]:
    """``known`` is the facts so far, or the `Survey` once they are enough."""
    return [] if isinstance(known, Survey) else portions_of(partial(_survey, source, known), cores)


def learn(source: Source, known: Any, groups: list[list[Portion]], is_last: bool) -> Any:
    """Add a fact, and try on a single pixel whether any is still missing."""
    if isinstance(known, Survey):
        return known
    facts = with_fact(known, groups)
    try:
        return _survey(source, facts, whole_box([1] * len(source.shape)))
    except MissingFactError:
        if is_last:
            raise
        return facts
