"""Running a recipe on one image of a file, and writing its result and its table."""

import math
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import zarr

from ..._files.axis_order import ReorderedArray
from ..._files.formats import output_suffix, write_image
from ..._files.header import plain_header
from ..._files.image_file import ImageFile
from ..._files.size_checks import MOST_FRAMES
from ..._files.table_coordinates import with_position_columns
from ..._files.zarr_store import ZARR, create_store, write_unit_shape
from ..._outputs.measurements import write_measurements
from ..._preparing.stains import STAIN_TABLE
from ..._recipes.applicability import check_colours
from ..._recipes.recipe import Recipe
from ..._recipes.requirements import colour_axis_of, output_of, result_dtype, tree_size_for
from ..._runtime.array_types import ReadableArray
from ..._runtime.checks import check_image
from ..._runtime.job import Progress
from ..._runtime.limits import check_room
from ..._runtime.writing import replacing, scratch_beside
from ..diameters import GuessedDiameter
from ..doubts import ImageDoubt
from ..frames import frames_of
from ..plan import make_plan
from ..stages import InputArrays
from .block_layout import BlockLayout, plan_blocks
from .calibration import axes_for, scale_for, with_given_spacing
from .channels import ChannelChoice
from .scheduling import LocalScheduler
from .writing import (
    FrameSummary,
    ImagesToMeasure,
    doubt_in,
    remarks_in,
    write_frames,
    write_in_parts,
    write_levels,
)


class FileOutcome(NamedTuple):
    """What there is to say of an image whose result is written."""

    remarks: list[str]
    doubt: ImageDoubt | None = None


def _origin_of(diameters: list[float]) -> str:
    guesses = sum(isinstance(diameter, GuessedDiameter) for diameter in diameters)
    if 0 < guesses < len(diameters):
        return f"estimated, but guessed in {guesses:,} of {len(diameters):,} frames"
    return "guessed" if guesses else "estimated"


