"""Any other format, through the reader plugins that are installed for napari."""

import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .axes import AxisRole, ImageAxis, letter_of
from .axis_order import read_stacked
from .file_format import FileFormat
from .formats import format_of
from .header import ImageChannel, ImageHeader, plain_header
from .placement import is_usable, pixel_sides

_NAPARI, _NAPARI_IMAGE_READER = "napari", "napari.get_reader"  # another of its readers runs scripts
_PLUGIN_FOR = {
    **{f".{name}": f"ndevio bioio-{name}" for name in ("czi", "nd2", "lif")},
    **dict.fromkeys([".mrc", ".mrcs", ".rec"], "napari-mrcfile-reader"),
    **dict.fromkeys([".dcm", ".dicom", ".nrrd", ".mha", ".mhd"], "napari-itk-io"),
}


def install_advice(path: Path) -> str:
    """Return what to install, if we know."""
    plugin = _PLUGIN_FOR.get(path.suffix.lower())
    return f"{path.suffix} needs a napari reader plugin, such as: pip install {plugin}" * bool(
        plugin
    )


@functools.cache
def _plugin_manager() -> Any:
    from npe2 import PluginManager  # slow to import

    PluginManager.instance().discover()
    return PluginManager.instance()


def _readers(path: Path) -> list[Any]:
    """Those that name the suffix come first, and napari's own last: it reads no calibration."""
    readers = [
        reader
        for reader in _plugin_manager().iter_compatible_readers([str(path)])
        if reader.plugin_name != _NAPARI
        or (reader.command == _NAPARI_IMAGE_READER and not install_advice(path))
    ]
    return sorted(
        readers, key=lambda r: (r.plugin_name == _NAPARI, not _lists_suffix(r, path), r.command)
    )


def _lists_suffix(reader: Any, path: Path) -> bool:
    endings = (pattern.lstrip("*").lower() for pattern in reader.filename_patterns)
    return any(len(ending) > 1 and path.name.lower().endswith(ending) for ending in endings)


def is_image(path: Path) -> bool:
    """Whether an entry of a folder is one. Readers that would try anything have no say."""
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
    if not (readers := _readers(path)):
        raise ValueError(f"Cannot read {path.name}: {_no_reader_message(path)}")
    return readers[0].plugin_name


def _image_layers(path: Path, reader: Any) -> list[tuple[Any, dict[str, Any]]]:
    paths, images = [str(path)], []
    read = reader.exec(kwargs={"path": paths, "stack": False})
    for layer in (read and read(paths, stack=False)) or ():
        data, settings, kind = (*layer, None, None)[:3]
        if data is not None and str(kind or "image").lower() in ("image", "labels"):
            finest = data if hasattr(data, "dtype") and not hasattr(data, "shapes") else data[0]
            images.append((finest, settings or {}))
    return images


def _per_axis(value: Any, count: int, usual: Any) -> list[Any]:
    """napari counts such settings from the last axis."""
    if value is None or np.ndim(value) == 0:
        return [usual if value is None else value] * count
    values = list(value[0] if np.ndim(value) == 2 else value)  # a row for each channel
    return ([usual] * count + values)[-count:]


def _axis_labels(settings: dict[str, Any], count: int) -> list[str]:
    """OME-TIFF has only named axes, so those with no name are taken as T, Z, Y and X."""
    labels = [letter_of(label) for label in _per_axis(settings.get("axis_labels"), count, "")]
    free = [letter for letter in "XYZT" if letter not in labels]
    return [label or (free.pop(0) if free else "Q") for label in reversed(labels)][::-1]


