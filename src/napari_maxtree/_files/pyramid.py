"""The coarser levels of an OME-Zarr result, without which napari cannot show a large one."""

import functools
import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import zarr

from .._runtime.array_types import Shape
from . import downsampling, ome_zarr
from .axes import AxisRole
from .header import ImageHeader
from .pyramid_level import Downsample, create_level, divide_rounding_up, level_tasks

Tasks = list[Callable[[], None]]

_MOST_PIXELS, _LONGEST_SIDE = 2**26, 4096  # of a result that needs no pyramid
_COARSEST_SIDE = 512


def _space_axes(header: ImageHeader) -> list[int]:
    return [at for at, axis in enumerate(header.axes) if axis.role is AxisRole.SPACE]


def is_large(header: ImageHeader) -> bool:
    sides = [header.shape[at] for at in _space_axes(header)]
    return math.prod(sides) > _MOST_PIXELS or max(sides, default=0) > _LONGEST_SIDE


def _level_factors(header: ImageHeader) -> Iterator[Shape]:
    """Give each level's factors, 1 or 2, against the level before."""
    shape, steps = header.shape, np.array([axis.step or 1.0 for axis in header.axes])
    one_more = bool(header.coarser)
    while axes := [at for at in _space_axes(header) if shape[at] > 1]:
        if not one_more and max(shape[at] for at in axes) <= _COARSEST_SIDE:
            return
        # Past this ratio, a voxel comes nearer to a cube if the coarse axis waits.
        caught_up = steps < math.sqrt(2) * steps[axes].min()
        factors = tuple(2 if at in axes and caught_up[at] else 1 for at in range(len(shape)))
        yield factors
        shape, steps, one_more = divide_rounding_up(shape, factors), steps * factors, False


def _next_level_name(name: str) -> str:
    """Count on as the finest level's name does: 0, s0, scale0/image."""
    following, found = re.subn(r"\d+(?=\D*$)", lambda number: str(int(number[0]) + 1), name)
    return following if found else "1"


def _downsampler(header: ImageHeader, factors: Shape) -> Downsample:
    if header.has_objects:
        return functools.partial(downsampling.downsample_by_picking, factors=factors)
    return functools.partial(
        downsampling.downsample_by_mean, factors=factors, no_data=header.encoding.no_data
    )


def _run_in_turn(tasks: Tasks) -> None:
    for task in tasks:
        task()


def add_levels(
    path: Path, header: ImageHeader, run: Callable[[Tasks], object] = _run_in_turn
) -> None:
    """Add levels to a filled OME-Zarr result, if it is large or its input had some.

    ``run`` gets one level's tasks at a time, and returns when all are done.
    """
    multiscale = header.extras.get("multiscale")
    if multiscale is None or not (header.coarser or is_large(header)):
        return
    store = str(path.absolute())  # a worker may have another working folder
    group, datasets = zarr.open_group(store, mode="r+"), multiscale["datasets"][:1]
    finer, total = group[datasets[0]["path"]], np.ones(len(header.shape))
    for factors in _level_factors(header):
        level = create_level(group, _next_level_name(finer.path), finer, factors)
        run(level_tasks(store, finer, level, factors, _downsampler(header, factors)))
        finer, total = level, total * factors
        # A mean lies amid its pixels, but a label where the first of them does.
        offset = (total - 1) / 2 * (not header.has_objects)
        datasets.append(ome_zarr.coarser_dataset(multiscale, level.path, total, offset))
    if len(datasets) > 1:  # last, so that no reader meets a level that is half written
        method = "nearest" if header.has_objects else "mean"
        group.attrs.put(ome_zarr.with_datasets(dict(group.attrs), datasets, method))
