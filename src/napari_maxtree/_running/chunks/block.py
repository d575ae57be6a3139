"""The tree of one block of an image, in which the nodes that reach a cut are still open.

Any other node is a whole component of the image, so its attributes and verdict are final.
The open nodes are the block's boundary tree, which is all that its neighbours need.
"""

import zlib
from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np

from ..._attributes.components import Accumulator, NodeTotals, TreeComponents
from ..._attributes.folds import SKIP
from ..._attributes.grey_scale import GreyScale
from ..._building.encodings import NodeTree
from ..._building.keys import values_of
from ..._building.tree_propagation import look_up, with_ancestors
from ..._outputs.filtered_levels import FilteredLevelSteps, filtered_level_steps_of
from ..._recipes.requirements import output_of
from ..._runtime.compiling import kernel
from ..._runtime.job import ThreadedJob
from ..._selecting.objects import WHICH_TABLE, count_tips
from ..._selecting.relative_bounds import RelativeBounds
from .grid import Side
from .survey import ImageSurvey

BlockSides = dict[Side, np.ndarray]  # the nodes along each cut
# By each accumulator's name, as a kernel is no longer itself once it is pickled.
TotalsByName = dict[Hashable, np.ndarray]

_MANY_TIPS = 2  # more need not be told apart
_NODE_BITS = 32  # an object's name is its block's serial number, and then its node


class BoundaryTree(NamedTuple):
    """The open nodes of a block. A node's totals and gain include its closed descendants'."""

    parent: np.ndarray
    key: np.ndarray
    sides: BlockSides
    totals: TotalsByName
    gain: np.ndarray | None
    tips: np.ndarray | None  # for labels: the kept tips among its closed descendants, up to 2

    @property
    def digest(self) -> int:
        """It tells whether the nodes were numbered the same way twice."""
        digest = 0
        for array in (self.parent, self.key, *self.sides.values()):
            digest = zlib.crc32(np.ascontiguousarray(array).data, digest)
        return digest


class NodeDecisions(NamedTuple):
    """What becomes of some of a block's nodes in the whole image."""

    kept: np.ndarray
    output: np.ndarray  # as `FilteredLevelSteps.spread` leaves it
    digest: int = 0  # of the `BoundaryTree` that it is for

    def of(self, nodes: np.ndarray, digest: int) -> "NodeDecisions":
        return NodeDecisions(self.kept.take(nodes), self.output.take(nodes), digest)

    def check(self, digest: int) -> None:
        if digest != self.digest:
            raise RuntimeError(
                "A chunk's tree came out differently the second time. The input must not change "
                "between reads, and all workers need the same versions of all packages."
            )


class BlockLevels(NamedTuple):
    """What an output reads of a block's nodes."""

    kept: np.ndarray
    level: np.ndarray
    filtered_level: np.ndarray


@kernel
def _spread_names(
    parent: np.ndarray, kept: np.ndarray, _marks: np.ndarray, names: np.ndarray
) -> None:
    for node in range(parent.size):
        if parent[node] != node:
            names[node] = names[parent[node]] or names[node] * kept[node]


def _object_name_filter(serial: int) -> FilteredLevelSteps:
    """Each node gets the name of the object that holds it, or 0."""

    def start(marks: np.ndarray) -> np.ndarray:
        first = (serial << _NODE_BITS) + 1
        return np.arange(first, first + marks.size) * marks

    return FilteredLevelSteps(start, _spread_names, lambda names, _: names)


class BlockVerdicts(NamedTuple):
    """All that a block must remember until it is told what becomes of its open nodes."""

    parent: np.ndarray  # an open node is its own
    level: np.ndarray  # for labels, this is a mask of the nodes that may be objects
    passed: np.ndarray  # false for open nodes
    serial: int  # it tells this block's objects from all others

    def decide(self, survey: ImageSurvey, open_decisions: NodeDecisions | None) -> NodeDecisions:
        """With no ``open_decisions``, the block is the whole image, and only its root is open."""
        has_objects = output_of(survey.plan.recipe).has_objects
        kept = self.passed.copy()
        level_steps = (
            _object_name_filter(self.serial)
            if has_objects
            else filtered_level_steps_of(survey.rule)
        )
        output = level_steps.start(self.level)
        open_nodes = np.flatnonzero(self.parent == np.arange(kept.size, dtype=np.uint32))
        open_decisions = open_decisions or NodeDecisions(np.ones(1, bool), output[:1])
        kept[open_nodes] = open_decisions.kept
        survey.sweeps.from_root(self.parent, kept)
        kept[open_nodes] = False  # so that they hold on to the output that they are given
        output[open_nodes] = open_decisions.output
        level_steps.spread(self.parent, kept, self.level, output)
        kept[open_nodes] = open_decisions.kept
        return NodeDecisions(kept, output)

    def levels(self, survey: ImageSurvey, open_decisions: NodeDecisions | None) -> BlockLevels:
        kept, output, _ = self.decide(survey, open_decisions)
        return BlockLevels(
            kept, self.level, filtered_level_steps_of(survey.rule).finish(output, self.level)
        )


