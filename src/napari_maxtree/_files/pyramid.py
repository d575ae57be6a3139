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
# Past this ratio to the finest step, a voxel comes nearer to a cube if the axis is not halved.
_MOST_STEP_RATIO = math.sqrt(2)


def _space_axes(header: ImageHeader) -> list[int]:
    return [at for at, axis in enumerate(header.axes) if axis.role is AxisRole.SPACE]


def is_large(header: ImageHeader) -> bool:
    sides = [header.shape[at] for at in _space_axes(header)]
    return math.prod(sides) > _MOST_PIXELS or max(sides, default=0) > _LONGEST_SIDE


def _level_factors(header: ImageHeader) -> Iterator[Shape]:
    """Yield each level's factors, 1 or 2 along each axis, against the level before."""
    shape = header.shape
    steps = np.array(header.steps)
    needs_level = bool(header.coarser)  # a pyramid's result is a pyramid, however small
    while True:
        axes = [at for at in _space_axes(header) if shape[at] > 1]
        is_small = all(shape[at] <= _COARSEST_SIDE for at in axes)
        if not axes or (is_small and not needs_level):
            return
        is_fine = steps < _MOST_STEP_RATIO * steps[axes].min()
        factors = tuple(2 if at in axes and is_fine[at] else 1 for at in range(len(shape)))
        yield factors
        shape = divide_rounding_up(shape, factors)
        steps = steps * factors
        needs_level = False


def _next_level_name(name: str) -> str:
    """Add 1 to the last number in a name such as 0, s0 or scale0/image."""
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
    group = zarr.open_group(store, mode="r+")
    datasets = multiscale["datasets"][:1]
    finer = zarr.open_array(store, path=datasets[0]["path"], mode="r")
    total = np.ones(len(header.shape))  # the factors against the finest level
    for factors in _level_factors(header):
        level = create_level(group, _next_level_name(finer.path), finer, factors)
        run(level_tasks(store, finer, level, factors, _downsampler(header, factors)))
        finer = level
        total = total * factors
        # A mean lies amid its pixels, but a label where the first of them does.
        offset = np.zeros_like(total) if header.has_objects else (total - 1) / 2
        datasets.append(ome_zarr.coarser_dataset(multiscale, level.path, total, offset))
    if len(datasets) > 1:  # last, so that no reader meets a level that is half written
        method = "nearest" if header.has_objects else "mean"
        group.attrs.put(ome_zarr.with_datasets(dict(group.attrs), datasets, method))
