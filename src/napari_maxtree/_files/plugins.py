"""Any other format, through the reader plugins that are installed for napari."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._runtime.array_types import Index, ReadableArray
from .axes import AxisRole, ImageAxis, axis_letter
from .axis_order import read_stacked
from .file_format import FileFormat
from .formats import format_of
from .header import ImageChannel, ImageHeader, plain_header
from .placement import is_full_rank, pixel_sides

if TYPE_CHECKING:
    from npe2 import PluginManager
    from npe2.manifest.contributions import ReaderContribution

_NAPARI = "napari"
_NAPARI_IMAGE_READER = "napari.get_reader"  # another of its readers runs scripts
_PLUGIN_FOR = {
    **{f".{name}": f"ndevio bioio-{name}" for name in ("czi", "nd2", "lif")},
    **dict.fromkeys([".mrc", ".mrcs", ".rec"], "napari-mrcfile-reader"),
    **dict.fromkeys([".dcm", ".dicom", ".nrrd", ".mha", ".mhd"], "napari-itk-io"),
}


class _PluginLayer(NamedTuple):
    data: ReadableArray
    settings: dict[str, Any]  # the keyword arguments of napari's layer


def install_advice(path: Path) -> str:
    """Return what to install, or "" if we do not know."""
    plugin = _PLUGIN_FOR.get(path.suffix.lower())
    if plugin is None:
        return ""
    return f"{path.suffix} needs a napari reader plugin, such as: pip install {plugin}"


@functools.cache
def _plugin_manager() -> PluginManager:
    from npe2 import PluginManager  # slow to import

    PluginManager.instance().discover()
    return PluginManager.instance()


def _readers(path: Path) -> list[ReaderContribution]:
    """Those that list the suffix come first, and napari's own last: it reads no calibration."""

    def may_try(reader: ReaderContribution) -> bool:
        if reader.plugin_name != _NAPARI:
            return True
        return reader.command == _NAPARI_IMAGE_READER and not install_advice(path)

    def rank(reader: ReaderContribution) -> tuple[bool, bool, str]:
        return reader.plugin_name == _NAPARI, not _lists_suffix(reader, path), reader.command

    return sorted(filter(may_try, _plugin_manager().iter_compatible_readers([str(path)])), key=rank)


def _lists_suffix(reader: ReaderContribution, path: Path) -> bool:
    endings = (pattern.lstrip("*").lower() for pattern in reader.filename_patterns)
    return any(len(ending) > 1 and path.name.lower().endswith(ending) for ending in endings)


def is_image(path: Path) -> bool:
    """Whether an entry of a folder is an image. Readers that accept any file do not count."""
    if path.name.startswith("."):
        return False
    if format_of(path) is not None:
        return True
    if not path.is_file() or path.suffix.lower() in ("", ".csv", ".json", ".txt", ".xml"):
        return False
    return any(
        reader.plugin_name != _NAPARI and _lists_suffix(reader, path) for reader in _readers(path)
    )


def _no_reader_message(path: Path) -> str:
    advice = (
        install_advice(path) or "Look for a reader plugin on the napari hub, and pip install it"
    )
    return f"no installed reader knows its format. {advice}"


def plugin_for(path: Path) -> str:
    """Return the name of the plugin that a batch would try first."""
    readers = _readers(path)
    if not readers:
        raise ValueError(f"Cannot read {path.name}: {_no_reader_message(path)}")
    return readers[0].plugin_name


def _image_layers(path: Path, reader: ReaderContribution) -> list[_PluginLayer]:
    paths = [str(path)]
    read = reader.exec(kwargs={"path": paths, "stack": False})
    layers = read(paths, stack=False) if read else None
    images = []
    for layer in layers or ():
        data, settings, kind = (*layer, None, None)[:3]  # a plugin may leave out the last two
        if data is not None and str(kind or "image").lower() in ("image", "labels"):
            is_pyramid = not hasattr(data, "dtype") or hasattr(data, "shapes")
            images.append(_PluginLayer(data[0] if is_pyramid else data, settings or {}))
    return images


def _per_axis(settings: dict[str, Any], name: str, count: int, default: object) -> list[object]:
    """Return a setting's value for each axis. napari counts them from the last."""
    value = settings.get(name)
    if value is None or np.ndim(value) == 0:
        return [default if value is None else value] * count
    values = list(value[0] if np.ndim(value) == 2 else value)  # a row for each channel
    return ([default] * count + values)[-count:]


def _axis_labels(settings: dict[str, Any], count: int) -> list[str]:
    """OME-TIFF has only named axes, so those with no name are taken as T, Z, Y and X."""
    labels = [axis_letter(label) for label in _per_axis(settings, "axis_labels", count, "")]
    free = [letter for letter in "XYZT" if letter not in labels]
    for at in reversed(range(len(labels))):
        if not labels[at]:
            labels[at] = free.pop(0) if free else "Q"
    return labels


def _matrix_and_origin(settings: dict[str, Any], count: int) -> tuple[np.ndarray, np.ndarray]:
    matrix = np.diag(np.array(_per_axis(settings, "scale", count, 1), float))
    origin = np.array(_per_axis(settings, "translate", count, 0), float)
    affine = settings.get("affine")
    if affine is None:
        return matrix, origin
    given = np.asarray(getattr(affine, "affine_matrix", affine), float)
    padded = np.eye(count + 1)  # the given one may have fewer axes, or more
    padded[-len(given) :, -len(given) :] = given[-count - 1 :, -count - 1 :]
    linear, shift = padded[:-1, :-1], padded[:-1, -1]
    return linear @ matrix, linear @ origin + shift


