"""A finder on chunks that overlap. Each gives the labels of its own pixels, and no others.

An object is named after its first pixel, so all chunks that see it whole give it the same name.
"""

from functools import partial

import numpy as np

from ..._attributes.coordinates import COUNT
from ..._building.tree_propagation import with_ancestors
from ..._outputs.result import TreeResult
from ..._preparing.image_part import ImagePart, PartialFact, grow_box
from ..._recipes.recipe import Recipe
from ..._runtime.array_types import Box
from ..._selecting.relative_bounds import RelativeBounds
from ..stages import select_and_output
from .boundary_merging import build_chunk_components
from .grid import cuts_of
from .halos import overlap_of
from .labels import ChunkLabels, CompressedLabels, first_pixels
from .reading import ChunkSource
from .survey import ImageSurvey, partial_facts_of, with_fact


def _is_overlap_too_narrow(
    recipe: Recipe, part: ImagePart, is_cut: np.ndarray, result: TreeResult
) -> bool:
    """Whether it chose a clump that it saw only in part, or passed over what may be one."""
    components, relative_bounds = result.components, result.relative_bounds
    assert relative_bounds is not None
    tree = components.tree
    most_shares = [each.max for each in recipe.criteria if each.relative_to == "image" and each.max]
    is_small = components.total(COUNT) <= min(most_shares, default=1) * tree.size
    suspects = (result.kept & is_cut) | (relative_bounds.overruled & is_small)
    suspects[0] = False
    if not suspects.any():
        return False
    touches_core = with_ancestors(tree.parent, [tree.node_map[part.own]])
    return bool(suspects[touches_core].any())


def find_in_chunk(source: ChunkSource, survey: ImageSurvey, core: Box) -> ChunkLabels:
    recipe = survey.plan.recipe
    reach = overlap_of(survey.plan, source.shape, survey.whole_image.diameter)
    box = grow_box(core, reach, source.shape)
    part = ImagePart(source.shape, box, core, survey.facts)
    components = build_chunk_components(source, survey, box)
    tree = components.tree
    relative_bounds = RelativeBounds.of_chunk(components, recipe.sensitivity)
    nodes_on_cuts = (tree.node_map.take(end, axis) for axis, end in cuts_of(box, part.shape))
    is_cut = with_ancestors(tree.parent, nodes_on_cuts)
    # In memory a finder knows the background by its size, which a chunk does not see.
    is_low = tree.direction * (tree.level - relative_bounds.noise().background) <= 0
    relative_bounds.part = part
    relative_bounds.ruled_out = is_cut & is_low
    result = select_and_output(recipe, components, relative_bounds=relative_bounds)
    labels = result.paint()
    if tree.excluded.outside is not None:  # a node may bridge gaps in the data
        labels = labels * ~tree.excluded.outside
    names = first_pixels(part, labels, int(labels.max()) + 1) + 1
    names[0] = 0
    return ChunkLabels.of(part, labels, names, _is_overlap_too_narrow(recipe, part, is_cut, result))


def survey_chunks(source: ChunkSource, survey: ImageSurvey, cores: list[Box]) -> list[PartialFact]:
    return partial_facts_of(partial(find_in_chunk, source, survey), cores)


def combine_survey(survey: ImageSurvey, groups: list[list[PartialFact]]) -> ImageSurvey:
    return survey._replace(facts=with_fact(survey.facts, groups))


def _best_matches(names: np.ndarray, overlaps: np.ndarray) -> np.ndarray:
    """Return, for each name, the index of its largest overlap."""
    order = np.lexsort([-overlaps, names])
    return order[np.unique(names[order], return_index=True)[1]]


def link_objects_across_cut(axis: int, low: ChunkLabels, high: ChunkLabels) -> np.ndarray:
    """Both saw the two planes at their cut. Objects that overlap most in those are the same."""

    def names_in(chunk: ChunkLabels, *planes: CompressedLabels) -> np.ndarray:
        return np.ravel([plane.looked_up(chunk.object_list.names) for plane in planes])

    seen_from_low = names_in(low, low.faces[axis, -1], low.beyond[axis, -1])
    seen_from_high = names_in(high, high.beyond[axis, 0], high.faces[axis, 0])
    views = np.array([seen_from_low, seen_from_high])
    if np.array_equal(*views):
        return views[:, :0].copy()  # the names agree already, so there are no links
    pairs, overlaps = np.unique(views[:, views.all(axis=0)], axis=1, return_counts=True)
    mutual = np.intersect1d(_best_matches(pairs[0], overlaps), _best_matches(pairs[1], overlaps))
    return pairs[:, mutual]
