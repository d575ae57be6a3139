"""Writing the result for all of a layer to a Zarr store, and its table beside that."""

import uuid
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import dask.array as da
import pandas as pd
import zarr

from ..._files import pyramid
from ..._files.header import ImageHeader
from ..._files.ome_zarr import as_ome_zarr, ome_attributes
from ..._files.placement import PixelsToWorld
from ..._files.table_coordinates import with_position_columns
from ..._files.zarr_store import create_store
from ..._outputs.measurements import write_measurements
from ..._preparing.colour import lazy_grey
from ..._running.batches.block_layout import plan_blocks
from ..._running.batches.scheduling import LocalScheduler
from ..._running.batches.writing import (
    FrameSummary,
    ImagesToMeasure,
    doubt_in,
    remarks_in,
    write_in_parts,
    write_levels,
)
from ..._running.plan import RecipePlan
from ..._running.stages import InputArrays
from ..._runtime.array_types import ReadableArray
from ..._runtime.limits import free_memory
from ..._runtime.writing import replacing
from ..plumbing.tasks import BackgroundTask
from ..state.source import LayerSource

_MOST_BYTES = 8 << 30  # for the work, so that the viewer stays usable


class WrittenVolume(NamedTuple):
    levels: list[da.Array]
    remarks: list[str]


class VolumeExportJob(NamedTuple):
    """All that a worker needs to apply a recipe to a whole layer, and write it to disk."""

    path: Path
    table_path: Path | None
    plan: RecipePlan
    sources: dict[str, LayerSource]  # by their field in `InputArrays`
    header: ImageHeader  # of the result
    is_pyramid: bool
    length_unit: str
    world: PixelsToWorld | None

    def _stored_header(self) -> ImageHeader:
        """A small result stays a plain array."""
        header = as_ome_zarr(self.header, self.plan.axes)
        if self.is_pyramid:
            return replace(header, coarser=(header,))
        return header if pyramid.is_large(header) else self.header

    def _input_images(self) -> ImagesToMeasure:
        def grey(name: str, source: LayerSource) -> ReadableArray:
            channel = self.plan.recipe.channel if name == "image" else "luminance"
            return lazy_grey(source.data, channel) if source.rgb else source.data

        arrays = {name: grey(name, source) for name, source in self.sources.items()}
        return ImagesToMeasure(InputArrays(**arrays), {})

    def _write_table(self, path: Path, summaries: list[FrameSummary]) -> str:
        labels, spacing = self.header.labels, self.plan.spacing
        table = pd.concat(
            with_position_columns(x.table, x.frame, labels, spacing, self.world) for x in summaries
        )
        write_measurements(table, path, len(self.plan.axes), self.length_unit)
        objects = "object" if len(table) == 1 else "objects"
        return f"{path.name} beside it has {len(table):,} {objects}"

    def _open_levels(self) -> list[da.Array]:
        root = zarr.open(str(self.path), mode="r")
        arrays = [root]
        if isinstance(root, zarr.Group):
            datasets = ome_attributes(root.attrs)["multiscales"][0]["datasets"]
            arrays = [root[dataset["path"]] for dataset in datasets]
        # napari caches chunks by the array's name.
        return [da.from_zarr(x, name=f"maxtree-{uuid.uuid4().hex}") for x in arrays]

    def run(self, task: BackgroundTask) -> WrittenVolume:
        source = self.sources["image"]
        header = self._stored_header()
        scheduler = LocalScheduler(memory=min(_MOST_BYTES, free_memory() // 2))
        chunks = getattr(source.data, "chunksize", None) or getattr(source.data, "chunks", None)
        chunks = chunks and chunks[: len(source.shape)]
        blocks = plan_blocks(self.plan, source, scheduler.memory, chunks)
        with replacing(self.path) as partial:
            store = create_store(partial, header, chunks=blocks.stored)
            summaries = write_in_parts(
                self.plan, self._input_images(), store, blocks, scheduler, task.progress
            )
            write_levels(partial, header, scheduler, task.progress)
            task.check()
            remarks = (
                [] if self.table_path is None else [self._write_table(self.table_path, summaries)]
            )
        remarks += remarks_in(summaries)
        if doubt := doubt_in(summaries):
            remarks.append(doubt.text.removesuffix("."))
        return WrittenVolume(self._open_levels(), remarks)
