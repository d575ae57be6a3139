"""What the panel reads from a layer, and where those pixels lie in the world."""

import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from napari.components import Dims
from napari.layers import Image
from napari.utils.transforms import CompositeAffine

from ..._attributes.definition import AttributeSpec
from ..._files.placement import is_usable
from ..._preparing.colour import colours_of, grey_of
from ..._recipes.recipe import Recipe
from ..._running.frames import Frame, index_of
from ..._running.stages import InputArrays
from ..._runtime.checks import is_dask
from ..._runtime.limits import free_memory
from ..._runtime.units import convert, converts
from .layer_units import pixel_size, units_of, world_per_layer_unit

TRANSFORM_EVENTS = "scale translate rotate shear affine units axis_labels"


def checksum(pixels: np.ndarray) -> int:
    total = zlib.crc32(np.ascontiguousarray(np.ma.getmask(pixels)).data)
    values = np.ma.getdata(pixels)
    for part in [values] if values.flags.c_contiguous or values.ndim < 3 else values:
        total = zlib.crc32(np.ascontiguousarray(part).view(np.uint8).data, total)
    return total


def _tilted_as_drawn(layer: Image, dims: Dims) -> tuple[np.ndarray, np.ndarray] | None:
    """napari draws a slice of a tilted volume flat. Return that matrix and shift."""
    shown, affine = displayed_axes(layer, dims), layer.affine.linear_matrix
    hidden = [axis for axis in range(layer.ndim) if axis not in shown]
    if not (np.count_nonzero(affine) > len(affine) or np.count_nonzero(layer.rotate) > layer.ndim):
        return None
    shift = np.array(layer.data_to_world(np.zeros(layer.ndim)))
    matrix = np.array([layer.data_to_world(step) - shift for step in np.eye(layer.ndim)]).T
    if not (matrix[np.ix_(shown, hidden)].any() or matrix[np.ix_(hidden, shown)].any()):
        return None
    inverse, flat = np.linalg.inv(matrix), np.zeros_like(matrix)
    flat[np.ix_(shown, shown)] = matrix[np.ix_(shown, shown)]
    flat[np.ix_(hidden, hidden)] = across = np.linalg.pinv(inverse[np.ix_(hidden, hidden)])
    shift[hidden] = across @ (inverse @ shift)[hidden]
    return (flat, shift) if is_usable(flat) else None


