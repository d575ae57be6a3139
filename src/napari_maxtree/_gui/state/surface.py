"""What the panel reads from a Surface layer: its mesh, and the values of the frame in view."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from napari.components import Dims
from napari.layers import Surface

from ..._building.mesh import TriangleMesh, read_mesh
from ..._runtime.array_types import Spacing
from .layer_units import scaled_spacing, world_per_layer_unit
from .source import LayerSource, checksum


def frame_in_view(layer: Surface, dims: Dims) -> tuple[int, ...]:
    """Return where the viewer's sliders are, on the axes that only the values have."""
    counts = np.shape(layer.vertex_values)[:-1]
    if not counts:
        return ()
    world = np.r_[np.zeros(layer.ndim), dims.point][-layer.ndim :]
    point = layer.world_to_data(world / world_per_layer_unit(layer, dims))
    return tuple(int(np.clip(round(at), 0, n - 1)) for at, n in zip(point, counts, strict=False))


@dataclass(frozen=True, eq=False)
class SurfaceSource(LayerSource):
    """One frame of a Surface layer's values. Its pixels are the vertices."""

    mesh: tuple[np.ndarray, ...] = ()  # the vertices and the faces
    place: tuple[int, ...] = ()  # the frame's index in the layer's values
    mesh_checksums: list[int] = field(default_factory=list)  # once it was read

    @classmethod
    def in_view(cls, layer: Surface, dims: Dims) -> "SurfaceSource":
        place = frame_in_view(layer, dims)
        values = np.asanyarray(layer.vertex_values[place])
        box = tuple(map(range, values.shape))
        mesh = layer.vertices, layer.faces
        return cls(values, rgb=False, level=0, factors=(1.0,), box=box, mesh=mesh, place=place)

    @property
    def space_axes(self) -> tuple[int, ...]:
        """The axes of the layer that the vertices' coordinates are on."""
        first = len(self.place)
        vertices = self.mesh[0]
        return tuple(range(first, first + np.shape(vertices)[-1]))

    def _mesh_checksums(self) -> list[int]:
        return [checksum(np.asarray(part)) for part in self.mesh]

    def read_mesh(self, spacing: Spacing | None) -> TriangleMesh:
        if not self.mesh_checksums:
            self.mesh_checksums[:] = self._mesh_checksums()
        return read_mesh(self.mesh, spacing)

    def was_edited(self, check_cancelled: Callable[[], object]) -> bool:
        if self.mesh_checksums and self.mesh_checksums != self._mesh_checksums():
            return True
        return super().was_edited(check_cancelled)

    def spacing(self, layer: Surface, axes: tuple[int, ...]) -> Spacing:
        return scaled_spacing(layer, axes, (1.0,) * layer.ndim)

    def placement(self, layer: Surface) -> dict[str, Any]:
        """A layer of one frame has only the axes of space."""
        space = slice(len(self.place), None)
        shear = np.eye(layer.ndim)
        if np.ndim(layer.shear) == 1:  # the values above the diagonal
            shear[np.triu_indices(layer.ndim, 1)] = layer.shear
        shear_in_space = shear[space, space][np.triu_indices(len(self.space_axes), 1)]
        return {
            "rotate": layer.rotate[space, space],
            "affine": layer.affine.affine_matrix[space, space],
            "scale": layer.scale[space],
            "translate": layer.translate[space],
            "units": layer.units[space],
            "axis_labels": layer.axis_labels[space],
            "shear": shear_in_space if self.place else layer.shear,
        }
