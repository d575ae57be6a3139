"""The step that scores vessels: its parts against SciPy and NumPy, and its symmetries."""

import tracemalloc

import numpy as np
import pytest
from scipy import ndimage as ndi

import napari_maxtree as mt
from benchmarks import fit_vessels, phantoms
from benchmarks.scores import dice
from napari_maxtree._preparing.image_part import whole_box
from napari_maxtree._preparing.step_definition import StepContext
from napari_maxtree._preparing.vesselness import WEIGHTS, features, vesselness
from napari_maxtree._preparing.vesselness.coarse_maps import CoarseMaps
from napari_maxtree._recipes.requirements import tree_size_for
from napari_maxtree._runtime.job import ThreadedJob

IMAGE = phantoms.vessels(21, (144, 144), blobs=3)[0]
close, equal = np.testing.assert_allclose, np.testing.assert_array_equal


def scored(image, width=10, spacing=None, direction=1, threads=1):
    spacing = spacing or (1.0,) * image.ndim
    context = StepContext(spacing, ThreadedJob(threads), image, direction=direction)
    return vesselness(image, context, width)


@pytest.mark.parametrize(("shape", "sides"), [((5, 7), (3, 2)), ((3, 1, 4), (2, 5, 3))])
def test_coarse_maps_are_interpolated_linearly(shape, sides):
    maps = list(np.random.default_rng(0).random((2, *shape)))
    box = tuple(slice(1, count * side + 1) for count, side in zip(shape, sides, strict=True))
    places = [(at + 0.5) / side - 0.5 for at, side in zip(np.mgrid[box], sides, strict=True)]
    expected = [ndi.map_coordinates(each, places, order=1, mode="nearest") for each in maps]
    close(CoarseMaps.of(maps, np.array(sides)).in_box(box), expected, atol=1e-6)


def test_the_hessian_of_a_quadratic_form_and_its_determinant():
    matrix = np.array([[2.0, 1, -3], [1, -5, 0.5], [-3, 0.5, 1]])
    places = np.indices((3, 3, 3))
    padded = np.einsum("a...,ab,b...->...", places, matrix, places) / 2
    hessian = features._hessian(padded, whole_box((1, 1, 1)), [1, 1, 1])
    close([each.item() for each in hessian.values()], matrix[np.triu_indices(3)])
    assert features._split_off_trace(hessian, 3).item() == pytest.approx(np.trace(matrix))
    traceless = matrix - np.eye(3) * np.trace(matrix) / 3
    expected = 54**0.5 * np.linalg.det(traceless / np.linalg.norm(traceless))
    close(features._tube_or_sheet(features._size_and_direction(hessian)[1]), expected)


@pytest.mark.parametrize(
    "again",
    [
        lambda: scored(IMAGE * 1e-9),
        lambda: scored(IMAGE * 300 + 5000),
        lambda: -scored(-IMAGE, direction=-1),
        lambda: scored(IMAGE.T).T,
        lambda: scored(IMAGE, 1e-6, (1e-7, 1e-7)),
        lambda: scored(IMAGE[None, :, None])[0, :, 0],
    ],
    ids=["tiny", "offset", "dark", "transposed", "metres", "flat axes"],
)
def test_how_an_image_is_stored_makes_no_difference(again):
    close(again(), scored(IMAGE), atol=0.02)


def test_threads_make_no_difference():
    image = np.tile(IMAGE, (2, 2))
    equal(scored(image, threads=3), scored(image))


def test_each_volume_of_four_axes_is_scored_alone():
    volumes = IMAGE.reshape(2, 8, 36, 36)
    equal(scored(volumes), [scored(each) for each in volumes])


def test_a_recipe_with_the_step_needs_format_3(tmp_path):
    recipe = mt.Recipe(prepare=[{"step": "vesselness"}])
    recipe.save(tmp_path / "recipe.json")
    assert '"format": 3' in (tmp_path / "recipe.json").read_text()
    assert mt.Recipe.load(tmp_path / "recipe.json") == recipe


def test_the_memory_check_counts_what_the_step_needs_for_the_thinnest_vessels(monkeypatch):
    monkeypatch.setattr("napari_maxtree._runtime.checks.available_cores", lambda: 1)
    volume = np.random.default_rng(0).random((48, 96, 96), np.float32)
    recipe = mt.Recipe.preset("vessels").replace(diameter=3)
    recipe.apply(volume[:8, :16, :16])  # loads the kernels
    tracemalloc.start()
    try:
        recipe.apply(volume)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak <= tree_size_for(recipe, volume.shape, volume.dtype).bytes < 1.3 * peak


@pytest.mark.long
def test_the_script_fits_a_network_that_the_step_can_use(monkeypatch, tmp_path):
    monkeypatch.setitem(WEIGHTS, 2, tmp_path / "weights.json")
    fit_vessels.fit(fit_vessels.generated_samples(2, range(40))).save(WEIGHTS[2])
    image, truth = phantoms.vessels(21, (144, 144))
    assert dice(scored(image) > 0.5, truth) > 0.75
