"""Layers made once from the frame in view: points, an attribute map, the pinned structures."""

from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

import numpy as np
from napari.layers import Layer

from ..._attributes import attribute_values, surface
from ..._attributes.components import ComponentSubset, TreeComponents
from ..._attributes.coordinates import COUNT, moment, own_first_pixel
from ..._attributes.exact_sums import quotients
from ..._attributes.grey import level_distance
from ..._building.tree_propagation import inherited, look_up
from ..._outputs.measurements import measure_nodes
from ..._outputs.objects import LabelledObjects
from ..._running.frames import forced_in
from ..._runtime.array_types import Pixel, Shape
from ..._selecting.objects import node_labels
from ..plumbing.tasks import BackgroundTask, LatestTaskRunner
from ..work.measurements import with_objects
from ..work.pipeline import ComputedResult
from ..work.runner import PipelineRunner
from .copies import recipe_metadata
from .surfaces import surface_over

# A point's size is the length of the source's longest side, divided by this.
_IMAGE_SIDE_TO_POINT_SIZE = 70
_MESH_SIDE_TO_POINT_SIZE = 50
_SMALLEST_POINT = 3  # pixels
_CONTRAST_PERCENTILES = [1, 99]


class NewLayerContents(NamedTuple):
    """The contents of a new layer, before they are placed over the source."""

    data: np.ndarray  # on the tree's axes
    settings: dict[str, object]
    kind: Literal["points", "image", "labels"]


def _centroids(components: TreeComponents, objects: np.ndarray) -> np.ndarray:
    subset = ComponentSubset(components, objects)
    columns = [quotients(*subset.totals(COUNT, moment(axis))) for axis in range(subset.ndim)]
    return np.stack(columns, 1)


def _highest_pixels(
    labels: np.ndarray, height: np.ndarray, pixels: np.ndarray, shape: Shape
) -> np.ndarray:
    """Return the coordinates of each label's highest pixel, or of the first among equals."""
    order = np.lexsort([pixels, -height, labels])
    _, first_of_label = np.unique(labels[order], return_index=True)
    highest = pixels[order[first_of_label]]
    return np.stack(np.unravel_index(highest, shape), 1).astype(float)


def _node_peaks(outcome: ComputedResult, objects: np.ndarray) -> np.ndarray:
    """Return each object's first pixel among those farthest from its surroundings' level."""
    tree = outcome.tree
    labels = node_labels(tree.parent, objects)
    nodes = np.flatnonzero(labels)
    labels = labels[nodes]
    first_pixels = own_first_pixel(outcome.components)[nodes]
    surrounding_levels = tree.level[tree.parent[objects]]
    height = level_distance(tree.level[nodes], surrounding_levels[labels - 1])
    return _highest_pixels(labels, height, first_pixels, tree.shape)


def _labelled_peaks(objects: LabelledObjects) -> np.ndarray:
    pixels = np.flatnonzero(objects.labels)
    labels = objects.labels.take(pixels)
    levels = objects.table()["level"].to_numpy()
    height = level_distance(objects.original.take(pixels), levels[labels - 1])
    return _highest_pixels(labels, height, pixels, objects.labels.shape)


def _points_on_surface(
    outcome: ComputedResult, objects: np.ndarray, which: str
) -> tuple[np.ndarray, float]:
    """Return the points in the layer's own coordinates, and a size for them."""
    assert outcome.request.surface is not None
    vertices = np.asarray(outcome.request.surface.mesh[0], float)
    if which == "peaks":
        places = vertices[_node_peaks(outcome, objects)[:, 0].astype(int)]
    else:
        centres = [surface.centroid(outcome.components, at) for at in range(-vertices.shape[1], 0)]
        places = np.stack(centres, 1)[objects] / (outcome.request.attribute_settings.spacing or 1)
    return places, np.ptp(vertices, axis=0).max() / _MESH_SIDE_TO_POINT_SIZE


def object_points(outcome: ComputedResult, which: str) -> NewLayerContents:
    """Return a point for each object. ``which`` is "centroids" or "peaks"."""
    result = with_objects(outcome)
    objects, labelled = result.objects, result.labelled
    assert objects is not None
    size = max(_SMALLEST_POINT, max(outcome.tree.node_map.shape) / _IMAGE_SIDE_TO_POINT_SIZE)
    if outcome.request.surface is not None:
        places, size = _points_on_surface(outcome, objects, which)
    elif labelled is None and which == "peaks":
        places = _node_peaks(outcome, objects)
    elif labelled is None:
        places = _centroids(outcome.components, objects)
    elif which == "peaks":
        places = _labelled_peaks(labelled)
    else:
        places = _centroids(labelled.components, np.arange(1, objects.size + 1))
    settings: dict[str, object] = {
        "features": result.table(),
        "size": size,
        "face_color": "#ff3d7f",
        "border_color": "white",
    }
    return NewLayerContents(places, settings, "points")


