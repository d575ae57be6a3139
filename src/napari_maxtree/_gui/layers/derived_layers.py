"""Layers made once from the frame in view: points, an attribute map, the pinned structures."""

from collections.abc import Callable
from typing import Any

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
from ..._selecting.objects import node_labels
from ..plumbing.layer_marks import METADATA_KEY
from ..plumbing.tasks import BackgroundTask, LatestTaskRunner
from ..work.measurements import with_objects
from ..work.pipeline import ComputedResult
from ..work.runner import PipelineRunner
from .surfaces import surface_over

LayerData = tuple[np.ndarray, dict[str, Any], str]  # on the tree's axes


def _centroids(components: TreeComponents, objects: np.ndarray) -> np.ndarray:
    some = ComponentSubset(components, objects)
    return np.stack([quotients(*some.totals(COUNT, moment(at))) for at in range(some.ndim)], 1)


def _highest_pixels(labels: Any, height: Any, pixels: Any, shape: tuple[int, ...]) -> np.ndarray:
    order = np.lexsort([pixels, -height, labels])
    best = pixels[order[np.unique(labels[order], return_index=True)[1]]]
    return np.stack(np.unravel_index(best, shape), 1).astype(float)


def _node_peaks(outcome: ComputedResult, objects: np.ndarray) -> np.ndarray:
    """Return each object's first pixel among those farthest from its surroundings' level."""
    tree = outcome.tree
    labels = node_labels(tree.parent, objects)
    nodes = np.flatnonzero(labels)
    labels, first = labels[nodes], own_first_pixel(outcome.components)[nodes]
    height = level_distance(tree.level[nodes], tree.level[tree.parent[objects]][labels - 1])
    return _highest_pixels(labels, height, first, tree.shape)


def _labelled_peaks(objects: LabelledObjects) -> np.ndarray:
    pixels = np.flatnonzero(objects.labels)
    labels, table = objects.labels.take(pixels), objects.table()
    height = level_distance(objects.original.take(pixels), table["level"].to_numpy()[labels - 1])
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
        places = np.stack(centres, 1)[objects] / (outcome.request.view.spacing or 1)
    return places, np.ptp(vertices, axis=0).max() / 50


def object_points(outcome: ComputedResult, which: str) -> LayerData:
    result = with_objects(outcome)
    objects, labelled = result.objects, result.labelled
    assert objects is not None
    size = max(3, max(outcome.tree.node_map.shape) / 70)
    if outcome.request.surface is not None:
        places, size = _points_on_surface(outcome, objects, which)
    elif labelled is None:
        places = (
            _node_peaks(outcome, objects)
            if which == "peaks"
            else _centroids(outcome.components, objects)
        )
    elif which == "peaks":
        places = _labelled_peaks(labelled)
    else:
        places = _centroids(labelled.components, np.arange(1, objects.size + 1))
    settings = {
        "features": result.table(),
        "size": size,
        "face_color": "#ff3d7f",
        "border_color": "white",
    }
    return places, settings, "points"


def attribute_map(outcome: ComputedResult, name: str) -> LayerData:
    """Colour each pixel by its smallest kept node, or by its object. The rest is see-through."""
    tree, shown, labelled = outcome.tree, outcome.kept.copy(), outcome.labelled
    if outcome.objects is not None:
        shown[1:] = False
        shown[outcome.objects] = True
    if labelled is not None and name in (table := labelled.table()):
        tree, values = labelled.components.tree, np.r_[0.0, table[name]]
        shown = np.ones(values.size, bool)
    else:
        rows = [row.parameters for row in outcome.recipe.criteria if row.attribute == name]
        values = attribute_values(outcome.components, name, **(rows[0] if rows else {})).astype(
            float
        )
    values[: tree.roots] = np.nan
    seen = values[shown & np.isfinite(values)]
    low, high = np.percentile(seen, [1, 99]) if seen.size else (0, 1)
    limits = (low, high if high > low else low + max(abs(low), 1))
    image = look_up(tree.node_map, inherited(tree.parent, shown, values), tree.job)
    return image, {"colormap": "viridis", "contrast_limits": limits, "rgb": False}, "image"


def pinned_labels(outcome: ComputedResult, pins: dict[tuple[int, ...], Any]) -> LayerData:
    tree = outcome.tree
    pixels = forced_in(pins, outcome.request.frame)
    nodes = np.array([tree.node_map[pixel] for pixel in pixels], np.uint32)
    labels = look_up(tree.node_map, node_labels(tree.parent, nodes), tree.job)
    if outcome.labelled is None and tree.origin is None:
        table = measure_nodes(outcome.components, nodes)
    else:
        for number, pixel in enumerate(pixels, 1):
            if outcome.labelled is not None and (own := outcome.labelled.labels[pixel]):
                labels[labels == number] = 0
                labels[outcome.labelled.labels == own] = number
        objects = LabelledObjects.renumbered(outcome.components, labels, labels, nodes)
        labels, table = objects.labels, objects.table()
    return labels, {"features": table.assign(index=table["label"])}, "labels"


class DerivedLayers:
    def __init__(self, runner: PipelineRunner, on_error: Callable[[str], None]) -> None:
        self._runner, self._on_error = runner, on_error
        self.task_runner = LatestTaskRunner("Making the layer…")

    def add(self, title: str, make: Callable[..., LayerData], *arguments: Any) -> None:
        outcome, settings = self._runner.outcome, self._runner.settings
        if outcome is None or settings.layer is None:
            return
        request, source = (
            outcome.request,
            outcome.request.trees.source.at_frame(outcome.request.frame),
        )
        state = source.placement(layer := settings.layer) | {
            "name": f"{settings.layer.name} {title}",
            "metadata": {METADATA_KEY: {"recipe": request.recipe_context.as_shown(outcome.recipe)}},
        }

        def show(made: LayerData) -> None:
            data, display, kind = made
            if request.surface is not None and kind != "points":
                display = {
                    key: display[key] for key in ("colormap", "contrast_limits") if key in display
                }
                settings.viewer.add_layer(
                    surface_over(layer, request.surface, data, kind == "labels", **state | display)
                )
                return
            if kind == "points" and request.surface is None:
                data, places = np.zeros((len(data), len(request.frame))), data
                data[:, request.axes] = places
            elif kind != "points":
                data = data.reshape(source.shape)
            settings.viewer.add_layer(Layer.create(data, state | display, kind))

        task = BackgroundTask(lambda _: make(outcome, *arguments), show, self._on_error)
        self.task_runner.submit(task, interrupt=False)
