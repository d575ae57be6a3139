"""How kernels are compiled: lazily, cached, and free of the GIL."""

import contextlib
import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

# Kernels never allocate, so they can do without numba's reference counting,
# which would otherwise put atomic operations around every helper call.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "_nrt": False,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


@functools.cache
def _source_digest() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.parent.rglob("*.py")):
        with contextlib.suppress(OSError):  # such as an editor's dangling lock link
            digest.update(path.read_bytes())
    return digest.hexdigest()[:10]


@functools.cache
def _drop_other_versions(folder: str) -> None:
    with contextlib.suppress(OSError):
        for path in Path(folder).glob("*.nb[ic]"):
            if _source_digest() not in path.name:
                path.unlink()


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first call, and keep the code on disk if there is a place for it."""
    # numba watches only the kernel's own file, though helpers from others are compiled into it.
    # It names its files after the function, so this keys them on all of our source.
    function.__qualname__ += f"_{_source_digest()}"
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # numba found no writable cache folder
        return numba.njit(**_OPTIONS)(function)
    if not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        _drop_other_versions(compiled.stats.cache_path)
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
def either(condition: bool, yes: Any, no: Any) -> Any:
    """Choose between two uint32 by arithmetic, where noise would make a branch unpredictable."""
    return np.uint32(no + (np.int64(yes) - np.int64(no)) * condition)
