"""A picked structure: a node on a branch, or a finished object that was made from one."""

from types import EllipsisType
from typing import NamedTuple

import numpy as np

from ..._attributes import attribute_values
from ..._attributes.table import ATTRIBUTE_TABLE
from ..._attributes.topology import main_children_by_area
from ..._building.branches import branch_of, leaf_of_branch, subtree_of
from ..._building.hierarchy import Hierarchy
from ..._building.tree_propagation import look_up
from ..._outputs.objects import LabelledObjects
from ..._running.frames import Frame, forced_in
from ..._running.removal import RemovalReason, why_removed
from ..._runtime.array_types import Box, Pixel
from ..plumbing.tasks import BackgroundTask
from ..work.pipeline import ComputedResult

_LARGEST_FULLY_READ_TREE = 5_000_000  # nodes
_CHEAP_READINGS = ("area", "level", "contrast")
_OTHER_READINGS = ("mean", "std", "diameter", "elongation")


def pixel_in_frame(pixel: Pixel, frame: Frame) -> Pixel | None:
    """Return a pixel of the source on the tree's axes, or None if it is in another frame."""
    return next(iter(forced_in({pixel: True}, frame)), None)


class PickedStructure(NamedTuple):
    tree: Hierarchy
    branch: np.ndarray  # from a pixel's node to the root
    step: int  # the picked node's position on the branch
    members: np.ndarray  # marks the picked node and its descendants
    objects: LabelledObjects | None = None  # only if one of these is picked
    pixel: Pixel = ()  # one pixel of the picked object, or the one that was clicked

    @classmethod
    def on_branch(
        cls, tree: Hierarchy, branch: np.ndarray, step: int, pixel: Pixel = ()
    ) -> "PickedStructure":
        pick = cls(tree, branch, step, subtree_of(tree.parent, branch[step]), pixel=pixel)
        # Count and compile on this thread, so that the GUI thread does not have to.
        _ = tree.own_count
        pick.paint((slice(1),) * len(tree.shape))
        return pick

    @classmethod
    def of_node(cls, outcome: ComputedResult, node: int) -> "PickedStructure":
        leaf = leaf_of_branch(main_children_by_area(outcome.components), int(node))
        branch = branch_of(outcome.tree.parent, leaf)
        return cls.on_branch(outcome.tree, branch, int(np.argmax(branch == node)))

    @classmethod
    def of_object(cls, outcome: ComputedResult, label: int) -> "PickedStructure":
        objects = outcome.labelled
        assert objects is not None
        pick = cls.of_node(outcome, objects.nodes[label - 1])
        return pick._replace(objects=objects, pixel=objects.central_pixel_of(label))

    @property
    def node(self) -> int:
        return int(self.branch[self.step])

    @property
    def is_structure(self) -> bool:
        return self.node >= self.tree.roots or bool(self.label)

    @property
    def can_be_pinned(self) -> bool:
        """A pin is one of the node's own pixels, and some nodes only join others."""
        return self.is_structure and bool(self.label or self.tree.own_count[self.node])

    @property
    def label(self) -> int:
        return 0 if self.objects is None else int(self.objects.labels[self.pixel])

    def paint(self, region: Box | EllipsisType = ...) -> np.ndarray:
        if self.objects is not None:
            return np.equal(self.objects.labels[region], self.label).view(np.uint8)
        return look_up(self.tree.node_map[region], self.members.view(np.uint8), self.tree.job)

    def node_pixel(self) -> Pixel:
        """Return the first of the node's own pixels."""
        first = np.argmax(self.tree.nodes.map == self.node)
        return tuple(map(int, np.unravel_index(first, self.tree.shape)))

    def removal_reasons(self, outcome: ComputedResult, task: BackgroundTask) -> list[RemovalReason]:
        if self.label:
            return []
        pixel = self.pixel or self._first_pixel()
        forced = forced_in(outcome.request.forced, outcome.request.frame)
        return why_removed(outcome.recipe, outcome.result, forced, self.node, pixel, task.check)

    def _first_pixel(self) -> Pixel:
        return tuple(map(int, np.unravel_index(self.paint().argmax(), self.tree.shape)))

    def readings(self, outcome: ComputedResult, task: BackgroundTask) -> dict[str, float]:
        if self.objects is not None:
            table = self.objects.table(task.check)
            return {
                name: table[name].iloc[self.label - 1]
                for name in (*_CHEAP_READINGS, *_OTHER_READINGS)
            }
        readings = {}
        for name, parameters in wanted_readings(outcome).items():
            task.check()
            readings[name] = attribute_values(outcome.components, name, **parameters)[self.node]
        return readings


def wanted_readings(outcome: ComputedResult) -> dict[str, dict[str, float]]:
    """Return the attributes to measure on a picked node, each with its parameters."""
    wanted: dict[str, dict[str, float]] = {name: {} for name in _CHEAP_READINGS}
    wanted |= {criterion.attribute: criterion.parameters for criterion in outcome.recipe.criteria}
    if outcome.kept.size <= _LARGEST_FULLY_READ_TREE:
        wanted |= {name: {} for name in _OTHER_READINGS}
    domain = outcome.components.domain
    return {
        name: parameters
        for name, parameters in wanted.items()
        if not ATTRIBUTE_TABLE[name].refusal_on(domain)
    }