class FileJob:
    """The work on one image. Creating it raises if the recipe cannot run on that image.

    ``shape`` and ``plan`` are in the working order of axes, and ``result`` in the file's.
    """

    def __init__(
        self, file: ImageFile, stem: Path, recipe: Recipe, spacing: list[float] | None = None
    ) -> None:
        """``stem`` is the outputs' path without a suffix."""
        self.file = file
        header = file.header
        check_image(header)
        output = output_of(recipe)
        self.channels = ChannelChoice(header, recipe)
        advice = "This is not one, or a single colour was named. Choose another channel."
        check_colours(recipe, self.channels.takes_colours, advice)
        recipe = self.channels.recipe

        keeps_levels = output.keeps_levels and not (recipe.prepare or recipe.channel in STAIN_TABLE)
        dtype = result_dtype(recipe, header.dtype)
        result = header.of_result(dtype, keeps_levels, output.has_objects, self.channels.chosen)
        self.result = replace(result, rgb=bool(colour_axis_of(recipe, self.channels.takes_colours)))
        self.shape = tuple(self.result.shape[at] for at in header.order)

        axes, remarks = axes_for(recipe, header, self.shape)
        scale = scale_for(recipe, header, axes, spacing)
        if spacing:
            self.result = with_given_spacing(self.result, axes, scale)
        self.remarks = [*self.result.remarks, *self.channels.remarks, *remarks, *scale.remarks]
        self.length_unit = scale.unit
        self._world = None if spacing else header.world

        flat_axes = self.shape.count(1)  # the recipe's connectivity may have counted on these
        connectivity = min(recipe.connectivity, max(len(axes), recipe.connectivity - flat_axes))
        recipe = recipe.replace(axes=axes, connectivity=connectivity)
        image = plain_header(self.shape, header.dtype)  # planning needs no pixels
        measured = None if recipe.intensity_name is None else image
        self.plan = make_plan(recipe, InputArrays(image, None, measured), scale.spacing)

        suffix = output_suffix(file.path, file.format, self.result.encoding.stored, self.result.rgb)
        self.image_path = stem.with_name(stem.name + suffix)
        self.table_path = stem.with_name(f"{stem.name}.csv") if output.has_objects else None

        frame_shape = tuple(self.shape[axis] for axis in axes)
        self.frame_count = math.prod(self.shape) // math.prod(frame_shape)
        if self.frame_count > MOST_FRAMES:
            raise ValueError(
                f"It has {self.frame_count:,} frames, and the limit is {MOST_FRAMES:,}."
            )
        # The memory that `run_whole` takes: one frame's tree, and all of a stack and its result.
        self.whole_bytes = tree_size_for(recipe, frame_shape, header.dtype).bytes
        if file.shape != frame_shape:
            self.whole_bytes += math.prod(file.shape) * (header.dtype.itemsize + dtype.itemsize)

    @property
    def outputs(self) -> list[Path]:
        return [self.image_path] if self.table_path is None else [self.image_path, self.table_path]

    def _world_columns(self, centroids: np.ndarray) -> dict[str, np.ndarray]:
        assert self._world is not None
        return self._world(centroids[:, np.argsort(self.file.header.order)])

    def _frame_table(self, summary: FrameSummary) -> pd.DataFrame:
        """Return a frame's table, with its positions and the other channels' columns."""
        header = self.file.header
        labels = [header.labels[at] for at in header.order]
        frame = self.channels.frame_in_file(summary.frame)
        world = None if self._world is None else self._world_columns
        table = with_position_columns(summary.table, frame, labels, self.plan.spacing, world)
        others = [each.add_suffix(f" [{name}]") for name, each in summary.others.items()]
        return pd.concat([table, *others], axis=1)

    def _images(self, source: ReadableArray) -> ImagesToMeasure:
        """``source`` is in the file's order."""
        return ImagesToMeasure(self.channels.inputs(source), self.channels.others(source))

    def _in_working_order(self, target: np.ndarray | zarr.Array) -> ReorderedArray:
        return ReorderedArray(target, self.result.encoding, self.file.header.order)

    def _write_table(self, summaries: list[FrameSummary]) -> None:
        """It goes first, so that an image under its final name means that all is done."""
        if self.table_path is not None:
            table = pd.concat(map(self._frame_table, summaries), ignore_index=True)
            write_measurements(table, self.table_path, len(self.plan.axes), self.length_unit)

    def _remarks_on(self, summaries: list[FrameSummary]) -> list[str]:
        diameters = [each.diameter for each in summaries if each.diameter]
        remarks = remarks_in(summaries)
        if not diameters:
            return remarks
        ends = sorted({min(diameters), max(diameters)})

        def range_in(unit: float) -> str:
            return " to ".join(f"{diameter / unit:.3g}" for diameter in ends)

        text = f"diameter {range_in(1)} {self.length_unit}"
        if self.plan.spacing:
            text += f" ({range_in(min(self.plan.spacing))} px)"
        if self.plan.recipe.diameter is None:
            text += f", {_origin_of(diameters)}"
        if self.table_path is not None:
            count = sum(len(each.table) for each in summaries if each.table is not None)
            noun = "object" if count == 1 else "objects"
            text = f"{count:,} {noun}; {text}"
        return [text, *remarks]

    def run_whole(self, threads: int) -> FileOutcome:
        """Do it all in memory, as one task."""
        images = self._images(self.file[()])
        target = np.empty(self.result.shape_with_colours, self.result.encoding.stored)
        plan = self.plan._replace(threads=threads)
        frames = frames_of(self.shape, plan.axes)
        summaries = write_frames(plan, images, self._in_working_order(target), frames)
        self._write_table(summaries)
        write_image(self.image_path, target, self.result)
        return FileOutcome(self._remarks_on(summaries), doubt_in(summaries))

    def _write_unit(self) -> tuple[int, ...] | None:
        """Return the shape of a Zarr result's shards or chunks, in the working order."""
        if self.file.format is not ZARR:
            return None
        sides = write_unit_shape(self.result)
        return tuple(sides[at] for at in self.file.header.order)

    def _can_write_directly(self, blocks: BlockLayout) -> bool:
        """Whether the result is Zarr, and no two tasks would write to one chunk or shard of it."""
        write_unit = self._write_unit()
        if write_unit is None:
            return False
        sides = zip(blocks.filtered, write_unit, self.shape, strict=True)
        return all(block % unit == 0 or block >= side for block, unit, side in sides)

    def _scratch_store(self, path: Path, blocks: BlockLayout) -> zarr.Array:
        to_file_order = np.argsort(self.file.header.order)
        chunks = [blocks.stored[at] for at in to_file_order]
        block = [blocks.filtered[at] for at in to_file_order]
        if self.file.format is not ZARR and min(block[-2:]) > 1:  # written plane by plane
            chunks = [1] * len(block[:-2]) + block[-2:]
        if self.result.rgb:
            chunks.append(3)
        header = plain_header(self.result.shape_with_colours, self.result.encoding.stored)
        return create_store(path, header, chunks=tuple(chunks), compressors=None)

    def run_in_parts(self, scheduler: LocalScheduler, progress: Progress) -> FileOutcome:
        """Give each frame or chunk a task, and gather their results in a Zarr store."""
        if self.file.format.writes_whole:
            size = math.prod(self.shape) * self.result.encoding.stored.itemsize
            check_room(0, size, "Its format is written whole. Convert it to Zarr or TIFF.")
        image = plain_header(self.shape, self.file.dtype)
        blocks = plan_blocks(self.plan, image, scheduler.memory, self._write_unit())

        def fill(store: zarr.Array) -> list[FrameSummary]:
            images, target = self._images(self.file), self._in_working_order(store)
            return write_in_parts(self.plan, images, target, blocks, scheduler, progress)

        if self._can_write_directly(blocks):
            with replacing(self.image_path) as partial:
                summaries = fill(create_store(partial, self.result))
                write_levels(partial, self.result, scheduler, progress)
                self._write_table(summaries)
        else:
            with scratch_beside(self.image_path) as scratch:
                store = self._scratch_store(scratch, blocks)
                summaries = fill(store)
                self._write_table(summaries)
                write_image(self.image_path, store, self.result)
        return FileOutcome(self._remarks_on(summaries), doubt_in(summaries))
