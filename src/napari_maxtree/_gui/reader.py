"""napari's reader for what it cannot open itself: NIfTI, FITS and OME-Zarr."""

import os
from pathlib import Path

import npe2
from npe2.types import LayerData, PathOrPaths, ReaderFunction

from .._files.fits import FITS
from .._files.formats import format_of
from .._files.nifti import NIFTI
from .._files.zarr_store import ZARR, is_ome_zarr


def _is_ours(path: Path) -> bool:
    file_format = format_of(path)
    if not path.exists():
        return False
    return file_format in (FITS, NIFTI) or (file_format is ZARR and is_ome_zarr(path))


def _paths(given: PathOrPaths) -> list[Path]:
    if isinstance(given, str | os.PathLike):
        return [Path(given)]
    return [Path(each) for each in given]


def _layers_in(path: Path) -> list[LayerData]:
    from .layers.from_files import layers_from

    if _is_ours(path):
        return layers_from(path)
    # A manifest cannot ask for only some folders, so napari offers us all of them.
    return npe2.read([str(path)], stack=False, plugin_name="napari")


def _read(path: PathOrPaths) -> list[LayerData]:
    return [layer for each in _paths(path) for layer in _layers_in(each)]


def get_reader(path: PathOrPaths) -> ReaderFunction | None:
    return _read if all(each.is_dir() or _is_ours(each) for each in _paths(path)) else None
