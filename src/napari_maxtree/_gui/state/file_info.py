"""What a layer remembers of its file."""

from typing import TYPE_CHECKING, NamedTuple

from ..plumbing.layer_marks import FILE_KEY

if TYPE_CHECKING:
    from napari.layers import Layer

    from ..._files.placement import PixelsToWorld


class LayerFileInfo(NamedTuple):
    """What our readers note about a layer's file, in the layer's metadata."""

    image: tuple[str, str]  # the file's path, and the image's name in it
    stored_labels: tuple[str, ...]  # the axes, in the file's own order
    shape: tuple[int, ...]  # the layer's
    channels: tuple[str, ...] = ()
    channel: int | None = None  # this layer's, if each has one
    world: "PixelsToWorld | None" = None  # from the layer's indices
    facing: tuple[str, str] | None = None  # the directions of the screen's axes, for the camera


def file_info_of(layer: "Layer | None") -> LayerFileInfo | None:
    """Return None if the layer is not from a file, or no longer has that file's shape."""
    if layer is None:
        return None
    file_info = layer.metadata.get(FILE_KEY)
    if not isinstance(file_info, LayerFileInfo):
        return None
    # napari copies metadata to projections and the like, and it outlasts a crop of the data.
    return file_info if file_info.shape == tuple(layer.level_shapes[0]) else None


def channel_of(layer: "Layer | None") -> str | None:
    file_info = file_info_of(layer)
    if file_info is None or file_info.channel is None:
        return None
    return file_info.channels[file_info.channel]


def are_channels_of_one_image(layer: "Layer | None", other: "Layer | None") -> bool:
    first, second = file_info_of(layer), file_info_of(other)
    if first is None or second is None:
        return False
    return first.channel is not None and first.image == second.image
