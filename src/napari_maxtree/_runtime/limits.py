"""What this machine has room for."""

import functools
import math
import os

import psutil

from .cgroups import ControlGroupLimits

MOST_CELLS = 2**31 - 1
_BYTES_ASSUMED_FREE = 2**24
_BYTE_UNITS = ("B", "KiB", "MiB", "GiB", "TiB", "PiB")
_ADVICE = (
    "Crop or downsample it, filter it slice by slice with a Recipe's `axes`, "
    "or apply the Recipe to a Dask array, chunk by chunk."
)


@functools.cache
def _control_group_limits() -> ControlGroupLimits:
    return ControlGroupLimits()


def free_memory() -> int:
    """Return the bytes that can be allocated, within the limit of a container or a job."""
    return _control_group_limits().free_memory(psutil.virtual_memory().available)


def format_bytes(count: float) -> str:
    power = min(int(math.log(max(count, 1), 1024)), len(_BYTE_UNITS) - 1)
    amount = count / 1024**power
    decimals = 1 if amount < 10 else 0
    return f"{amount:.{decimals}f} {_BYTE_UNITS[power]}"


class TooLargeError(MemoryError, ValueError):
    """The tree would not fit in memory, or in the index type."""


def check_room(cells: int, needed: int, advice: str = _ADVICE) -> None:
    if cells > MOST_CELLS:
        raise TooLargeError(
            f"image needs {cells:,} cells and about {format_bytes(needed)} of memory, "
            f"but one tree indexes at most {MOST_CELLS:,} cells. {advice}"
        )
    if needed <= _BYTES_ASSUMED_FREE:
        return
    free = free_memory()
    if needed > free:
        raise TooLargeError(
            f"image needs about {format_bytes(needed)} of memory for its tree, "
            f"but only {format_bytes(free)} is free. {advice}"
        )


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return _control_group_limits().cores(len(os.sched_getaffinity(0)))
    return os.cpu_count() or 1