@dataclass(frozen=True, eq=False)
class LayerSource:
    """One level of a layer's data, or a region of it. It holds no layer, so workers may read it."""

    data: Any
    rgb: bool
    level: int
    factors: tuple[float, ...]  # the size of a pixel, in pixels of the finest level
    box: tuple[range, ...]
    mask: np.ndarray | None = None  # broadcasts to the box
    checksums: dict[Any, int] = field(default_factory=dict)  # of each part that was read

    @classmethod
    def of(cls, layer: Image, level: int) -> "LayerSource":
        data = layer.data[level] if layer.multiscale else layer.data
        factors = tuple(layer.downsample_factors[level].tolist())
        return cls(data, layer.rgb, level, factors, tuple(map(range, data.shape[: len(factors)])))

    def has_region_of(self, other: "LayerSource") -> bool:
        if self.mask is None or other.mask is None:
            return self.box == other.box and self.mask is other.mask
        return self.box == other.box and np.array_equal(self.mask, other.mask)

    def cropped(self, box: tuple[range, ...], mask: np.ndarray | None = None) -> "LayerSource":
        return replace(self, box=box, mask=mask)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.box))

    @property
    def full_shape(self) -> tuple[int, ...]:
        return tuple(self.data.shape[: len(self.box)])

    @property
    def dtype(self) -> np.dtype:
        dtype = self.data.dtype
        return np.dtype(getattr(dtype, "numpy_dtype", dtype)).newbyteorder("=")

    def _pixels_in(self, places: tuple[range | int, ...]) -> np.ndarray:
        part = self.data[
            tuple(slice(at.start, at.stop) if isinstance(at, range) else at for at in places)
        ]
        # Without napari's cache, which is not made for threads, and may hold old values.
        return np.asanyarray(part.compute(callbacks=[]) if is_dask(part) else part)

    def read(self, frame: Frame, channel: str) -> np.ndarray:
        return self.inputs(frame, channel).image

    def inputs(self, frame: Frame, channel: str) -> InputArrays:
        places = tuple(
            span if at is None else span[at] for span, at in zip(self.box, frame, strict=True)
        )
        pixels = self._pixels_in(places)
        self.checksums.setdefault(places, checksum(pixels))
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
        if not self.is_editable_in_memory or self.data.nbytes > free_memory() // 4:
            return self
        return replace(self, data=np.array(self.data, subok=np.ma.isMaskedArray(self.data)))

    def was_edited(self, check_cancelled: Callable[[], object]) -> bool:
        """Whether any part differs from when it was read. ``check_cancelled`` may raise."""
        for places, before in reversed(list(self.checksums.items())):
            check_cancelled()
            if checksum(self._pixels_in(places)) != before:
                return True
        return False

    def read_mask(self, frame: Frame) -> np.ndarray | None:
        if self.mask is None:
            return None
        return np.broadcast_to(self.mask, self.shape)[index_of(frame)]

    @property
    def _origin(self) -> np.ndarray:
        """The centre of the first pixel, in the layer's data coordinates."""
        return (np.array([span.start for span in self.box]) + 0.5) * self.factors - 0.5

    def at_frame(self, frame: Frame) -> "LayerSource":
        spans = zip(self.box, frame, strict=True)
        return self.cropped(tuple(s if at is None else s[at : at + 1] for s, at in spans))

    def from_world(
        self, layer: Image, dims: Dims, position: Any, as_drawn: bool = True
    ) -> np.ndarray:
        position = np.asarray(position, float)[-layer.ndim :]
        position = position / world_per_layer_unit(layer, dims)[-position.size :]
        if as_drawn and (drawn := _tilted_as_drawn(layer, dims)) is not None:
            point = np.linalg.solve(drawn[0], position - drawn[1])
        else:
            point = layer.world_to_data(position)
        return (point - self._origin) / self.factors

    def to_layer_coordinates(self, points: Any) -> np.ndarray:
        return np.multiply(points, self.factors) + self._origin

    def to_world(self, layer: Image, dims: Dims, point: Any) -> np.ndarray:
        point, drawn = self.to_layer_coordinates(point), _tilted_as_drawn(layer, dims)
        position = layer.data_to_world(point) if drawn is None else drawn[0] @ point + drawn[1]
        return position * world_per_layer_unit(layer, dims)

    def placement(self, layer: Image) -> dict[str, Any]:
        """Return the settings that lay a new layer of this shape exactly over ``layer``."""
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

    def spacing(self, layer: Image, axes: tuple[int, ...]) -> tuple[float, ...]:
        """Return the pixel's sides, in the unit of the last of ``axes``."""
        units, sides = units_of(layer, axes), pixel_size(layer)
        return tuple(
            convert(
                sides[axis] * self.factors[axis],
                own,
                units[-1] if converts(own, units[-1]) else own,
            )
            for axis, own in zip(axes, units, strict=True)
        )


def displayed_axes(layer: Image, dims: Dims) -> list[int]:
    hidden = dims.ndim - layer.ndim
    return [axis - hidden for axis in dims.displayed if axis >= hidden]


class BuildSettings(NamedTuple):
    """What decides a tree's nodes, beside the source."""

    recipe: Recipe
    spacing: tuple[float, ...] | None = None
    guide: LayerSource | None = None


class AttributeSettings(NamedTuple):
    """What changes a tree's attributes, but not its nodes."""

    spacing: tuple[float, ...] | None = None
    intensity: LayerSource | None = None
    registered: Mapping[str, AttributeSpec] = {}  # the user's own