def attribute_map(outcome: ComputedResult, name: str) -> NewLayerContents:
    """Colour each pixel by its smallest kept node, or by its object. The rest is see-through."""
    tree, labelled = outcome.tree, outcome.labelled
    shown = outcome.kept.copy()
    if outcome.objects is not None:
        shown[1:] = False
        shown[outcome.objects] = True
    table = None if labelled is None else labelled.table()
    if labelled is not None and table is not None and name in table:
        tree = labelled.components.tree
        values = np.r_[0.0, table[name]]
        shown = np.ones(values.size, bool)
    else:
        criteria = [each for each in outcome.recipe.criteria if each.attribute == name]
        parameters = criteria[0].parameters if criteria else {}
        values = attribute_values(outcome.components, name, **parameters).astype(float)
    values[: tree.roots] = np.nan
    visible = values[shown & np.isfinite(values)]
    low, high = np.percentile(visible, _CONTRAST_PERCENTILES) if visible.size else (0, 1)
    limits = (low, high if high > low else low + max(abs(low), 1))
    image = look_up(tree.node_map, inherited(tree.parent, shown, values), tree.job)
    return NewLayerContents(
        image, {"colormap": "viridis", "contrast_limits": limits, "rgb": False}, "image"
    )


def pinned_labels(outcome: ComputedResult, pins: Iterable[Pixel]) -> NewLayerContents:
    """Return a label for each pin in the frame, on its object or else on its node."""
    tree, labelled = outcome.tree, outcome.labelled
    pixels = forced_in(dict.fromkeys(pins, True), outcome.request.frame)
    nodes = np.array([tree.node_map[pixel] for pixel in pixels], np.uint32)
    labels = look_up(tree.node_map, node_labels(tree.parent, nodes), tree.job)
    if labelled is None and tree.origin is None:
        table = measure_nodes(outcome.components, nodes)
    else:
        for number, pixel in enumerate(pixels, 1):
            if labelled is not None and labelled.labels[pixel]:
                labels[labels == number] = 0
                labels[labelled.labels == labelled.labels[pixel]] = number
        objects = LabelledObjects.renumbered(outcome.components, labels, labels, nodes)
        labels, table = objects.labels, objects.table()
    return NewLayerContents(labels, {"features": table.assign(index=table["label"])}, "labels")


class DerivedLayers:
    """Computes a layer from the current result in the background, and adds it to the viewer."""

    def __init__(self, runner: PipelineRunner, on_error: Callable[[str], None]) -> None:
        self._runner, self._on_error = runner, on_error
        self.task_runner = LatestTaskRunner("Making the layer…")

    def add(self, title: str, make: Callable[..., NewLayerContents], *arguments: object) -> None:
        """``make`` is called with the current result, and then ``arguments``."""
        outcome, settings = self._runner.outcome, self._runner.settings
        source_layer = settings.layer
        if outcome is None or source_layer is None:
            return
        request = outcome.request
        source = request.trees.source.at_frame(request.frame)
        common = source.placement(source_layer) | {
            "name": f"{source_layer.name} {title}",
            "metadata": recipe_metadata(request.recipe_context, outcome.recipe),
        }

        def layer_for(derived: NewLayerContents) -> Layer:
            data, own, kind = derived
            if request.surface is None and kind == "points":
                data = np.zeros((len(data), len(request.frame)))
                data[:, request.axes] = derived.data
            elif request.surface is None:
                data = data.reshape(source.shape)
            elif kind != "points":
                own = {key: own[key] for key in ("colormap", "contrast_limits") if key in own}
                are_labels = kind == "labels"
                return surface_over(source_layer, request.surface, data, are_labels, **common | own)
            return Layer.create(data, common | own, kind)

        def show(derived: NewLayerContents) -> None:
            settings.viewer.add_layer(layer_for(derived))

        task = BackgroundTask(lambda _: make(outcome, *arguments), show, self._on_error)
        self.task_runner.submit(task, interrupt=False)
