"""What a layer remembers of its file."""

from typing import TYPE_CHECKING, Any, NamedTuple

from ..plumbing.layer_marks import FILE_KEY

if TYPE_CHECKING:
    from ..._files.placement import Coordinates


class LayerFileInfo(NamedTuple):
    image: tuple[str, str]  # the file's path, and the image's name in it
    stored_labels: tuple[str, ...]  # the axes, in the file's own order
    shape: tuple[int, ...]  # the layer's
    channels: tuple[str, ...] = ()
    channel: int | None = None  # this layer's, if each has one
    world: "Coordinates | None" = None  # from the layer's indices
    facing: tuple[str, str] | None = None


def file_info_of(layer: Any) -> LayerFileInfo | None:
    """napari copies metadata to projections and the like, and it outlasts a crop of the data."""
    file_info = None if layer is None else layer.metadata.get(FILE_KEY)
    holds = isinstance(file_info, LayerFileInfo) and file_info.shape == tuple(layer.level_shapes[0])
    return file_info if holds else None


def channel_of(layer: Any) -> str | None:
    file_info = file_info_of(layer)
    return (
        file_info.channels[file_info.channel]
        if file_info and file_info.channel is not None
        else None
    )


def are_channels_of_one_image(layer: Any, other: Any) -> bool:
    own, its = file_info_of(layer), file_info_of(other)
    return bool(own and its and own.channel is not None and own.image == its.image)
