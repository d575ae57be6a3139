"""Which compiled kernels on disk are still valid.

numba watches only a kernel's own file, though helpers and constants from other files are compiled
into it. So a kernel's files are named after a digest of its module and all that this imports.
"""

import contextlib
import functools
import hashlib
import re
from pathlib import Path

# Parsing every module instead would add a tenth of a second to each start.
_RELATIVE_IMPORT = re.compile(r"^ *from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_DIGEST_LENGTH = 10


@functools.cache
def _source_of(module: Path) -> str:
    try:
        return module.read_text(encoding="utf-8")
    except OSError:  # a bundled application may have no source, and is then never edited
        return ""


def _module_in(package: Path, name: str) -> Path:
    """Return the file that ``from package import name`` takes the name from."""
    candidates = package / name / "__init__.py", package / f"{name}.py"
    return next((file for file in candidates if file.is_file()), package / "__init__.py")


@functools.cache
def _imports_of(module: Path) -> frozenset[Path]:
    found: set[Path] = set()
    for dots, dotted_name, names in _RELATIVE_IMPORT.findall(_source_of(module)):
        target = module.parents[len(dots) - 1].joinpath(*dotted_name.split("."))
        if (target / "__init__.py").is_file():  # a bare folder may be what a removed package left
            found.update(_module_in(target, name) for name in re.findall(r"\w+", names))
        else:
            found.add(target.with_suffix(".py"))
    return frozenset(found)


def reachable_modules(module: Path) -> set[Path]:
    """Return a module's file, and those of ours that it imports, directly or through others."""
    found, waiting = {module}, [module]
    while waiting:
        new = _imports_of(waiting.pop()) - found
        found |= new
        waiting.extend(new)
    return found


@functools.cache
def source_digest(module: Path) -> str:
    digest = hashlib.sha256()
    for each in sorted(reachable_modules(module)):
        digest.update(_source_of(each).encode())
    return digest.hexdigest()[:_DIGEST_LENGTH]


@functools.cache
def drop_stale_kernels(cache_folder: Path, source_folder: Path) -> None:
    """Delete what earlier versions of the modules in one folder left in its cache."""
    with contextlib.suppress(OSError):
        for path in cache_folder.glob("*.nb[ic]"):
            module_name = path.name.partition(".")[0]
            if source_digest(source_folder / f"{module_name}.py") not in path.name:
                path.unlink()
