"""The fitted score of Find blobs: its arithmetic, and the kinds of image that it is for."""

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage as ndi
from skimage import draw

import napari_maxtree as mt
from benchmarks import fit_blobs, phantoms
from benchmarks.blob_scenes import blob_scene
from benchmarks.scores import object_f1
from napari_maxtree._running.node_selection import relative_bounds_of
from napari_maxtree._running.stages import InputArrays, build_components
from napari_maxtree._runtime.job import ThreadedJob
from napari_maxtree._selecting.blob_score import blob_outlines
from napari_maxtree._selecting.outline_features import features_of

equal = np.testing.assert_array_equal
NUCLEI, NUCLEI_TRUTH = phantoms.nuclei(5, (128, 128), 18, cover=0.3)


def ellipsoids(shape, centres, radii):
    grid, truth = np.indices(shape).T, np.zeros(shape, np.int32)
    for label, centre in enumerate(centres, 1):
        truth[(np.linalg.norm((grid - centre) / radii, axis=-1) < 1).T] = label
    return truth


def lattice(*lines):
    return np.stack(np.meshgrid(*lines, indexing="ij"), -1).reshape(-1, len(lines))


def photo(light, noise=3):
    blurred = ndi.gaussian_filter(light.astype(float), 1)
    return blurred + np.random.default_rng(1).normal(0, noise, light.shape)


def mottle(shape, sigma):
    field = ndi.gaussian_filter(np.random.default_rng(2).normal(size=shape), sigma)
    return field / field.std()


def outlines_and_features(image, side=1.0, dark=False):
    recipe = mt.Recipe.preset("blobs", 18 * side, dark=dark)
    components = build_components(recipe, InputArrays(image), (side, side), ThreadedJob())
    bounds = relative_bounds_of(recipe, components)
    outlines, typical = blob_outlines(bounds)
    return outlines, features_of(outlines, bounds.diameter(), bounds.noise(), typical)


def test_features_are_free_of_the_units_and_the_polarity():
    image = NUCLEI.astype(float)
    _, features = outlines_and_features(image)
    _, others = outlines_and_features(-image / 1024, side=2**-10, dark=True)
    assert np.isfinite(features).all()
    np.testing.assert_allclose(np.sort(others), np.sort(features), atol=0.05)


def test_outlines_are_the_trees_own_components():
    outlines, _ = outlines_and_features(NUCLEI)
    tree = outlines.components.tree
    prepared = tree.level[tree.node_map]

    def pixels_of(place):
        node = outlines.nodes[place]
        parts = ndi.label(prepared >= tree.level[node])[0]
        return parts == parts[tree.node_map == node][0]

    for place in range(1, outlines.nodes.size, 17):
        inside, around = pixels_of(place), pixels_of(outlines.parent[place])
        assert np.pi / 4 * outlines.width[place] ** 2 == pytest.approx(inside.sum())
        assert (around >= inside).all()
        assert around.sum() > inside.sum()
        height = outlines.mean[place] - outlines.level[place]
        assert height == pytest.approx(prepared[inside].mean() - prepared[inside].min(), abs=1e-3)


@pytest.mark.parametrize("diameter", [None, 16])
@pytest.mark.parametrize("support", ["dish", "tissue", "cytoplasm"])
def test_objects_are_found_and_not_what_they_lie_in(support, diameter):
    truth = ellipsoids((260, 260), lattice(*[range(70, 200, 40)] * 2), 8)
    distance = ndi.distance_transform_edt(truth == 0)
    under = {
        "dish": np.hypot(*np.ogrid[-130:130, -130:130]) < 118,
        "tissue": distance < 34 + 6 * mottle(truth.shape, 9),
        "cytoplasm": distance < 14 + 2 * mottle(truth.shape, 4),
    }[support]
    labels = mt.find_blobs(photo(20 + 70 * under + 60 * (truth > 0)), diameter)
    assert object_f1([(labels, truth)]) > 0.95