def _with_geometry(header: ImageHeader, settings: dict[str, Any], axes: list[int]) -> ImageHeader:
    count = len(axes)
    matrix = np.diag(np.array(_per_axis(settings.get("scale"), count, 1), float))
    origin = np.array(_per_axis(settings.get("translate"), count, 0), float)
    if (affine := settings.get("affine")) is not None:
        given, whole = (
            np.asarray(getattr(affine, "affine_matrix", affine), float),
            np.eye(count + 1),
        )
        whole[-len(given) :, -len(given) :] = given[-count - 1 :, -count - 1 :]
        matrix, origin = whole[:-1, :-1] @ matrix, whole[:-1, :-1] @ origin + whole[:-1, -1]
    if not is_usable(matrix):
        return header
    units = _per_axis(settings.get("units"), count, "")
    header = header.calibrated(
        dict(zip(axes, zip(pixel_sides(matrix), units, strict=True), strict=True))
    )
    if settings.get("rotate") is not None or settings.get("shear") is not None:
        return header
    if (matrix != np.diag(np.abs(matrix.diagonal()))).any():
        return header.with_remarks(
            "it is turned or mirrored in the world, which its result leaves out"
        )
    return header.starting_at(dict(zip(axes, zip(origin, units, strict=True), strict=True)))


def _channels(names: Sequence[Any]) -> list[ImageChannel]:
    """Plugins add the names of the file and the scene, which would tie a recipe to those."""
    words = [str(name).split() for name in names]
    while len(words) > 1 and all(len(each) > 1 for each in words):
        if len({each[-1] for each in words}) == 1:
            words = [each[:-1] for each in words]
        elif len({each[0] for each in words}) == 1 and not words[0][1][:1].isdigit():
            words = [each[1:] for each in words]
        else:
            break
    return [ImageChannel(" ".join(each)) for each in words]


def _header_of(data: Any, settings: dict[str, Any]) -> ImageHeader:
    shape, channel_axis = tuple(data.shape), settings.get("channel_axis")
    guess = (
        channel_axis is None and len(shape) > 2 and shape[-1] in (3, 4) and data.dtype.kind == "u"
    )
    rgb = bool(guess if settings.get("rgb") is None else settings["rgb"])
    if channel_axis is not None:  # some plugins call the colours channels too
        channel_axis = None if rgb and channel_axis % len(shape) == len(shape) - 1 else channel_axis
    shape = shape[: len(shape) - rgb]
    axes = [
        at for at in range(len(shape)) if channel_axis is None or at != channel_axis % len(shape)
    ]
    labels = dict(zip(axes, _axis_labels(settings, len(axes)), strict=True))
    lazy = type(data) is not np.ndarray
    header = plain_header(
        shape, data.dtype, [labels.get(at, "C") for at in range(len(shape))], rgb=rgb
    )
    header = replace(header, axes_read_whole=0 if lazy else len(shape), extras={"flavour": "ome"})
    if isinstance(names := settings.get("name"), list | tuple):
        header = header.with_channels(_channels(names))
    name = names if isinstance(names, str) else ""
    return _with_geometry(replace(header, name=name), settings, axes)


def _overlay_key(header: ImageHeader) -> Any:
    origin = header.place and header.place.origin.tolist()
    alone = header.rgb or header.channel_axis is not None
    return id(header) if alone else (header.shape, header.dtype, header.axes, origin)


def _layers_as_images(layers: list[ImageHeader], reader: Any) -> Iterator[ImageHeader]:
    """Layers that lie exactly over each other are the channels of one image."""
    for _, alike in itertools.groupby(enumerate(layers), lambda each: _overlay_key(each[1])):
        numbers, (header, *others) = zip(*alike, strict=True)
        if others:
            channels = _channels([each.name for each in (header, *others)])
            header = replace(header, name="").with_first_axis(
                ImageAxis("C", AxisRole.NEITHER), len(numbers)
            )
            header = header.with_channels(channels)
        size = "" if header.is_calibrated else " and no pixel size"
        remark = f"{reader.plugin_name} read it, with the axes {', '.join(header.labels)}{size}"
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
            return list(_layers_as_images([_header_of(*layer) for layer in layers], reader))
    raise ValueError(failure or _no_reader_message(path))


def _read(path: Path, header: ImageHeader, index: tuple[Any, ...]) -> np.ndarray:
    command, numbers = header.key
    (reader,) = (reader for reader in _readers(path) if reader.command == command)
    layers = _image_layers(path, reader)

    def read(number: int, index: tuple[Any, ...]) -> np.ndarray:
        return np.array(layers[number][0][index] if index else layers[number][0])

    return read(numbers[0], index) if len(numbers) == 1 else read_stacked(numbers, read, index)


PLUGINS = FileFormat(_read_headers, _read, fallback_suffix=".ome.tif")
