"""All that a user may ask for, on a tiny image like theirs, so that its kernels get compiled."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._attributes.definition import TreeDomain
from ..._attributes.folds import exact_totals
from ..._attributes.table import ATTRIBUTE_TABLE
from ..._attributes.topology import main_children_by_area
from ..._building.algorithms.tiled import build_tiled
from ..._building.algorithms.tiling import Tiling
from ..._building.branches import branch_of, leaf_of_branch, subtree_of
from ..._building.encodings import NodeTree
from ..._building.keys import unsigned_like, wide_key_dtype
from ..._building.shapes.front import PropagationFront
from ..._building.tree_propagation import look_up, with_ancestors
from ..._outputs.refining import REFINE_TABLE
from ..._outputs.table import OUTPUT_TABLE
from ..._recipes.finders import FINDER_TABLE
from ..._recipes.recipe import Recipe
from ..._running.stages import InputArrays, build_components, select_and_output
from ..._runtime.job import ThreadedJob
from ..._selecting.forced import apply_forced
from ..._selecting.objects import WHICH_TABLE
from ..._selecting.rules import RULE_TABLE
from ..._tree import Tree, build_tree

PrecompileStep = Callable[[], object]
_PIXELS = 2000
_PATCH_LEVEL = 60
_NOISE_LEVEL = 9
_ALL_REFINE_STEPS = [{"step": name} for name in REFINE_TABLE]
_COLOUR_FIELDS = {"kind": "shapes", "channel": "all", "output": "patches"}


class ImageType(NamedTuple):
    """What decides which versions of the kernels an image needs."""

    dtype: np.dtype
    ndim: int
    rgb: bool = False


def _tiny_image(image_type: ImageType) -> np.ndarray:
    """Noise with bright patches, of which some are joined and one has a hole."""
    side = round(_PIXELS ** (1 / image_type.ndim))
    shape = (side,) * image_type.ndim
    indices = np.indices(shape)
    patches = (indices % 8 > 2).all(axis=0)
    hole = (indices == 5).all(axis=0)
    joining_line = (indices[:-1] == 4).all(axis=0)
    image = _PATCH_LEVEL * ((patches & ~hole) | joining_line)
    if image_type.dtype.kind != "b":
        image = image + _NOISE_LEVEL * np.random.default_rng(0).random(shape)
    return image.astype(image_type.dtype)


def _pick_a_structure(tree: Tree) -> None:
    parent = tree._hierarchy.parent
    leaf = leaf_of_branch(main_children_by_area(tree._components), 0)
    look_up(tree._hierarchy.node_map, subtree_of(parent, branch_of(parent, leaf)[0]), ThreadedJob())
    with_ancestors(parent, [leaf])
    apply_forced(tree._hierarchy, np.ones(parent.size, bool), {}, whole_objects=False)


def _fork_a_front() -> None:
    front = PropagationFront(2)
    front.seed(np.zeros(2, np.uint32), 1, 1)
    front.fork_into(PropagationFront(2))


def _build_in_tiles(keys: np.ndarray, connectivity: int, by_basins: bool = False) -> NodeTree:
    return build_tiled(
        keys, connectivity, Tiling(keys.shape, keys.size // 2), ThreadedJob(), by_basins=by_basins
    )


def _run_recipe(image: np.ndarray, colours: np.ndarray | None = None, **fields: Any) -> None:
    recipe = Recipe(**fields)
    components = build_components(recipe, InputArrays(image, colours=colours), None, ThreadedJob())
    result = select_and_output(recipe, components)
    result.paint()
    if result.objects is not None:
        result.table()


def precompile_steps_for(image_type: ImageType) -> Iterator[PrecompileStep]:
    """The likeliest come first. Each is short, as the user's own work may have to wait for it."""
    image = _tiny_image(image_type)
    trees: dict[str, Tree] = {}
    run = partial(_run_recipe, image, criteria=[{"attribute": "area", "min": 4}])
    keys = np.random.default_rng(0).integers(0, 2**32, image.shape, np.uint32)
    wide = keys.astype(wide_key_dtype(unsigned_like(image_type.dtype)))

    def build(kind: str) -> None:
        trees[kind] = build_tree(image, kind)

    def measure(kind: str, in_tables: bool) -> Iterator[PrecompileStep]:
        for name, spec in list(ATTRIBUTE_TABLE.items()):
            usual = spec.in_tables == in_tables and not spec.revision
            if usual and spec.is_useful(TreeDomain(kind, image_type.ndim)) and kind in trees:
                yield partial(trees[kind].attribute, name)

    def in_tiles(connectivity: int) -> Iterator[PrecompileStep]:
        for each in (keys >> 24, keys, wide >> 24, wide):  # depths of shapes are always uint32
            yield partial(_build_in_tiles, each, connectivity)

    yield partial(build, "max")
    yield run
    yield lambda: _pick_a_structure(trees["max"])
    yield from measure("max", in_tables=True)
    yield partial(exact_totals, np.zeros(1, np.uint32), np.ones(1), 1)  # as on large images
    yield from (partial(run, output="labels", which=which) for which in WHICH_TABLE)
    yield from (partial(run, rule=rule) for rule in RULE_TABLE)
    yield partial(run, kind="min", output="removed")
    yield partial(build, "shapes")
    yield _fork_a_front
    yield from in_tiles(1)
    if image_type.ndim == 2:
        yield partial(_build_in_tiles, keys % 9, 1, by_basins=True)
    yield from (
        partial(_run_recipe, image, **Recipe.preset(name).model_dump()) for name in FINDER_TABLE
    )
    ragged = [{"attribute": "area", "max": image.size // 2}]  # with holes and necks
    yield partial(run, criteria=ragged, output="labels", diameter=4, refine=_ALL_REFINE_STEPS)
    yield from measure("shapes", in_tables=True)
    for kind in ("max", "shapes"):
        yield from measure(kind, in_tables=False)
    for connectivity in range(2, image_type.ndim + 1):
        yield from in_tiles(connectivity)
    outputs = [name for name, spec in OUTPUT_TABLE.items() if not spec.needs_colours]
    yield from (partial(run, output=name) for name in outputs)
    yield partial(run, criteria=[{"attribute": "area", "extinction": "maxima"}], best="area")
    yield partial(run, guide={"by": "dilation", "radius": 1})
    if image_type.rgb:
        yield partial(_run_recipe, image, np.stack([image] * 3, -1), **_COLOUR_FIELDS)
