"""The table of a chunked run: each chunk sums over its labels, and the formulas read the sums."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._attributes import attribute_values, available_attributes
from ..._attributes.components import (
    Accumulator,
    ChunkInterface,
    ComponentSubset,
    NodeTotals,
    TreeComponents,
)
from ..._attributes.definition import AttributeSpec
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
from .block import NodeDecisions, TotalsByName
from .boundary_merging import rebuild_chunk_tree
from .grid import Side
from .halos import read_box
from .labels import ChunkLabels, GlobalNumbering
from .reading import ChunkSource
from .survey import ImageSurvey, ValueRange, read_measured
from .tree_columns import PartialTreeColumns, is_tree_column, trace_tree_columns

if TYPE_CHECKING:
    import pandas as pd

# The images that are measured: the tree's own, the one before `prepare`, or a channel by its name.
_MAIN_IMAGE = 0
_UNPREPARED_IMAGE = 1
_ImageKey = int | str


def label_chunk(
    source: ChunkSource,
    survey: ImageSurvey,
    box: Box,
    serial: int,
    decisions: NodeDecisions | None,
    with_tree_columns: bool,
) -> tuple[ChunkLabels, PartialTreeColumns | None]:
    """Label a chunk exactly, and start the tree's columns while its tree is at hand."""
    components, block, verdicts = rebuild_chunk_tree(source, survey, box, serial, decisions)
    object_name_of_node = verdicts.decide(survey, decisions).output
    names = np.unique(np.append(object_name_of_node[object_name_of_node != 0], 0))
    numbers = np.searchsorted(names, object_name_of_node).astype(np.int32)
    labels = look_up(components.tree.node_map, numbers, ThreadedJob(1))
    if (outside := components.tree.excluded.outside) is not None:
        labels[outside] = 0  # a finder's nodes bridge small gaps in the data
    chunk = ChunkLabels.of(ImagePart(source.shape, box, box), labels, names)
    del labels, numbers, verdicts
    if not with_tree_columns:
        return chunk, None
    return chunk, trace_tree_columns(_tree_column_names(survey), block, object_name_of_node)


class MeasurementTables(NamedTuple):
    """The finished tables of one frame."""

    own: "pd.DataFrame"
    others: dict[str, "pd.DataFrame"]  # the columns for each other image
    left_out: list[str]  # columns that a table made in memory has


class PartialObjectSums(NamedTuple):
    """Each row is for the part of an object that lies in one chunk."""

    numbers: np.ndarray
    totals: dict[_ImageKey, TotalsByName]
    around: np.ndarray | None  # see `surroundings`


