"""A finder on chunks that overlap. Each gives the labels of its own pixels, and no others.

An object is named after its first pixel, so all chunks that see it whole give it the same name.
"""

from functools import partial

import numpy as np

from ..._building.hierarchy import Hierarchy
from ..._building.spreading import spread_to_ancestors
from ..._preparing.noise import Noise
from ..._preparing.part import Box, Part, Portion, grown
from ..._selecting.yardsticks import Yardsticks
from ..stages import judge
from .halos import overlap_of
from .labels import Labelled, Links, first_pixels
from .reading import Source
from .steps import cuts_of, tree_in
from .survey import Survey, portions_of, with_fact


def _background(tree: Hierarchy, part: Part, noise: Noise) -> np.ndarray:
    """In memory a finder knows the background by its size, which a chunk does not see."""
    is_cut = np.zeros(tree.parent.size, np.uint8)
    for axis, end in cuts_of(part.box, part.shape):
        is_cut[tree.node_map.take(end, axis)] = 1
    spread_to_ancestors(tree.parent, is_cut)
    return is_cut.view(bool) & (tree.direction * (tree.level - noise.background) <= 0)


def find_in_chunk(source: Source, survey: Survey, core: Box) -> Labelled:
    box = grown(core, overlap_of(survey.plan, source.shape, survey.extent.diameter), source.shape)
    part = Part(source.shape, box, core, survey.facts)
    recipe, components = survey.plan.recipe, tree_in(source, survey, box)
    sticks = Yardsticks.of_chunk(components, recipe.sensitivity)
    sticks.part, sticks.ruled_out = part, _background(components.tree, part, sticks.noise())
    labels = judge(recipe, components, sticks=sticks).paint()
    names = first_pixels(part, labels, int(labels.max()) + 1) + 1
    names[0] = 0
    return Labelled.of(part, labels, names)


def ask(source: Source, survey: Survey, cores: list[Box]) -> list[Portion]:
    return portions_of(partial(find_in_chunk, source, survey), cores)


def learn(survey: Survey, groups: list[list[Portion]]) -> Survey:
    return survey._replace(facts=with_fact(survey.facts, groups))


def _best_matches(names: np.ndarray, overlaps: np.ndarray) -> np.ndarray:
    order = np.lexsort([-overlaps, names])
    return order[np.unique(names[order], return_index=True)[1]]


def link(axis: int, low: Labelled, high: Labelled) -> Links:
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
    doubtful = np.unique(views[:, views[0] != views[1]])
    if not doubtful.size:
        return Links(views[:, :0].copy(), doubtful)
    pairs, overlaps = np.unique(views[:, views.all(axis=0)], axis=1, return_counts=True)
    mutual = np.intersect1d(_best_matches(pairs[0], overlaps), _best_matches(pairs[1], overlaps))
    return Links(pairs[:, mutual], doubtful)