def test_packed_and_mottled_objects_are_found():
    centres = lattice(np.arange(7) * 26.0 + 13, np.arange(6) * 30.0 + 10)
    centres[:, 1] += 15 * (np.arange(42) // 6 % 2)
    truth = ellipsoids((182, 190), centres, 13.7)
    image = photo(200 - (truth > 0) * (110 + 20 * mottle(truth.shape, 2.5)))
    assert object_f1([(mt.find_blobs(image, dark=True), truth)]) > 0.95


def test_long_nuclei_are_left_whole_and_pairs_are_split():
    long_ones = ellipsoids((200, 240), lattice(range(15, 100, 24), range(30, 240, 60)), (5, 21))
    pairs = ellipsoids((200, 240), lattice((130, 170), (30, 48, 110, 128, 190, 208)), 10)
    truth = np.where(pairs, pairs + long_ones.max(), long_ones)
    image = photo(20 + (truth > 0) * (100 + 18 * mottle(truth.shape, 2)))
    assert object_f1([(mt.find_blobs(image), truth)]) == 1


@pytest.mark.parametrize(
    ("shape", "radii", "spacing"),
    [((4, 100, 100), 5, None), ((20, 100, 100), (4, 16, 16), (2, 1, 1))],
    ids=["few slices", "flat nuclei"],
)
def test_thin_stacks_and_flat_nuclei(shape, radii, spacing, caplog):
    places = range(25, 100, 50) if spacing else range(10, 100, 16)
    truth = ellipsoids(shape, lattice([shape[0] / 2 - 0.5], places, places), radii)
    labels = mt.find_blobs(photo(30 + 80 * (truth > 0), 7), spacing=spacing)
    assert object_f1([(labels, truth)]) == 1
    assert not caplog.text


@pytest.mark.parametrize(("low", "high"), [(False, True), (0, 255), (7.5, -2.0)])
def test_a_mask_keeps_its_outlines_but_is_split(low, high):
    truth = ellipsoids((90, 120), [(20, 20), (20, 37), (60, 30), (25, 90)], 9.5)
    truth[55:75, 70:88], truth[55:62, 70:78] = 5, 0  # with corners, which a blur would round
    labels = mt.find_blobs(np.where(truth, high, low), dark=bool(high < low))
    equal(labels > 0, truth > 0)
    assert object_f1([(labels, truth)]) == 1


def test_sensitivity_spans_from_the_clearest_to_the_faintest_of_a_clean_image():
    truth = ellipsoids((160, 240), lattice(range(20, 160, 40), range(20, 240, 40)), 9)
    heights = np.r_[0, np.geomspace(1000, 6, 24)]
    image = photo(100 + heights[truth], noise=1)
    found = [mt.find_blobs(image, sensitivity=each) for each in np.linspace(0, 1, 5)]
    counts = [np.unique(truth[labels > 0]).clip(max=1).sum() for labels in found]
    assert counts == sorted(counts)
    assert 1 <= counts[0] <= 8
    assert counts[-1] >= 21


def test_criteria_decide_which_outlines_the_score_may_choose():
    recipe = mt.Recipe.preset("blobs", 18).replace(refine=())
    small = recipe.replace(criteria=[{"attribute": "area", "max": 200}])
    areas = [np.bincount(each.apply(NUCLEI).ravel())[1:] for each in (recipe, small)]
    assert areas[0].max() > 200 >= areas[1].max()


@pytest.mark.parametrize("changes", [{"kind": "shapes"}, {"prepare": ()}, {"finds": None}])
def test_the_score_works_in_edited_recipes(changes):
    image = ndi.gaussian_filter(NUCLEI.astype(float), 1)
    labels = mt.Recipe.preset("blobs").replace(**changes).apply(image)
    assert object_f1([(labels, NUCLEI_TRUTH)]) > 0.75


def test_the_score_is_refused_where_it_has_no_meaning():
    with pytest.raises(ValueError, match="blob score needs an image of one channel"):
        mt.Recipe(best="Blob Score", kind="shapes", channel="all")


@pytest.mark.parametrize("is_mask", [False, True])
def test_chunks_give_what_memory_gives(is_mask, monkeypatch):
    monkeypatch.setattr("napari_maxtree._running.chunks._is_large", lambda shape: False)
    monkeypatch.setattr("napari_maxtree._running.chunks._fits_easily", lambda *_: False)
    image, truth = phantoms.nuclei(5, (260, 260), 12, cover=0.1)
    image = truth > 0 if is_mask else image
    lazy = mt.find_blobs(da.from_array(image, 130), sensitivity=0.6)
    assert lazy.npartitions == 4
    equal(lazy.compute(), mt.find_blobs(image, sensitivity=0.6))


@pytest.mark.long
def test_the_script_fits_networks_that_find_blobs(tmp_path, monkeypatch):
    networks = fit_blobs.fit(fit_blobs.samples_of(blob_scene, seed) for seed in range(20))
    *scores, diameter = paths = [tmp_path / name for name in "abc"]
    for network, path in zip(networks, paths, strict=True):
        network.save(path)
    monkeypatch.setattr("napari_maxtree._selecting.blob_score.SCORE_WEIGHTS", scores)
    monkeypatch.setattr("napari_maxtree._recipes.finders.blob_diameter.DIAMETER_WEIGHTS", diameter)
    assert object_f1([(mt.find_blobs(NUCLEI), NUCLEI_TRUTH)]) > 0.8


@pytest.mark.parametrize(("side", "radii"), [(1500, (5, 5)), (300, (20, 20, 20, 6, 6))])
def test_a_mask_keeps_its_few_or_small_objects(side, radii):
    mask = np.zeros((side, side), bool)
    for place, radius in enumerate(radii):
        mask[draw.disk((44, 33 + 55 * place), radius)] = True
    equal(mt.find_blobs(mask) > 0, mask)


def test_axes_of_length_1_change_nothing():
    equal(mt.find_blobs(NUCLEI[None, :, None], 18).squeeze(), mt.find_blobs(NUCLEI, 18))


def test_objects_that_are_all_alike_outlast_the_lowest_sensitivity():
    truth = ellipsoids((120, 120), lattice(*[range(20, 120, 40)] * 2), 8)
    assert mt.find_blobs(photo(20 + 100 * (truth > 0), 1), sensitivity=0).max() >= 3


def test_one_sharp_lump_of_noise_does_not_vouch_for_the_others():
    image = mottle((400, 400), 2) + 3 * ndi.gaussian_filter(
        1.0 * ellipsoids((400, 400), [(99, 99)], 4), 1
    )
    assert mt.find_blobs(image, 7).max() <= 2
