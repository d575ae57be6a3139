"""Writing the result for all of a layer to a Zarr store, and its table beside that."""

import uuid
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import dask.array as da
import pandas as pd
import zarr

from ..._files import pyramid
from ..._files.header import Header
from ..._files.ome_zarr import as_ome, ome_part
from ..._files.tables import placed
from ..._files.zarr_store import create_store
from ..._outputs.measurements import write_measurements
from ..._preparing.colour import lazy_grey
from ..._running.batches.scheduling import LocalScheduler
from ..._running.batches.volumes import plan_blocks
from ..._running.batches.writing import FrameFacts, Images, remarks_in, write_in_parts, write_levels
from ..._running.plan import Plan
from ..._running.stages import Inputs
from ..._runtime.limits import free_memory
from ..._runtime.writing import replacing
from ..plumbing.lane import Task
from ..state.source import Source

_MOST_BYTES = 8 << 30  # for the work, so that the viewer stays usable


class Written(NamedTuple):
    levels: list[da.Array]
    remarks: list[str]


class VolumeJob(NamedTuple):
    path: Path
    table_path: Path | None
    plan: Plan
    sources: dict[str, Source]  # by their field in `Inputs`
    header: Header  # of the result
    has_levels: bool  # whether the layer is a pyramid
    length_unit: str
    world: Callable[..., Any] | None

    def _stored(self) -> Header:
        """A small result stays a plain array."""
        header = as_ome(self.header, self.plan.axes)
        if self.has_levels:
            return replace(header, coarser=(header,))
        return header if pyramid.is_large(header) else self.header

    def _images(self) -> Images:
        def grey(name: str, source: Source) -> Any:
            channel = self.plan.recipe.channel if name == "image" else "luminance"
            return lazy_grey(source.data, channel) if source.rgb else source.data

        return Images(Inputs(**{name: grey(name, x) for name, x in self.sources.items()}), {})

    def _write_table(self, path: Path, facts: list[FrameFacts]) -> str:
        labels, spacing = self.header.labels, self.plan.spacing
        table = pd.concat(placed(x.table, x.frame, labels, spacing, self.world) for x in facts)
        write_measurements(table, path, len(self.plan.axes), self.length_unit)
        return f"{path.name} beside it has {len(table):,} object{'s' * (len(table) != 1)}"

    def _levels(self) -> list[da.Array]:
        arrays = [root := zarr.open(str(self.path), mode="r")]
        if isinstance(root, zarr.Group):
            arrays = [root[x["path"]] for x in ome_part(root.attrs)["multiscales"][0]["datasets"]]
        # napari caches chunks by the array's name.
        return [da.from_zarr(x, name=f"maxtree-{uuid.uuid4().hex}") for x in arrays]

    def run(self, task: Task) -> Written:
        source, header = self.sources["image"], self._stored()
        scheduler = LocalScheduler(memory=min(_MOST_BYTES, free_memory() // 2))
        chunks = getattr(source.data, "chunksize", None) or getattr(source.data, "chunks", None)
        chunks = chunks and chunks[: len(source.shape)]
        blocks = plan_blocks(self.plan, source, scheduler.memory, chunks)
        with replacing(self.path) as partial:
            store = create_store(partial, header, chunks=blocks.stored)
            facts = write_in_parts(
                self.plan, self._images(), store, blocks, scheduler, task.progress
            )
            write_levels(partial, header, scheduler, task.progress)
            task.check()
            remarks = [] if self.table_path is None else [self._write_table(self.table_path, facts)]
        return Written(self._levels(), remarks + remarks_in(facts))
