"""Each example on the page of operators gives what the page says, and its pictures are there."""

import re
from pathlib import Path
from types import SimpleNamespace

import higra as hg
import numpy as np
import pytest
from scipy import ndimage, sparse, spatial
from skimage import filters, measure, morphology, segmentation

DOCS = Path(__file__).parent.parent / "docs"
PAGE = (DOCS / "reference/operators.md").read_text(encoding="utf-8")
PYTHON_BLOCK = re.compile(r"```python\n(.*?)```", re.DOTALL)
INTRODUCTION, *SECTIONS = PAGE.split("\n## ")
(IMPORTS,) = PYTHON_BLOCK.findall(INTRODUCTION)
EXAMPLES = {
    section.splitlines()[0]: "".join(PYTHON_BLOCK.findall(section))
    for section in SECTIONS
    if PYTHON_BLOCK.search(section)
}

equal, close = np.testing.assert_array_equal, np.testing.assert_allclose


def coins_by_watershed(image):
    """Label the 24 coins without a tree, as scikit-image's own tutorial does."""
    markers = np.select([image < 30, image > 150], [1, 2])
    flooded = segmentation.watershed(filters.sobel(image), markers)
    coins = ndimage.label(ndimage.binary_fill_holes(flooded == 2))[0]
    numbers, areas = np.unique(coins[coins > 0], return_counts=True)
    masks = [coins == number for number in numbers[areas > 500]]
    assert len(masks) == 24
    return masks


def overlap(first, second):
    return (first & second).sum() / (first | second).sum()


def assert_regions_have_their_mean(result, image, regions):
    means = ndimage.mean(image, regions, np.arange(regions.max() + 1))
    close(result, means[regions])


def equal_values(image):
    """Number the sets of pixels that have one value."""
    return np.unique(image, return_inverse=True)[1].reshape(image.shape)


def check_shape_space(it):
    parents, heights = it.tree.node_parent, -it.sharpness
    links = hg.UndirectedGraph(parents.size)
    links.add_edges(np.arange(1, parents.size), parents[1:])
    space, levels = hg.component_tree_min_tree(links, heights)
    depths = hg.attribute_dynamics(space, levels, increasing_altitudes=True)
    depths = depths[hg.attribute_extrema(space, levels)]
    assert it.best.sum() == (depths >= 15).sum()

    areas = it.tree.attribute("area")[it.best]
    for coin in coins_by_watershed(it.image):
        shared = it.tree.accumulate(coin)[it.best]
        assert (shared / (areas + coin.sum() - shared) > 0.7).sum() == 1  # one outline for each

    assert it.saliency.shape == tuple(2 * side - 1 for side in it.image.shape)
    close(np.unique(it.saliency[it.saliency >= 15]), np.unique(depths[depths >= 15]))
    closed_regions = ndimage.label(it.saliency < 15)[0][::2, ::2]
    assert np.unique(closed_regions[it.tree.labels(it.best) > 0]).size >= it.best.sum()


def check_context_energy(it):
    regions = equal_values(it.means)
    assert_regions_have_their_mean(it.means, it.image, regions)
    filled = [ndimage.binary_fill_holes(regions == each) for each in range(regions.max() + 1)]
    for coin in coins_by_watershed(it.image):
        assert max(overlap(coin, region) for region in filled) > 0.7


def check_mumford_shah(it):
    def cost(cartoon, scale):
        length = sum(np.count_nonzero(np.diff(cartoon, axis=axis)) for axis in (0, 1))
        return ((cartoon - it.image) ** 2).sum() + scale * length

    flat = np.full(it.image.shape, it.image.mean())
    for cartoon, scale, other in ((it.fine, 200, it.coarse), (it.coarse, 4000, it.fine)):
        assert_regions_have_their_mean(cartoon, it.image, equal_values(cartoon))
        rivals = (other, flat, it.image.astype(float))
        assert cost(cartoon, scale) < min(cost(rival, scale) for rival in rivals)
        for axis in (0, 1):  # no edge moves
            assert not np.diff(cartoon, axis=axis)[np.diff(it.image, axis=axis) == 0].any()


def check_guides(it):
    def long_structures(guide):
        labels = ndimage.label(guide)[0] * it.vessels
        boxes = ndimage.find_objects(labels)
        is_long = [max(side.stop - side.start for side in box) >= 100 for box in boxes]
        return np.array([False, *is_long])[labels]

    equal(it.plain, long_structures(it.vessels))
    equal(it.guided, long_structures(ndimage.binary_dilation(it.vessels, morphology.disk(4))))
    assert it.guided.sum() > it.plain.sum()


