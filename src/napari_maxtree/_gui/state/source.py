"""What the panel reads from a layer, and where those pixels lie in the world."""

import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from napari.components import Dims
from napari.layers import Image
from napari.utils.transforms import CompositeAffine
from numpy.typing import ArrayLike

from ..._attributes.definition import AttributeSpec
from ..._files.placement import is_full_rank
from ..._preparing.colour import colours_of, grey_of
from ..._recipes.recipe import Recipe
from ..._running.frames import Frame, frame_index
from ..._running.stages import InputArrays
from ..._runtime.array_types import ReadableArray, Shape, Spacing
from ..._runtime.checks import is_dask
from ..._runtime.limits import free_memory
from .layer_units import scaled_spacing, world_per_layer_unit

TRANSFORM_EVENTS = "scale translate rotate shear affine units axis_labels"
_SourcePart = tuple[range | int, ...]  # a span or one index along each axis


def checksum(pixels: np.ndarray) -> int:
    total = zlib.crc32(np.ascontiguousarray(np.ma.getmask(pixels)).data)
    values = np.ma.getdata(pixels)
    by_planes = values.ndim >= 3 and not values.flags.c_contiguous  # to copy little at a time
    for part in values if by_planes else [values]:
        total = zlib.crc32(np.ascontiguousarray(part).view(np.uint8).data, total)
    return total


class _AffineMap(NamedTuple):
    matrix: np.ndarray
    shift: np.ndarray


def _tilted_as_drawn(layer: Image, dims: Dims) -> _AffineMap | None:
    """napari draws a slice of a tilted volume flat. Return that map from data to the world."""
    affine = layer.affine.linear_matrix
    affine_mixes_axes = np.count_nonzero(affine) > len(affine)
    is_rotated = np.count_nonzero(layer.rotate) > layer.ndim
    if not (affine_mixes_axes or is_rotated):
        return None
    shown = displayed_axes(layer, dims)
    hidden = [axis for axis in range(layer.ndim) if axis not in shown]
    shift = np.array(layer.data_to_world(np.zeros(layer.ndim)))
    matrix = np.array([layer.data_to_world(step) - shift for step in np.eye(layer.ndim)]).T
    is_tilted = matrix[np.ix_(shown, hidden)].any() or matrix[np.ix_(hidden, shown)].any()
    if not is_tilted:
        return None
    inverse = np.linalg.inv(matrix)
    across_slices = np.linalg.pinv(inverse[np.ix_(hidden, hidden)])
    flat = np.zeros_like(matrix)
    flat[np.ix_(shown, shown)] = matrix[np.ix_(shown, shown)]
    flat[np.ix_(hidden, hidden)] = across_slices
    shift[hidden] = across_slices @ (inverse @ shift)[hidden]
    return _AffineMap(flat, shift) if is_full_rank(flat) else None


