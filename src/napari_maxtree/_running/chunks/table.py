"""The table of a chunked run: each chunk tallies its labels, and the formulas read the sums."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._attributes import attribute_values, available_attributes
from ..._attributes.components import (
    Accumulator,
    ChunkInterface,
    ComponentSubset,
    NodeTotals,
    TreeComponents,
)
from ..._attributes.folds import fold_into_totals
from ..._attributes.grey_scale import GreyScale
from ..._attributes.object_grey_levels import (
    add_surroundings,
    excess_sums,
    grey_columns,
    surrounding_levels,
    surroundings,
)
from ..._building.kinds import KIND_TABLE
from ..._building.pixels import as_native_array, read_pixels
from ..._building.tree_propagation import look_up
from ..._outputs.measurements import intensity_columns, table_of, usual_columns
from ..._outputs.objects import flat_tree, needs_only_labels
from ..._preparing.image_part import ImagePart, origin_of
from ..._runtime.array_types import Box
from ..._runtime.job import ThreadedJob
from .block import NodeDecisions
from .boundary_merging import rebuild_chunk_tree
from .halos import read_box
from .labels import ChunkLabels, GlobalNumbering
from .reading import ChunkSource
from .survey import ImageSurvey, ValueRange, read_measured
from .tree_columns import PartialTreeColumns, is_tree_column, trace_tree_columns


def label_chunk(
    source: ChunkSource,
    survey: ImageSurvey,
    box: Box,
    serial: int,
    decisions: NodeDecisions | None,
    with_tree_columns: bool,
) -> tuple[ChunkLabels, PartialTreeColumns | None]:
    components, block, verdicts = rebuild_chunk_tree(source, survey, box, serial, decisions)
    object_names = verdicts.decide(survey, decisions).output
    names = np.unique(np.append(object_names[object_names != 0], 0))
    numbers = np.searchsorted(names, object_names).astype(np.int32)
    labels = look_up(components.tree.node_map, numbers, ThreadedJob(1))
    chunk = ChunkLabels.of(ImagePart(source.shape, box, box), labels, names)
    del labels, numbers, verdicts
    return chunk, trace_tree_columns(
        _tree_column_names(survey), block, object_names
    ) if with_tree_columns else None


TotalsByName = dict[Any, np.ndarray]  # by name, as a kernel is no longer itself once it is pickled
_MAIN_IMAGE, _UNPREPARED_IMAGE = (
    0,
    1,
)  # beside the names of other images: what tallies were taken in


class MeasurementTables(NamedTuple):
    own: Any
    others: dict[str, Any]  # the columns for each other image
    left_out: list[str]  # columns that a table made in memory has


class PartialObjectSums(NamedTuple):
    """Each row is for the part of an object that lies in one chunk."""

    numbers: np.ndarray
    tallies: dict[Any, TotalsByName]
    around: np.ndarray | None  # see `surroundings`


class _RecordingComponents(TreeComponents):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.tallies: dict[Accumulator, np.ndarray] = {}

    def total(self, accumulator: Accumulator, remember: bool = True) -> np.ndarray:
        self.tallies[accumulator] = super().total(accumulator)
        return self.tallies[accumulator]


class _ObjectTotals(NodeTotals):
    """All objects, of which only totals are known."""

    def __init__(
        self,
        survey: ImageSurvey,
        known: ValueRange | None,
        sums: PartialObjectSums,
        image: Any = _MAIN_IMAGE,
    ) -> None:
        plan, self._range = survey.plan, known or survey.original
        dtypes = survey.level_dtype, self._range.dtype
        super().__init__(plan.recipe.kind, dtypes, survey.extent.shape, plan.spacing, ThreadedJob())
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

    def total(self, accumulator: Accumulator) -> np.ndarray:
        return fold_into_totals(
            accumulator.fold, self._numbers, self._rows[accumulator.name], self._count + 1
        )[1:]

    def from_whole_tree(self, compute: Callable[[TreeComponents], np.ndarray]) -> np.ndarray:
        raise ValueError("Chunks cannot give an attribute that needs the whole tree.")


def _usual_column_specs(survey: ImageSurvey) -> dict[str, Any]:
    objects = _ObjectTotals(
        survey, None, PartialObjectSums(np.zeros(1, int), {_MAIN_IMAGE: {}}, None)
    )
    rows = available_attributes(objects)
    return {name: rows[name] for name in usual_columns(objects, survey.intensity is not None)}


def _tree_column_names(survey: ImageSurvey) -> list[str]:
    return [name for name, row in _usual_column_specs(survey).items() if is_tree_column(row)]


def _label_column_names(survey: ImageSurvey) -> list[str]:
    return [name for name, row in _usual_column_specs(survey).items() if needs_only_labels(row)]


def measure_chunk(
    source: ChunkSource,
    survey: ImageSurvey,
    box: Box,
    numbering: GlobalNumbering,
    chunk: ChunkLabels,
    cuts: list[tuple[int, int]],
    neighbours: list[ChunkLabels],
) -> PartialObjectSums | None:
    facing = {
        (axis, end): other.faces[axis, ~end].looked_up(numbering.of(other.object_list.names))
        for (axis, end), other in zip(cuts, neighbours, strict=True)
    }
    own = numbering.of(chunk.object_list.names)
    numbers = np.unique(np.concatenate([own, *map(np.unique, facing.values())]))
    if numbers.size == 1 and any(origin_of(box)):  # the first chunk says which tallies there are
        return None
    labels = chunk.labels.looked_up(np.searchsorted(numbers, own).astype(np.int32))
    facing = {side: np.searchsorted(numbers, face) for side, face in facing.items()}
    tree = flat_tree(labels, numbers.size - 1)

    def totals_for(names: list[str], pixels: Any, known: ValueRange | None) -> TotalsByName:
        extent = survey.extent._replace(intensity_scale=known.scale if known else GreyScale())
        recorder = _RecordingComponents(tree, survey.plan.spacing, pixels, (extent, origin_of(box)))
        nothing = ComponentSubset(recorder, numbers[:0])  # so that formulas only ask for tallies
        with np.errstate(all="ignore"):
            for name in names:
                attribute_values(nothing, name)
        _add_pairs_across(recorder.tallies, labels, facing)
        return {accumulator.name: totals for accumulator, totals in recorder.tallies.items()}

    intensity = read_measured(source, source.inputs.intensity, box, survey.intensity)
    tallies: dict[Any, TotalsByName] = {
        _MAIN_IMAGE: totals_for(_label_column_names(survey), intensity, survey.intensity)
    }
    for name, known in survey.others.items():
        pixels = read_measured(source, source.others[name], box, known)
        tallies[name] = totals_for(intensity_columns(), pixels, known)
    if not survey.plan.recipe.prepare:
        return PartialObjectSums(numbers, tallies, None)
    image, excluded = read_pixels(*read_box(source, survey.facts, box)[:2])
    tallies[_UNPREPARED_IMAGE] = totals_for(intensity_columns(), image, survey.original)
    around = surroundings(labels, image, excluded.outside, numbers.size)
    for (axis, end), face in facing.items():
        ours = (x if x is None else x.take([end], axis) for x in (labels, image, excluded.outside))
        add_surroundings(around, face, *ours)
    return PartialObjectSums(numbers, tallies, around)


def _add_pairs_across(
    tallies: Mapping[Accumulator, Any], labels: np.ndarray, facing: Mapping[Any, Any]
) -> None:
    for (axis, end), face in facing.items():
        if end:  # each cut counts once
            shared = np.where(face == labels.take([end], axis), face, 0)
            for accumulator, totals in tallies.items():
                if accumulator.across is not None:
                    accumulator.across(
                        totals, ChunkInterface(axis, shared, shared), *accumulator.arguments
                    )


def gather_sums(chunks: list[PartialObjectSums | None]) -> PartialObjectSums:
    numbers, tallies, around = zip(*(each for each in chunks if each is not None), strict=True)
    rows = {
        image: {name: np.concatenate([each[image][name] for each in tallies]) for name in own}
        for image, own in tallies[0].items()
    }
    return PartialObjectSums(
        np.concatenate(numbers), rows, None if around[0] is None else np.concatenate(around)
    )


def surrounding_levels_of(sums: PartialObjectSums) -> np.ndarray:
    assert sums.around is not None
    np.add.at(totals := np.zeros((sums.numbers.max() + 1, 2, 2)), sums.numbers, sums.around)
    return surrounding_levels(totals)


def excess_in_chunk(
    source: ChunkSource, base: np.ndarray, box: Box, numbering: GlobalNumbering, chunk: ChunkLabels
) -> tuple[np.ndarray, np.ndarray]:
    """This takes a pass of its own, as it needs all of each object's surroundings."""
    numbers, labels = np.unique(numbering.of(chunk.object_list.names), return_inverse=True)
    if numbers.size == 1:
        return numbers, np.zeros(1)
    image = as_native_array(source.read(source.inputs.image, box))
    return numbers, excess_sums(
        chunk.labels.looked_up(labels.astype(np.int32)), image, base[numbers]
    )


