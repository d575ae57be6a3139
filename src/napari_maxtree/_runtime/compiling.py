"""How kernels are compiled: lazily, cached, and free of the GIL."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import intrinsic

from .kernel_cache import drop_stale_kernels, source_digest

Function = TypeVar("Function", bound=Callable[..., object])

# Kernels never allocate, so they can do without numba's reference counting,
# which would otherwise put atomic operations around every helper call.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "_nrt": False,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile on first call, and keep the code on disk if there is a place for it."""
    module = Path(inspect.getfile(function))
    function.__qualname__ += f"_{source_digest(module)}"  # numba names its files after this
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # numba found no writable cache folder
        return numba.njit(**_OPTIONS)(function)
    if not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        drop_stale_kernels(Path(compiled.stats.cache_path), module.parent)
    return compiled


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a step of a kernel, to be inlined into it. Python must not call it.

    Each literal argument makes one more version, so callers write ``np.int64(0)`` for 0.
    """
    options: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True}
    return numba.njit(**options, **_OPTIONS)(function)


def instruction(definition: Callable[..., Any]) -> Callable[..., Any]:
    """Make a processor instruction callable from kernels."""
    return intrinsic(definition)


@helper
def either(condition: bool, yes: np.uint32, no: np.uint32) -> np.uint32:
    """Choose between two uint32 by arithmetic, where noise would make a branch unpredictable."""
    return np.uint32(no + (np.int64(yes) - np.int64(no)) * condition)
