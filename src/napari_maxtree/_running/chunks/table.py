"""The table of a chunked run: each chunk tallies its labels, and the formulas read the sums."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._attributes import attribute_values, attributes_of
from ..._attributes.components import Components, Cut, SomeComponents, Tally, Totals
from ..._attributes.folds import combined
from ..._attributes.grey_scale import GreyScale
from ..._attributes.originals import (
    add_surroundings,
    bases_of,
    excess_sums,
    grey_columns,
    surroundings,
)
from ..._building.kinds import KIND_TABLE
from ..._building.pixels import native, read_pixels
from ..._outputs.measurements import intensity_columns, table_of, usual_columns
from ..._outputs.objects import flat_tree, needs_only_labels
from ..._preparing.part import Box, origin_of
from ..._runtime.job import Job
from .halos import read_box
from .labels import Labelled, Numbering
from .lineage import Lineage, is_traced
from .reading import Source
from .survey import Range, Survey, read_measured

Tallies = dict[Any, np.ndarray]  # by name, as a kernel is no longer itself once it is pickled
_OWN, _ORIGINAL = 0, 1  # beside the names of other images: what tallies were taken in


class Tables(NamedTuple):
    own: Any
    others: dict[str, Any]  # the columns for each other image
    left_out: list[str]  # columns that a table made in memory has


class Sums(NamedTuple):
    """Each row is for the part of an object that lies in one chunk."""

    numbers: np.ndarray
    tallies: dict[Any, Tallies]
    around: np.ndarray | None  # see `surroundings`


class _Tallied(Components):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.tallies: dict[Tally, np.ndarray] = {}

    def total(self, tally: Tally, remember: bool = True) -> np.ndarray:
        self.tallies[tally] = super().total(tally)
        return self.tallies[tally]


class _Objects(Totals):
    """All objects, of which only totals are known."""

    def __init__(self, survey: Survey, known: Range | None, sums: Sums, image: Any = _OWN) -> None:
        plan, self._range = survey.plan, known or survey.original
        dtypes = survey.level_dtype, self._range.dtype
        super().__init__(plan.recipe.kind, dtypes, survey.extent.shape, plan.spacing, Job())
        self._numbers, self._rows = sums.numbers.astype(np.uint32), sums.tallies[image]
        self._count, self.registered = int(sums.numbers.max()), plan.registered

    @property
    def level(self) -> np.ndarray:
        return np.zeros(self._count, self.dtype)

    parent_level = level

    @property
    def grey_scale(self) -> GreyScale:
        return self._range.scale

    intensity_scale = grey_scale

    def total(self, tally: Tally) -> np.ndarray:
        return combined(tally.fold, self._numbers, self._rows[tally.name], self._count + 1)[1:]

    def from_whole_tree(self, compute: Callable[[Components], np.ndarray]) -> np.ndarray:
        raise ValueError("Chunks cannot give an attribute that needs the whole tree.")


def _usual(survey: Survey) -> dict[str, Any]:
    objects = _Objects(survey, None, Sums(np.zeros(1, int), {_OWN: {}}, None))
    rows = attributes_of(objects)
    return {name: rows[name] for name in usual_columns(objects, survey.intensity is not None)}


def traced_columns(survey: Survey) -> list[str]:
    return [name for name, row in _usual(survey).items() if is_traced(row)]


def _label_columns(survey: Survey) -> list[str]:
    return [name for name, row in _usual(survey).items() if needs_only_labels(row)]


def tally_chunk(
    source: Source,
    survey: Survey,
    box: Box,
    numbering: Numbering,
    chunk: Labelled,
    cuts: list[tuple[int, int]],
    neighbours: list[Labelled],
) -> Sums | None:
    facing = {
        (axis, end): other.faces[axis, ~end].looked_up(numbering.of(other.roll.names))
        for (axis, end), other in zip(cuts, neighbours, strict=True)
    }
    own = numbering.of(chunk.roll.names)
    numbers = np.unique(np.concatenate([own, *map(np.unique, facing.values())]))
    if numbers.size == 1 and any(origin_of(box)):  # the first chunk says which tallies there are
        return None
    labels = chunk.labels.looked_up(np.searchsorted(numbers, own).astype(np.int32))
    facing = {side: np.searchsorted(numbers, face) for side, face in facing.items()}
    tree = flat_tree(labels, numbers.size - 1)

    def tallies_for(names: list[str], pixels: Any, known: Range | None) -> Tallies:
        extent = survey.extent._replace(intensity_scale=known.scale if known else GreyScale())
        tallied = _Tallied(tree, survey.plan.spacing, pixels, (extent, origin_of(box)))
        nothing = SomeComponents(tallied, numbers[:0])  # so that formulas only ask for tallies
        with np.errstate(all="ignore"):
            for name in names:
                attribute_values(nothing, name)
        _add_pairs_across(tallied.tallies, labels, facing)
        return {tally.name: totals for tally, totals in tallied.tallies.items()}

    intensity = read_measured(source, source.inputs.intensity, box, survey.intensity)
    tallies: dict[Any, Tallies] = {
        _OWN: tallies_for(_label_columns(survey), intensity, survey.intensity)
    }
    for name, known in survey.others.items():
        pixels = read_measured(source, source.others[name], box, known)
        tallies[name] = tallies_for(intensity_columns(), pixels, known)
    if not survey.plan.recipe.prepare:
        return Sums(numbers, tallies, None)
    image, aside = read_pixels(*read_box(source, survey.facts, box)[:2])
    tallies[_ORIGINAL] = tallies_for(intensity_columns(), image, survey.original)
    around = surroundings(labels, image, aside.outside, numbers.size)
    for (axis, end), face in facing.items():
        ours = (x if x is None else x.take([end], axis) for x in (labels, image, aside.outside))
        add_surroundings(around, face, *ours)
    return Sums(numbers, tallies, around)


def _add_pairs_across(
    tallies: Mapping[Tally, Any], labels: np.ndarray, facing: Mapping[Any, Any]
) -> None:
    for (axis, end), face in facing.items():
        if end:  # each cut counts once
            shared = np.where(face == labels.take([end], axis), face, 0)
            for tally, totals in tallies.items():
                if tally.across is not None:
                    tally.across(totals, Cut(axis, shared, shared), *tally.arguments)


def gathered(chunks: list[Sums | None]) -> Sums:
    numbers, tallies, around = zip(*(each for each in chunks if each is not None), strict=True)
    rows = {
        image: {name: np.concatenate([each[image][name] for each in tallies]) for name in own}
        for image, own in tallies[0].items()
    }
    return Sums(
        np.concatenate(numbers), rows, None if around[0] is None else np.concatenate(around)
    )


def bases(sums: Sums) -> np.ndarray:
    assert sums.around is not None
    np.add.at(totals := np.zeros((sums.numbers.max() + 1, 2, 2)), sums.numbers, sums.around)
    return bases_of(totals)


def excess_in_chunk(
    source: Source, base: np.ndarray, box: Box, numbering: Numbering, chunk: Labelled
) -> tuple[np.ndarray, np.ndarray]:
    """This takes a pass of its own, as it needs all of each object's surroundings."""
    numbers, labels = np.unique(numbering.of(chunk.roll.names), return_inverse=True)
    if numbers.size == 1:
        return numbers, np.zeros(1)
    image = native(source.read(source.inputs.image, box))
    return numbers, excess_sums(
        chunk.labels.looked_up(labels.astype(np.int32)), image, base[numbers]
    )