def check_all_colours(it):
    palette = spatial.KDTree(np.unique(it.photo.reshape(-1, 3), axis=0))

    def false_colours(result):
        """Count the pixels whose colour is far from any in the photograph."""
        return np.count_nonzero(palette.query(result)[0] > 20)

    assert false_colours(it.fused) < false_colours(it.apart) / 10
    patches = measure.label(it.fused.astype(int) @ [1 << 16, 1 << 8, 1], -1, connectivity=1)
    assert 10 < patches.max() < patches.size / 20
    for channel in range(3):
        means = ndimage.mean(it.photo[..., channel], patches, patches)
        close(it.fused[..., channel], means, atol=0.5)  # rounded to whole numbers
    assert it.tree.shape == it.photo.shape[:2]


def check_surfaces(it):
    corners, count = it.vertices[it.faces].astype(float), len(it.vertices)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    thirds = np.linalg.norm(normals, axis=1) / 6
    vertex_areas = np.bincount(it.faces.ravel(), thirds.repeat(3), count)
    ends = it.faces.ravel(), np.roll(it.faces, 1, axis=1).ravel()
    edges = sparse.csr_array((np.ones(it.faces.size), ends), (count, count))

    def patches_of(chosen):
        """Number the connected patches of at least the area 60, and give 0 to all else."""
        patches = sparse.csgraph.connected_components(edges[chosen][:, chosen], directed=False)[1]
        is_large = np.bincount(patches, vertex_areas[chosen]) >= 60
        numbers = np.zeros(count, int)
        numbers[chosen] = (patches + 1) * is_large[patches]
        return numbers

    for level in (0.1, 0.3, 0.6, 1, 1.5):
        equal(it.filtered > level, patches_of(it.values > level) > 0)
    assert it.labels.max() > 1
    equal(equal_values(it.labels), equal_values(patches_of(it.filtered > 0.3)))


def check_ultimate_opening(it):
    for image, limit, found in (
        (it.coins, 80, (it.contrast, it.size)),
        (~it.page, 40, (it.ink, it.letter_size)),
    ):
        tree, levels = hg.component_tree_max_tree(hg.get_4_adjacency_graph(image.shape), image)
        places = np.array(list(np.ndindex(image.shape)))
        first = hg.accumulate_sequential(tree, places, hg.Accumulators.min)
        last = hg.accumulate_sequential(tree, places, hg.Accumulators.max)
        diameters = (last - first + 1).max(axis=1)
        sizes = range(1, limit + 2)
        openings = np.array([hg.reconstruct_leaf_data(tree, levels, diameters < s) for s in sizes])
        drops = (openings[:-1] - openings[1:])[::-1]  # so that the largest size wins a tie
        equal(found[0], drops.max(axis=0))
        equal(found[1], np.where(drops.any(axis=0), limit - drops.argmax(axis=0), 0))


def check_attribute_profiles(it):
    closings = [morphology.area_closing(it.image, area) for area in (3000, 100)]
    openings = [morphology.area_opening(it.image, area) for area in (100, 3000)]
    expected = np.array([*closings, it.image, *openings])
    equal(it.profile, expected)
    equal(it.differences, expected[:-1] - expected[1:])


def check_topological_watershed(it):
    def basin_count(image):
        return ndimage.label(morphology.local_minima(image, connectivity=1))[1]

    cross = ndimage.generate_binary_structure(2, 1)
    assert basin_count(it.deep) == morphology.h_minima(it.edges, 6, cross).sum()
    for relief, result in ((it.edges, it.every_line), (it.deep, it.lines)):
        assert (result <= relief).all()
        assert basin_count(result) == basin_count(relief)
        for level in np.quantile(relief, np.linspace(0.1, 0.9, 9)):  # the passes keep their height
            assert ndimage.label(result <= level)[1] == ndimage.label(relief <= level)[1]
    floors = morphology.local_minima(it.lines, connectivity=1)
    assert floors.mean() > 0.9  # all else is thin lines


CHECKS = {
    "Shape space and saliency": check_shape_space,
    "Context energy": check_context_energy,
    "Mumford–Shah": check_mumford_shah,
    "Guides": check_guides,
    "All colours": check_all_colours,
    "Surfaces": check_surfaces,
    "Ultimate opening": check_ultimate_opening,
    "Attribute profiles": check_attribute_profiles,
    "Topological watershed": check_topological_watershed,
}


@pytest.mark.parametrize("heading", EXAMPLES | CHECKS)
def test_an_example_runs_alone_and_is_right(heading):
    names = {}
    exec(IMPORTS + EXAMPLES[heading], names)
    CHECKS[heading](SimpleNamespace(**names))


def test_the_page_shows_all_its_pictures():
    drawn = {f"images/{path.name}" for path in DOCS.glob("images/operator-*.png")}
    assert set(re.findall(r"images/[\w-]+\.png", PAGE)) == drawn