class BlockTree(NodeTotals):
    """The nodes of one chunk, or of two blocks' boundary trees once they are joined.

    An open node's totals are still partial, so what formulas say of it is not used.
    """

    def __init__(
        self,
        survey: ImageSurvey,
        nodes: NodeTree,
        sides: BlockSides,
        own: Callable[[Accumulator], np.ndarray],
    ) -> None:
        """``own`` gives the part of a total that is in each node and in none of its children."""
        plan = survey.plan
        super().__init__(
            plan.recipe.kind, survey.dtypes, survey.whole_image.shape, plan.spacing, ThreadedJob()
        )
        self._survey = survey
        self._nodes = nodes
        self._sides = sides
        self._own = own
        self.whole_image = survey.whole_image
        self.parent = nodes.parent
        self.is_whole = not sides
        self._level = values_of(nodes.key, self.dtype, self.direction < 0)
        self._totals: TotalsByName = {}
        self._gain: np.ndarray | None = None
        self._tips: np.ndarray | None = None
        self.is_open = with_ancestors(nodes.parent, [0, *sides.values()])
        self.open_nodes = np.flatnonzero(self.is_open)

    @property
    def level(self) -> np.ndarray:
        return self._level

    @property
    def parent_level(self) -> np.ndarray:
        return look_up(self._nodes.parent, self._level, self.job)

    @property
    def grey_scale(self) -> GreyScale:
        return self._survey.whole_image.grey_scale

    @property
    def intensity_scale(self) -> GreyScale:
        return self._survey.whole_image.intensity_scale

    def total(self, accumulator: Accumulator) -> np.ndarray:
        if accumulator.name not in self._totals:
            self._totals[accumulator.name] = totals = self._own(accumulator)
            accumulator.fold(self._parents_with_open_as(SKIP), totals, totals)
        return self._totals[accumulator.name]

    def from_whole_tree(self, compute: Callable[[TreeComponents], np.ndarray]) -> np.ndarray:
        raise ValueError("Chunks cannot give an attribute that needs the whole tree.")

    def _parents_with_open_as(self, for_open_nodes: int | np.integer | np.ndarray) -> np.ndarray:
        parent = self._nodes.parent.copy()
        parent[self.open_nodes] = for_open_nodes
        return parent

    def evaluate_criteria(
        self,
        serial: int,
        inner_gain: np.ndarray | None = None,
        inner_tips: np.ndarray | None = None,
    ) -> BlockVerdicts:
        """The inner values are what each node has from descendants in smaller blocks."""
        recipe, sweeps = self._survey.plan.recipe, self._survey.sweeps
        with np.errstate(all="ignore"):
            relative_bounds = RelativeBounds.of_chunk(self, recipe.sensitivity)
            passed = relative_bounds.passing(dict(enumerate(recipe.criteria)))
        gain = sweeps.gains(passed, np.int64)
        if gain is not None:
            gain[self.open_nodes] = 0
            if inner_gain is not None:
                gain += inner_gain
            self._gain = np.append(gain, 0)  # open nodes pass theirs on to a spare last item
            passed = sweeps.towards_root(
                self._parents_with_open_as(passed.size), passed, self._gain
            )
        passed[self.open_nodes] = False
        parent = self._parents_with_open_as(self.open_nodes)
        if output_of(recipe).has_objects:
            return BlockVerdicts(
                parent, self._object_candidates(parent, passed, inner_tips), passed, serial
            )
        level = self._level.copy()  # which frees the rest of its buffer
        return BlockVerdicts(parent, level, passed, serial)

    def _object_candidates(
        self, parent: np.ndarray, passed: np.ndarray, inner_tips: np.ndarray | None
    ) -> np.ndarray:
        """Return the closed nodes that are objects, if all open ones are kept but none is one."""
        sweeps = self._survey.sweeps
        kept = passed | self.is_open
        sweeps.from_root(parent, kept)
        self._tips = tips = np.zeros(kept.size + 1, np.uint8)
        if inner_tips is not None:
            tips[:-1] = np.minimum(inner_tips, _MANY_TIPS)
            if sweeps.needs_ancestors:
                tips[:-1] *= kept
        kept[self.open_nodes] = False
        count_tips(self._parents_with_open_as(kept.size), kept.astype(np.uint8), tips)
        return kept & (tips[:-1] <= WHICH_TABLE[self._survey.plan.recipe.which].most_tips)

    def boundary(self) -> BoundaryTree:
        """Call it after `evaluate_criteria`, which gathers the totals that the criteria need."""
        nodes = self.open_nodes
        places = np.empty_like(self._nodes.parent)
        places[nodes] = np.arange(nodes.size)
        return BoundaryTree(
            places[self._nodes.parent[nodes]],
            self._nodes.key[nodes],
            {side: places[on_cut] for side, on_cut in self._sides.items()},
            {name: totals[nodes] for name, totals in self._totals.items()},
            None if self._gain is None else self._gain[nodes],
            None if self._tips is None else self._tips[nodes],
        )
