"""What the panel reads from a Surface layer: its mesh, and the values of the frame in view."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from napari.components import Dims
from napari.layers import Surface

from ..._building.mesh import TriangleMesh, read_mesh
from .layer_units import world_per_layer_unit
from .source import LayerSource, checksum


def frame_in_view(layer: Surface, dims: Dims) -> tuple[int, ...]:
    """Return where the viewer's sliders are, on the axes that only the values have."""
    counts = np.shape(layer.vertex_values)[:-1]
    point = np.r_[np.zeros(layer.ndim), dims.point][-layer.ndim :]
    point = layer.world_to_data(point / world_per_layer_unit(layer, dims)) if counts else ()
    return tuple(int(np.clip(round(at), 0, n - 1)) for at, n in zip(point, counts, strict=False))


@dataclass(frozen=True, eq=False)
class SurfaceSource(LayerSource):
    """Its pixels are the vertices."""

    mesh: tuple[Any, ...] = ()  # the vertices and the faces
    place: tuple[int, ...] = ()
    mesh_checksums: list[int] = field(default_factory=list)  # once it was read

    @classmethod
    def in_view(cls, layer: Surface, dims: Dims) -> "SurfaceSource":
        place = frame_in_view(layer, dims)
        values = np.asanyarray(layer.vertex_values[place])
        box, mesh = tuple(map(range, values.shape)), (layer.vertices, layer.faces)
        return cls(values, False, 0, (1.0,), box, mesh=mesh, place=place)

    @property
    def space_axes(self) -> tuple[int, ...]:
        """Those of the layer that the vertices' coordinates are on."""
        return tuple(range(len(self.place), len(self.place) + np.shape(self.mesh[0])[-1]))

    def _mesh_checksums(self) -> list[int]:
        return [checksum(np.asarray(part)) for part in self.mesh]

    def read_mesh(self, spacing: Any) -> TriangleMesh:
        self.mesh_checksums[:] = self.mesh_checksums or self._mesh_checksums()
        return read_mesh(self.mesh, spacing)

    def was_edited(self, check_cancelled: Callable[[], object]) -> bool:
        moved = self.mesh_checksums and self.mesh_checksums != self._mesh_checksums()
        return bool(moved) or super().was_edited(check_cancelled)

    def spacing(self, layer: Surface, axes: tuple[int, ...]) -> tuple[float, ...]:
        return LayerSource(None, False, 0, (1.0,) * layer.ndim, ()).spacing(layer, axes)

    def placement(self, layer: Surface) -> dict[str, Any]:
        """A layer of one frame has only the axes of space."""
        own = slice(len(self.place), None)
        matrices = {"rotate": layer.rotate, "affine": layer.affine.affine_matrix}
        shear = np.eye(layer.ndim)
        shear[np.triu_indices(layer.ndim, 1)] = layer.shear if np.ndim(layer.shear) == 1 else 0
        shear = shear[own, own][np.triu_indices(len(self.space_axes), 1)]
        return {
            **{name: matrix[own, own] for name, matrix in matrices.items()},
            **{
                name: getattr(layer, name)[own]
                for name in ("scale", "translate", "units", "axis_labels")
            },
            "shear": shear if self.place else layer.shear,
        }