def grey_from_pixels(
    survey: Survey, sums: Sums, base: np.ndarray, excesses: list[Any]
) -> dict[str, np.ndarray]:
    direction = KIND_TABLE[survey.plan.recipe.kind].direction
    numbers, terms = map(np.concatenate, zip(*excesses, strict=True))
    excess = np.bincount(numbers, terms, base.size)
    measured = _Objects(survey, survey.original, sums, _ORIGINAL)
    return grey_columns(measured, base[1:], excess[1:], direction)


def columns_from_tree(numbering: Numbering, lineage: Lineage) -> dict[str, np.ndarray]:
    order = np.argsort(numbering.of(lineage.names))
    assert order.size == numbering.objects
    return {name: values[order] for name, values in lineage.columns.items()}


def make_tables(survey: Survey, sums: Sums, given: dict[str, np.ndarray]) -> Tables:
    """``given`` are the columns that labels alone do not tell."""
    count, usual = int(sums.numbers.max()), _usual(survey)

    def columns(image: Any, known: Range | None, names: list[str]) -> dict[str, np.ndarray]:
        objects = _Objects(survey, known, sums, image)
        return {name: attribute_values(objects, name) for name in names}

    given = given | columns(_OWN, survey.intensity, _label_columns(survey))
    others = {
        name: table_of(count, columns(name, known, intensity_columns())).drop(columns="label")
        for name, known in survey.others.items()
    }
    left_out = [] if survey.plan.recipe.prepare else [name for name in usual if name not in given]
    return Tables(table_of(count, {n: given[n] for n in usual if n in given}), others, left_out)
