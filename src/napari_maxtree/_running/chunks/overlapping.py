"""A finder on chunks that overlap. Each gives the labels of its own pixels, and no others.

An object is named after its first pixel, so all chunks that see it whole give it the same name.
"""

from functools import partial

import numpy as np

from ..._attributes.coordinates import COUNT
from ..._building.spreading import holding
from ..._outputs.result import Result
from ..._preparing.part import Box, Part, Portion, grown
from ..._recipes.recipe import Recipe
from ..._selecting.yardsticks import Yardsticks
from ..stages import judge
from .halos import overlap_of
from .labels import Labelled, first_pixels
from .reading import Source
from .steps import cuts_of, tree_in
from .survey import Survey, portions_of, with_fact


def _is_doubtful(recipe: Recipe, part: Part, is_cut: np.ndarray, result: Result) -> bool:
    """Whether it chose a clump that it saw only in part, or passed over what may be one."""
    components, sticks = result.components, result.yardsticks
    assert sticks is not None
    shares = [row.max for row in recipe.criteria if row.relative_to == "image" and row.max]
    small = components.total(COUNT) <= min(shares, default=1) * components.tree.size
    suspects = (result.kept & is_cut) | (sticks.overruled & small)
    suspects[0] = False
    tree = components.tree
    return bool(suspects.any() and suspects[holding(tree.parent, [tree.node_map[part.own]])].any())


def find_in_chunk(source: Source, survey: Survey, core: Box) -> Labelled:
    box = grown(core, overlap_of(survey.plan, source.shape, survey.extent.diameter), source.shape)
    part = Part(source.shape, box, core, survey.facts)
    recipe, components = survey.plan.recipe, tree_in(source, survey, box)
    sticks, tree = Yardsticks.of_chunk(components, recipe.sensitivity), components.tree
    is_cut = holding(
        tree.parent, (tree.node_map.take(end, at) for at, end in cuts_of(box, part.shape))
    )
    # In memory a finder knows the background by its size, which a chunk does not see.
    is_low = tree.direction * (tree.level - sticks.noise().background) <= 0
    sticks.part, sticks.ruled_out = part, is_cut & is_low
    result = judge(recipe, components, sticks=sticks)
    labels = result.paint()
    names = first_pixels(part, labels, int(labels.max()) + 1) + 1
    names[0] = 0
    return Labelled.of(part, labels, names, _is_doubtful(recipe, part, is_cut, result))


def ask(source: Source, survey: Survey, cores: list[Box]) -> list[Portion]:
    return portions_of(partial(find_in_chunk, source, survey), cores)


def learn(survey: Survey, groups: list[list[Portion]]) -> Survey:
    return survey._replace(facts=with_fact(survey.facts, groups))


def _best_matches(names: np.ndarray, overlaps: np.ndarray) -> np.ndarray:
    order = np.lexsort([-overlaps, names])
    return order[np.unique(names[order], return_index=True)[1]]


def link(axis: int, low: Labelled, high: Labelled) -> np.ndarray:
    """Both saw the two planes at their cut. Objects that overlap most in those are the same."""
    planes = (
        (low.faces[axis, -1], low.beyond[axis, -1]),
        (high.beyond[axis, 0], high.faces[axis, 0]),
    )
    views = np.array(
        [
            np.ravel([plane.looked_up(chunk.roll.names) for plane in own])
            for chunk, own in zip((low, high), planes, strict=True)
        ]
    )
    if np.array_equal(*views):
        return views[:, :0].copy()
    pairs, overlaps = np.unique(views[:, views.all(axis=0)], axis=1, return_counts=True)
    mutual = np.intersect1d(_best_matches(pairs[0], overlaps), _best_matches(pairs[1], overlaps))
    return pairs[:, mutual]