def _with_geometry(header: ImageHeader, settings: dict[str, Any], axes: list[int]) -> ImageHeader:
    """``axes`` are those that the settings describe: all but that of the channels."""
    matrix, origin = _matrix_and_origin(settings, len(axes))
    if not is_full_rank(matrix):
        return header
    units = _per_axis(settings, "units", len(axes), "")
    sizes = zip(pixel_sides(matrix), units, strict=True)
    header = header.calibrated(dict(zip(axes, sizes, strict=True)))
    if settings.get("rotate") is not None or settings.get("shear") is not None:
        return header
    if (matrix != np.diag(np.abs(matrix.diagonal()))).any():
        return header.with_remarks(
            "it is turned or mirrored in the world, which its result leaves out"
        )
    positions = zip(origin, units, strict=True)
    return header.starting_at(dict(zip(axes, positions, strict=True)))


def _channels(names: Sequence[object]) -> list[ImageChannel]:
    """Drop the words that all names share at either end.

    Plugins add the names of the file and the scene, which would tie a recipe to those.
    """
    words = [str(name).split() for name in names]
    while len(words) > 1 and all(len(each) > 1 for each in words):
        same_last = len({each[-1] for each in words}) == 1
        same_first = len({each[0] for each in words}) == 1
        number_follows = words[0][1][:1].isdigit()  # as in "Channel 1"
        if same_last:
            words = [each[:-1] for each in words]
        elif same_first and not number_follows:
            words = [each[1:] for each in words]
        else:
            break
    return [ImageChannel(" ".join(each)) for each in words]


def _is_rgb(layer: _PluginLayer) -> bool:
    if layer.settings.get("rgb") is not None:
        return bool(layer.settings["rgb"])
    shape = layer.data.shape
    could_be = len(shape) > 2 and shape[-1] in (3, 4) and layer.data.dtype.kind == "u"
    return could_be and layer.settings.get("channel_axis") is None


def _header_of(layer: _PluginLayer) -> ImageHeader:
    data, settings = layer
    shape = tuple(data.shape)
    channel_axis = settings.get("channel_axis")
    rgb = _is_rgb(layer)
    if rgb:
        if channel_axis is not None and channel_axis % len(shape) == len(shape) - 1:
            channel_axis = None  # some plugins call the colours channels too
        shape = shape[:-1]
    ndim = len(shape)
    axes = [at for at in range(ndim) if channel_axis is None or at != channel_axis % ndim]
    labels = dict(zip(axes, _axis_labels(settings, len(axes)), strict=True))
    is_lazy = type(data) is not np.ndarray
    header = plain_header(
        shape,
        data.dtype,
        [labels.get(at, "C") for at in range(ndim)],
        rgb=rgb,
        axes_read_whole=0 if is_lazy else ndim,
        extras={"flavour": "ome"},
    )
    name = settings.get("name")
    if isinstance(name, str):
        header = replace(header, name=name)
    elif isinstance(name, list | tuple):
        header = header.with_channels(_channels(name))
    return _with_geometry(header, settings, axes)


def _overlay_key(header: ImageHeader) -> object:
    """Return what is equal for layers that can be the channels of one image."""
    if header.rgb or header.channel_axis is not None:
        return id(header)  # it has channels already, so it equals no other
    origin = None if header.place is None else header.place.origin.tolist()
    return header.shape, header.dtype, header.axes, origin


def _layers_as_images(
    layers: list[ImageHeader], reader: ReaderContribution
) -> Iterator[ImageHeader]:
    """Layers that lie exactly over each other are the channels of one image."""
    for _, alike in itertools.groupby(range(len(layers)), lambda at: _overlay_key(layers[at])):
        numbers = tuple(alike)
        header = layers[numbers[0]]
        if len(numbers) > 1:
            channel_axis = ImageAxis("C", AxisRole.LOOPED)
            header = replace(header, name="").with_first_axis(channel_axis, len(numbers))
            header = header.with_channels(_channels([layers[at].name for at in numbers]))
        remark = f"{reader.plugin_name} read it, with the axes {', '.join(header.labels)}"
        if not header.is_calibrated:
            remark += " and no pixel size"
        yield replace(header, key=(reader.command, numbers)).with_remarks(remark)


def _read_headers(path: Path) -> list[ImageHeader]:
    failure = ""
    for reader in _readers(path):
        try:
            layers = _image_layers(path, reader)
        except Exception as error:  # the next may do better
            failure = failure or f"{reader.plugin_name} failed on it: {error}"
            continue
        if layers:
            return list(_layers_as_images([_header_of(layer) for layer in layers], reader))
    raise ValueError(failure or _no_reader_message(path))


def _read(path: Path, header: ImageHeader, index: Index) -> np.ndarray:
    command, numbers = header.key
    (reader,) = (reader for reader in _readers(path) if reader.command == command)
    layers = _image_layers(path, reader)

    def read(number: int, index: Index) -> np.ndarray:
        data = layers[number].data
        return np.array(data[index] if index else data)

    return read(numbers[0], index) if len(numbers) == 1 else read_stacked(numbers, read, index)


PLUGINS = FileFormat(_read_headers, _read, fallback_suffix=".ome.tif")