def grey_from_pixels(
    survey: ImageSurvey, sums: PartialObjectSums, base: np.ndarray, excesses: list[Any]
) -> dict[str, np.ndarray]:
    direction = KIND_TABLE[survey.plan.recipe.kind].direction
    numbers, terms = map(np.concatenate, zip(*excesses, strict=True))
    excess = np.bincount(numbers, terms, base.size)
    measured = _ObjectTotals(survey, survey.original, sums, _UNPREPARED_IMAGE)
    return grey_columns(measured, base[1:], excess[1:], direction)


def columns_from_tree(
    numbering: GlobalNumbering, partial_columns: PartialTreeColumns
) -> dict[str, np.ndarray]:
    order = np.argsort(numbering.of(partial_columns.names))
    assert order.size == numbering.objects
    return {name: values[order] for name, values in partial_columns.columns.items()}


def make_tables(
    survey: ImageSurvey, sums: PartialObjectSums, given: dict[str, np.ndarray]
) -> MeasurementTables:
    """``given`` are the columns that labels alone do not tell."""
    count, usual = int(sums.numbers.max()), _usual_column_specs(survey)

    def columns(image: Any, known: ValueRange | None, names: list[str]) -> dict[str, np.ndarray]:
        objects = _ObjectTotals(survey, known, sums, image)
        return {name: attribute_values(objects, name) for name in names}

    given = given | columns(_MAIN_IMAGE, survey.intensity, _label_column_names(survey))
    others = {
        name: table_of(count, columns(name, known, intensity_columns())).drop(columns="label")
        for name, known in survey.others.items()
    }
    left_out = [] if survey.plan.recipe.prepare else [name for name in usual if name not in given]
    return MeasurementTables(
        table_of(count, {n: given[n] for n in usual if n in given}), others, left_out
    )