class _RecordingComponents(TreeComponents):
    """Keeps each total that a formula asks for."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.recorded: dict[Accumulator, np.ndarray] = {}

    def total(self, accumulator: Accumulator, remember: bool = True) -> np.ndarray:
        self.recorded[accumulator] = super().total(accumulator)
        return self.recorded[accumulator]


class _ObjectTotals(NodeTotals):
    """All objects, of which only totals are known."""

    def __init__(
        self,
        survey: ImageSurvey,
        known: ValueRange | None,
        sums: PartialObjectSums,
        image: _ImageKey = _MAIN_IMAGE,
    ) -> None:
        plan = survey.plan
        self._range = known or survey.original
        dtypes = survey.level_dtype, self._range.dtype
        super().__init__(
            plan.recipe.kind, dtypes, survey.whole_image.shape, plan.spacing, ThreadedJob()
        )
        self._numbers = sums.numbers.astype(np.uint32)
        self._rows = sums.totals[image]
        self._count = int(sums.numbers.max())
        self.registered = plan.registered

    @property
    def level(self) -> np.ndarray:
        return np.zeros(self._count, self.dtype)

    parent_level = level

    @property
    def grey_scale(self) -> GreyScale:
        return self._range.scale

    intensity_scale = grey_scale

    def total(self, accumulator: Accumulator) -> np.ndarray:
        rows = self._rows[accumulator.name]
        totals = fold_into_totals(accumulator.fold, self._numbers, rows, self._count + 1)
        return totals[1:]  # without the background

    def from_whole_tree(self, compute: Callable[[TreeComponents], np.ndarray]) -> np.ndarray:
        raise ValueError("Chunks cannot give an attribute that needs the whole tree.")


def _usual_column_specs(survey: ImageSurvey) -> dict[str, AttributeSpec]:
    objects = _ObjectTotals(
        survey, None, PartialObjectSums(np.zeros(1, int), {_MAIN_IMAGE: {}}, None)
    )
    specs = available_attributes(objects)
    return {name: specs[name] for name in usual_columns(objects, survey.intensity is not None)}


def _tree_column_names(survey: ImageSurvey) -> list[str]:
    return [name for name, spec in _usual_column_specs(survey).items() if is_tree_column(spec)]


def _label_column_names(survey: ImageSurvey) -> list[str]:
    return [name for name, spec in _usual_column_specs(survey).items() if needs_only_labels(spec)]


def measure_chunk(
    source: ChunkSource,
    survey: ImageSurvey,
    box: Box,
    numbering: GlobalNumbering,
    chunk: ChunkLabels,
    cuts: list[Side],
    neighbours: list[ChunkLabels],
) -> PartialObjectSums | None:
    facing = {}  # the labels just across each cut
    for (axis, end), neighbour in zip(cuts, neighbours, strict=True):
        opposite_end = 0 if end else -1
        its_numbers = numbering.of(neighbour.object_list.names)
        facing[axis, end] = neighbour.faces[axis, opposite_end].looked_up(its_numbers)
    own_numbers = numbering.of(chunk.object_list.names)
    numbers = np.unique(np.concatenate([own_numbers, *map(np.unique, facing.values())]))
    is_first_chunk = not any(origin_of(box))  # which says what totals there are, even if empty
    if numbers.size == 1 and not is_first_chunk:
        return None
    labels = chunk.labels.looked_up(np.searchsorted(numbers, own_numbers).astype(np.int32))
    facing = {side: np.searchsorted(numbers, face) for side, face in facing.items()}
    tree = flat_tree(labels, numbers.size - 1)

    def totals_for(
        names: list[str], pixels: np.ndarray | None, known: ValueRange | None
    ) -> TotalsByName:
        whole_image = survey.whole_image._replace(
            intensity_scale=known.scale if known else GreyScale()
        )
        recorder = _RecordingComponents(
            tree, survey.plan.spacing, pixels, (whole_image, origin_of(box))
        )
        nothing = ComponentSubset(recorder, numbers[:0])  # so that formulas only ask for totals
        with np.errstate(all="ignore"):
            for name in names:
                attribute_values(nothing, name)
        _add_pairs_across(recorder.recorded, labels, facing)
        return {accumulator.name: values for accumulator, values in recorder.recorded.items()}

    totals: dict[_ImageKey, TotalsByName] = {}
    intensity = read_measured(source, source.inputs.intensity, box, survey.intensity)
    totals[_MAIN_IMAGE] = totals_for(_label_column_names(survey), intensity, survey.intensity)
    for name, known in survey.others.items():
        pixels = read_measured(source, source.others[name], box, known)
        totals[name] = totals_for(intensity_columns(), pixels, known)
    if not survey.plan.recipe.prepare:
        return PartialObjectSums(numbers, totals, None)

    inputs = read_box(source, survey.facts, box)
    image, excluded = read_pixels(inputs.image, inputs.mask)
    totals[_UNPREPARED_IMAGE] = totals_for(intensity_columns(), image, survey.original)
    around = surroundings(labels, image, excluded.outside, numbers.size)
    for (axis, end), face in facing.items():
        outside = None if excluded.outside is None else excluded.outside.take([end], axis)
        add_surroundings(around, face, labels.take([end], axis), image.take([end], axis), outside)
    return PartialObjectSums(numbers, totals, around)


def _add_pairs_across(
    totals: Mapping[Accumulator, np.ndarray], labels: np.ndarray, facing: Mapping[Side, np.ndarray]
) -> None:
    """Add the pairs of neighbouring pixels of one object that a cut parts."""
    for (axis, end), face in facing.items():
        if end:  # each cut counts once
            shared = np.where(face == labels.take([end], axis), face, 0)
            interface = ChunkInterface(axis, shared, shared)
            for accumulator, values in totals.items():
                if accumulator.across is not None:
                    accumulator.across(values, interface, *accumulator.arguments)


def gather_sums(chunks: list[PartialObjectSums | None]) -> PartialObjectSums:
    numbers, totals, around = zip(*(each for each in chunks if each is not None), strict=True)
    all_totals = {
        image: {name: np.concatenate([each[image][name] for each in totals]) for name in names}
        for image, names in totals[0].items()
    }
    all_around = None if around[0] is None else np.concatenate(around)
    return PartialObjectSums(np.concatenate(numbers), all_totals, all_around)


def surrounding_levels_of(sums: PartialObjectSums) -> np.ndarray:
    assert sums.around is not None
    totals = np.zeros((sums.numbers.max() + 1, *sums.around.shape[1:]))
    np.add.at(totals, sums.numbers, sums.around)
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
    survey: ImageSurvey,
    sums: PartialObjectSums,
    base: np.ndarray,
    excesses: list[tuple[np.ndarray, np.ndarray]],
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
    count = int(sums.numbers.max())
    usual = _usual_column_specs(survey)

    def columns(
        image: _ImageKey, known: ValueRange | None, names: list[str]
    ) -> dict[str, np.ndarray]:
        objects = _ObjectTotals(survey, known, sums, image)
        return {name: attribute_values(objects, name) for name in names}

    given = given | columns(_MAIN_IMAGE, survey.intensity, _label_column_names(survey))
    others = {
        name: table_of(count, columns(name, known, intensity_columns())).drop(columns="label")
        for name, known in survey.others.items()
    }
    left_out = [] if survey.plan.recipe.prepare else [name for name in usual if name not in given]
    own = table_of(count, {name: given[name] for name in usual if name in given})
    return MeasurementTables(own, others, left_out)