@dataclass(frozen=True, eq=False)
class LayerSource:
    """One level of a layer's data, or a region of it. It holds no layer, so workers may read it."""

    data: ReadableArray
    rgb: bool
    level: int
    factors: tuple[float, ...]  # the size of a pixel, in pixels of the finest level
    box: tuple[range, ...]
    mask: np.ndarray | None = None  # broadcasts to the box
    checksums: dict[_SourcePart, int] = field(default_factory=dict)  # of each part that was read

    @classmethod
    def of(cls, layer: Image, level: int) -> "LayerSource":
        data = layer.data[level] if layer.multiscale else layer.data
        factors = tuple(layer.downsample_factors[level].tolist())
        box = tuple(map(range, data.shape[: len(factors)]))  # without the colours' axis
        return cls(data, layer.rgb, level, factors, box)

    def same_region_as(self, other: "LayerSource") -> bool:
        if self.mask is None or other.mask is None:
            return self.box == other.box and self.mask is other.mask
        return self.box == other.box and np.array_equal(self.mask, other.mask)

    def cropped(self, box: tuple[range, ...], mask: np.ndarray | None = None) -> "LayerSource":
        return replace(self, box=box, mask=mask)

    @property
    def shape(self) -> Shape:
        return tuple(map(len, self.box))

    @property
    def full_shape(self) -> Shape:
        return tuple(self.data.shape[: len(self.box)])

    @property
    def dtype(self) -> np.dtype:
        dtype = self.data.dtype
        return np.dtype(getattr(dtype, "numpy_dtype", dtype)).newbyteorder("=")

    def _pixels_in(self, part: _SourcePart) -> np.ndarray:
        index = tuple(slice(at.start, at.stop) if isinstance(at, range) else at for at in part)
        pixels = self.data[index]
        # Without napari's cache, which is not made for threads, and may hold old values.
        return np.asanyarray(pixels.compute(callbacks=[]) if is_dask(pixels) else pixels)

    def read(self, frame: Frame, channel: str) -> np.ndarray:
        return self.inputs(frame, channel).image

    def inputs(self, frame: Frame, channel: str) -> InputArrays:
        part = tuple(
            span if at is None else span[at] for span, at in zip(self.box, frame, strict=True)
        )
        pixels = self._pixels_in(part)
        self.checksums.setdefault(part, checksum(pixels))
        pixels = pixels.astype(self.dtype, copy=False)
        if not self.rgb:
            return InputArrays(pixels, self.read_mask(frame))
        colours = colours_of(pixels, channel)
        return InputArrays(grey_of(pixels, channel), self.read_mask(frame), colours=colours)

    @property
    def is_editable_in_memory(self) -> bool:
        return isinstance(self.data, np.ndarray) and self.data.flags.writeable

    def snapshot(self) -> "LayerSource":
        """Return it with pixels of its own, if they may change and there is room for them."""
        if not self.is_editable_in_memory:
            return self
        assert isinstance(self.data, np.ndarray)
        if self.data.nbytes > free_memory() // 4:
            return self
        return replace(self, data=np.array(self.data, subok=np.ma.isMaskedArray(self.data)))

    def was_edited(self, check_cancelled: Callable[[], object]) -> bool:
        """Whether any part differs from when it was read. ``check_cancelled`` may raise."""
        for part, before in reversed(list(self.checksums.items())):
            check_cancelled()
            if checksum(self._pixels_in(part)) != before:
                return True
        return False

    def read_mask(self, frame: Frame) -> np.ndarray | None:
        if self.mask is None:
            return None
        return np.broadcast_to(self.mask, self.shape)[frame_index(frame)]

    @property
    def _origin(self) -> np.ndarray:
        """The centre of the first pixel, in the layer's data coordinates."""
        return (np.array([span.start for span in self.box]) + 0.5) * self.factors - 0.5

    def at_frame(self, frame: Frame) -> "LayerSource":
        spans = zip(self.box, frame, strict=True)
        return self.cropped(tuple(s if at is None else s[at : at + 1] for s, at in spans))

    def from_world(
        self, layer: Image, dims: Dims, position: ArrayLike, as_drawn: bool = True
    ) -> np.ndarray:
        """Return a position in the viewer's world in the source's pixels, not rounded."""
        world = np.asarray(position, float)[-layer.ndim :]
        world = world / world_per_layer_unit(layer, dims)[-world.size :]
        drawn = _tilted_as_drawn(layer, dims) if as_drawn else None
        if drawn is None:
            point = layer.world_to_data(world)
        else:
            point = np.linalg.solve(drawn.matrix, world - drawn.shift)
        return (point - self._origin) / self.factors

    def to_layer_coordinates(self, points: ArrayLike) -> np.ndarray:
        return np.multiply(points, self.factors) + self._origin

    def to_world(self, layer: Image, dims: Dims, point: ArrayLike) -> np.ndarray:
        in_layer = self.to_layer_coordinates(point)
        drawn = _tilted_as_drawn(layer, dims)
        if drawn is None:
            position = layer.data_to_world(in_layer)
        else:
            position = drawn.matrix @ in_layer + drawn.shift
        return position * world_per_layer_unit(layer, dims)

    def placement(self, layer: Image) -> dict[str, Any]:
        """Return the keywords that lay a new layer of this shape exactly over ``layer``."""
        turn = {"rotate": layer.rotate, "shear": layer.shear}
        physical = CompositeAffine(layer.scale, layer.translate, ndim=layer.ndim, **turn)
        return {
            **turn,
            "scale": np.multiply(layer.scale, self.factors),
            "translate": np.array(physical(self._origin)),
            "affine": layer.affine.affine_matrix,
            "units": layer.units,
            "axis_labels": layer.axis_labels,
        }

    def spacing(self, layer: Image, axes: tuple[int, ...]) -> Spacing:
        """Return the pixel's sides, in the unit of the last of ``axes``."""
        return scaled_spacing(layer, axes, self.factors)


def displayed_axes(layer: Image, dims: Dims) -> list[int]:
    """Return the axes of the layer that the canvas shows."""
    extra_axes = dims.ndim - layer.ndim  # the viewer's first axes, which only other layers have
    return [axis - extra_axes for axis in dims.displayed if axis >= extra_axes]


class BuildSettings(NamedTuple):
    """What decides a tree's nodes, beside the source."""

    recipe: Recipe
    spacing: Spacing | None = None
    guide: LayerSource | None = None


class AttributeSettings(NamedTuple):
    """What changes a tree's attributes, but not its nodes."""

    spacing: Spacing | None = None
    intensity: LayerSource | None = None
    registered: Mapping[str, AttributeSpec] = {}  # the user's own
