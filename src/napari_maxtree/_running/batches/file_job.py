"""One image of a file on its way to one output."""

import contextlib
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._files.axis_order import ReorderedArray
from ..._files.formats import output_suffix, write_image
from ..._files.header import plain_header
from ..._files.image_file import ImageFile
from ..._files.size_checks import MOST_FRAMES
from ..._files.table_coordinates import with_position_columns
from ..._files.zarr_store import ZARR, create_store, write_unit_shape
from ..._outputs.measurements import write_measurements
from ..._recipes.applicability import check_colours
from ..._recipes.recipe import Recipe
from ..._recipes.requirements import colour_axis_of, output_of, result_dtype, tree_size_for
from ..._runtime.checks import check_image
from ..._runtime.job import Progress
from ..._runtime.limits import check_room
from ..._runtime.writing import replacing, scratch_beside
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
    remarks_in,
    write_frames,
    write_in_parts,
    write_levels,
)


class FileJob:
    """Making one raises if the recipe cannot run on the image. Its axes are in working order."""

    def __init__(
        self, file: ImageFile, stem: Path, recipe: Recipe, spacing: list[float] | None = None
    ) -> None:
        """``stem`` is the outputs' path without a suffix."""
        self.file, header, output = file, check_image(file.header), output_of(recipe)
        self.channels = ChannelChoice(header, recipe)
        advice = "This is not one, or a single colour was named. Choose another channel."
        check_colours(recipe, self.channels.takes_colours, advice)
        keeps_levels = output.keeps_levels and not recipe.prepare
        dtype = result_dtype(recipe, header.dtype)
        self.result = header.of_result(
            dtype, keeps_levels, output.has_objects, self.channels.chosen
        )
        self._colours = colour_axis_of(recipe, self.channels.takes_colours)
        self.result = replace(self.result, rgb=bool(self._colours))
        self.shape = tuple(self.result.shape[at] for at in header.order)
        axes, remarks = axes_for(recipe, header, self.shape)
        scale = scale_for(recipe, header, axes, spacing)
        if spacing:
            self.result = with_given_spacing(self.result, axes, scale)
        self.remarks = [*self.result.remarks, *self.channels.remarks, *remarks, *scale.remarks]
        self.length_unit, self._world = scale.unit, None if spacing else header.world

        lost = self.shape.count(1)  # axes that a recipe may have counted on
        connectivity = min(recipe.connectivity, max(len(axes), recipe.connectivity - lost))
        recipe = recipe.replace(axes=axes, connectivity=connectivity)
        image = plain_header(self.shape, header.dtype)
        measured = None if recipe.intensity_name is None else image
        self.plan = make_plan(recipe, InputArrays(image, None, measured), scale.spacing)

        suffix = output_suffix(file.path, file.format, self.result.encoding.stored, self.result.rgb)
        self.image_path = stem.with_name(stem.name + suffix)
        self.outputs = [self.image_path] + [stem.with_name(f"{stem.name}.csv")] * output.has_objects
        frame_shape = tuple(self.shape[axis] for axis in axes)
        self.frame_count = math.prod(self.shape) // math.prod(frame_shape)
        if self.frame_count > MOST_FRAMES:
            raise ValueError(
                f"It has {self.frame_count:,} frames, and the limit is {MOST_FRAMES:,}."
            )
        self.frame_need = tree_size_for(recipe, frame_shape, header.dtype).bytes
        held = math.prod(file.shape) * (header.dtype.itemsize + dtype.itemsize)
        self.whole_bytes = self.frame_need + (held if file.shape != frame_shape else 0)

    def _world_columns(self, centres: np.ndarray) -> dict[str, np.ndarray]:
        assert self._world is not None
        return self._world(centres[:, np.argsort(self.file.header.order)])

    def _frame_table(self, summaries: FrameSummary) -> Any:
        header, world = self.file.header, self._world and self._world_columns
        labels, frame = (
            [header.labels[at] for at in header.order],
            self.channels.frame_in_file(summaries.frame),
        )
        others = [table.add_suffix(f" [{name}]") for name, table in summaries.others.items()]
        return pd.concat(
            [
                with_position_columns(summaries.table, frame, labels, self.plan.spacing, world),
                *others,
            ],
            axis=1,
        )

    def _images(self, source: Any) -> ImagesToMeasure:
        """``source`` is in the file's order."""
        return ImagesToMeasure(self.channels.inputs(source), self.channels.others(source))

    def _in_working_order(self, target: Any) -> ReorderedArray:
        return ReorderedArray(target, self.result.encoding, self.file.header.order)

    def _write_table(self, summaries: list[FrameSummary]) -> None:
        """It goes first, so that an image under its final name means that all is done."""
        if output_of(self.plan.recipe).has_objects:
            table = pd.concat(map(self._frame_table, summaries), ignore_index=True)
            write_measurements(table, self.outputs[1], len(self.plan.axes), self.length_unit)

    def _remarks_on(self, summaries: list[FrameSummary]) -> list[str]:
        diameters = sorted({each.diameter for each in summaries if each.diameter})
        remarks = remarks_in(summaries)
        if not diameters:
            return remarks

        def span(unit: float) -> str:
            return " to ".join(f"{d / unit:.3g}" for d in sorted({diameters[0], diameters[-1]}))

        text = f"diameter {span(1)} {self.length_unit}"
        text += f" ({span(min(self.plan.spacing))} px)" if self.plan.spacing else ""
        text += ", estimated" * (self.plan.recipe.diameter is None)
        if output_of(self.plan.recipe).has_objects:
            count = sum(len(each.table) for each in summaries)
            text = f"{count:,} object{'s' * (count != 1)}; {text}"
        return [text, *remarks]

    def run_whole(self, threads: int) -> list[str]:
        """Do it all in memory, as one task. Return what is worth saying of it."""
        source = self.file[()]
        target = np.empty(self.result.shape + self._colours, self.result.encoding.stored)
        frames, plan = frames_of(self.shape, self.plan.axes), self.plan._replace(threads=threads)
        self._write_table(
            summaries := write_frames(
                plan, self._images(source), self._in_working_order(target), frames
            )
        )
        write_image(self.image_path, target, self.result)
        return self._remarks_on(summaries)

    def _can_write_directly(self, blocks: BlockLayout) -> bool:
        """Whether no two tasks would write to one chunk or shard of a Zarr result."""
        if self.file.format is not ZARR:
            return False
        pieces = [write_unit_shape(self.result)[at] for at in self.file.header.order]
        sides = zip(blocks.filtered, pieces, self.shape, strict=True)
        return all(block % piece == 0 or block >= side for block, piece, side in sides)

    def _scratch_store(self, path: Path, blocks: BlockLayout) -> Any:
        stored, filtered = (
            [each[at] for at in np.argsort(self.file.header.order)]
            for each in (blocks.stored, blocks.filtered)
        )
        if self.file.format is not ZARR and min(filtered[-2:]) > 1:  # written plane by plane
            stored = [*[1] * len(filtered[:-2]), *filtered[-2:]]
        bare = plain_header(self.result.shape + self._colours, self.result.encoding.stored)
        return create_store(path, bare, chunks=(*stored, *self._colours), compressors=None)

    def run_in_parts(self, scheduler: LocalScheduler, progress: Progress) -> list[str]:
        """Give each frame or chunk a task, and gather their results in a Zarr store."""
        header, path = self.file.header, self.image_path
        if self.file.format.writes_whole:
            size = math.prod(self.shape) * self.result.encoding.stored.itemsize
            check_room(0, size, "Its format is written whole. Convert it to Zarr or TIFF.")
        given = write_unit_shape(self.result) if self.file.format is ZARR else None
        chunks = given and tuple(given[at] for at in header.order)
        blocks = plan_blocks(
            self.plan, plain_header(self.shape, header.dtype), scheduler.memory, chunks
        )
        with contextlib.ExitStack() as stack:
            if direct := self._can_write_directly(blocks):
                store = create_store(partial := stack.enter_context(replacing(path)), self.result)
            else:
                store = self._scratch_store(stack.enter_context(scratch_beside(path)), blocks)
            images, sink = self._images(self.file), self._in_working_order(store)
            summaries = write_in_parts(self.plan, images, sink, blocks, scheduler, progress)
            if direct:
                write_levels(partial, self.result, scheduler, progress)
            self._write_table(summaries)
            if not direct:
                write_image(path, store, self.result)
        return self._remarks_on(summaries)
