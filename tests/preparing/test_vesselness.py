"""The step that scores vessels: its parts against SciPy and NumPy, and its symmetries."""

import numpy as np
import pytest
from scipy import ndimage as ndi

import napari_maxtree as mt
from benchmarks import fit_vessels, phantoms
from benchmarks.vessel_scenes import scene
from napari_maxtree._preparing.image_part import whole_box
from napari_maxtree._preparing.step_definition import StepContext
from napari_maxtree._preparing.vesselness import features, vesselness
from napari_maxtree._preparing.vesselness.coarse_maps import CoarseMaps
from napari_maxtree._preparing.vesselness.network import fitted_layers, log_odds
from napari_maxtree._runtime.job import ThreadedJob

IMAGE = phantoms.vessels(21, (144, 144), blobs=3)[0]
close, equal = np.testing.assert_allclose, np.testing.assert_array_equal


def scored(image, width=10, spacing=None, direction=1, threads=1):
    spacing = spacing or (1.0,) * image.ndim
    context = StepContext(spacing, ThreadedJob(threads), image, direction=direction)
    return vesselness(image, context, width)


@pytest.mark.parametrize("ndim", [2, 3])
def test_the_network_is_a_chain_of_matrix_products(ndim):
    layers = fitted_layers(ndim)
    inputs = np.random.default_rng(0).normal(size=(layers[0][0].shape[1], 700)).astype("f4")
    expected = inputs.astype(float)
    for weights, biases in layers[:-1]:
        expected = np.maximum(weights @ expected + biases[:, None], 0)
    expected = layers[-1][0] @ expected + layers[-1][1]
    close(log_odds(layers, inputs), expected[0], atol=1e-3)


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


@pytest.mark.long
def test_the_script_fits_a_network_that_the_step_can_use(monkeypatch):
    monkeypatch.setattr(fit_vessels, "EPOCHS", 30)
    layers = fit_vessels.fit(fit_vessels.generated_samples(2, range(40)))
    layers = [(weights.astype("f4", order="C"), biases.astype("f4")) for weights, biases in layers]
    image, truth = phantoms.vessels(21, (144, 144))
    unseen = scene(0, 2)._replace(image=image, truth=truth, mask=None)
    samples = fit_vessels.samples_of(unseen, np.random.default_rng(0), 2000)
    found = log_odds(layers, samples.features.T.copy()) > 0
    assert np.mean(found == samples.truth) > 0.75
