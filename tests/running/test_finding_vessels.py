"""Find vessels, on kinds of image that its score was not fitted to."""

import logging

import numpy as np
import pytest
from scipy import ndimage as ndi

import napari_maxtree as mt
from benchmarks import phantoms
from benchmarks.scores import dice

ROWS, COLUMNS = np.indices((160, 160))
equal = np.testing.assert_array_equal


def photographed(light, noise):
    grain = np.random.default_rng(0).normal(0, noise, light.shape)
    return ndi.gaussian_filter(light.astype(float), 0.7) + grain


@pytest.mark.parametrize(
    "case",
    [
        {"shape": (200, 200), "cover": 0.4},
        {"shape": (256, 256), "width": 30, "blobs": 2},
        {"shape": (48, 64, 64), "cover": 0.06, "width": 12, "blobs": 2},
        {"shape": (16, 64, 64), "cover": 0.04, "width": 7, "spacing": (3, 1, 1), "blobs": 2},
        {"shape": (6, 96, 96), "cover": 0.04, "width": 6, "spacing": (2, 1, 1), "blobs": 2},
    ],
    ids=["dense", "thick", "thick in 3D", "deep voxels", "few slices"],
)
def test_thick_and_dense_vessels(case):
    image, truth = phantoms.vessels(21, **case)
    assert dice(mt.find_vessels(image, spacing=case.get("spacing")), truth) > 0.75


def test_much_of_a_dense_volume_is_found():
    """Its trunks meet in a solid clump, which is left out."""
    image, truth = phantoms.vessels(21, (40, 48, 48), cover=0.2, width=5, blobs=2)
    assert dice(mt.find_vessels(image), truth) > 0.55


def test_cracks_in_a_rough_surface():
    image, truth = phantoms.cracks(21)
    assert dice(mt.find_vessels(image, dark=True), truth) > 0.7


@pytest.mark.parametrize("width", [1, 3, 12])
@pytest.mark.parametrize("dark", [False, True])
def test_a_mask_keeps_its_lines_exactly_and_loses_its_discs(width, dark):
    line = abs(ROWS - 0.6 * COLUMNS - 10.2) < 0.6 * width
    disc = np.hypot(ROWS - 125, COLUMNS - 35) < 14
    equal(mt.find_vessels((line | disc) ^ dark, dark=dark), line)


def test_lines_of_a_drawing_in_several_greys():
    drawing = 200 * (abs(ROWS - 30) < 2) + 90 * (abs(ROWS - COLUMNS / 3 - 70) < 3)
    assert dice(mt.find_vessels(drawing), drawing) > 0.95


def test_round_blobs_are_left_out():
    vessel = abs(ROWS - 20 - 6 * np.sin(COLUMNS / 15)) < 3
    blobs = (np.hypot(ROWS % 40 - 20, COLUMNS % 40 - 20) < 2 + COLUMNS // 40 * 3) & (ROWS > 40)
    labels = mt.find_vessels(photographed(vessel | blobs, 0.1))
    assert dice(labels, vessel) > 0.9
    assert not labels[blobs].any()


def test_a_tube_is_found_and_a_membrane_as_bright_is_not():
    z, y, x = np.indices((48, 56, 56))
    tube = np.hypot(z - 12, y - 28 - 5 * np.sin(x / 9)) < 2.5
    sheet = abs(z - 34 - 3 * np.sin(y / 12)) < 1.2
    labels = mt.find_vessels(photographed(tube | sheet, 0.05))
    assert dice(labels, tube) > 0.8
    assert labels[sheet].astype(bool).mean() < 0.02


@pytest.mark.parametrize("dark", [False, True])
def test_sensitivity_spans_from_the_clearest_vessels_to_those_near_the_noise(dark):
    contrasts = np.array([20, 10, 3.2, 1.7, 0.5])
    centres = 16 + 32 * np.arange(5)
    light = contrasts[ROWS // 32] * (abs(ROWS % 32 - 16) < 3)
    image = photographed(light, 1) * (-1 if dark else 1)
    results = [mt.find_vessels(image, sensitivity=each, dark=dark) > 0 for each in (0, 0.5, 1)]
    found = [np.count_nonzero(each[centres].mean(axis=1) > 0.5) for each in results]
    assert 1 <= found[0] < found[1] < found[2]


def test_an_image_without_ridges_has_only_a_guess_of_the_diameter(caplog):
    with caplog.at_level(logging.INFO, "napari_maxtree"):
        mt.find_vessels(np.full((40, 40), 7), spacing=2)
    assert "guess" in caplog.text.lower()
    assert " 10" in caplog.text


@pytest.mark.parametrize("shape", [(160, 160), (32, 48, 48)], ids=["2D", "3D"])
@pytest.mark.parametrize("dark", [False, True])
def test_scattered_gaps_and_wild_pixels_change_little(shape, dark):
    image = phantoms.vessels(21, shape, cover=0.05, width=5)[0] * (-1 if dark else 1)
    image = (1000 * (image - image.min())).astype(np.uint32)
    rng = np.random.default_rng(0)
    with_gaps, wild = np.where(rng.random(shape) < 0.01, np.nan, image), image.copy()
    wild.flat[rng.choice(wild.size, 5)] = 2**32 - 1
    clean = mt.find_vessels(image, dark=dark)
    assert dice(mt.find_vessels(with_gaps, dark=dark), clean) > 0.95
    assert dice(mt.find_vessels(wild, dark=dark), clean) > 0.98


@pytest.mark.parametrize(("output", "sign"), [("labels", 1), ("filtered", -1)])
def test_the_preset_with_a_min_tree_mirrors_that_with_a_max_tree(output, sign):
    image, truth = phantoms.vessels(21, (128, 128))
    recipe = mt.Recipe.preset("vessels").replace(output=output)
    bright = recipe.apply(image)
    assert dice(bright, truth) > 0.85
    np.testing.assert_allclose(sign * recipe.replace(kind="min").apply(-image), bright, atol=0.01)


@pytest.mark.parametrize("shape", [(600, 600), (48, 80, 80)], ids=["2D", "3D"])
def test_threads_do_not_change_the_vessels(shape, monkeypatch):
    image = np.tile(phantoms.vessels(21, tuple(n // 2 for n in shape))[0], [2] * len(shape))
    results = []
    for cores in (1, 3):
        monkeypatch.setattr("napari_maxtree._runtime.checks.available_cores", lambda n=cores: n)
        results.append(mt.find_vessels(image))
    assert results[0].any()
    equal(*results)


@pytest.mark.parametrize("value", [60, -60])
def test_hot_pixels_do_not_hide_vessels(value):
    image, _ = phantoms.vessels(21, (160, 160))
    clean = mt.find_vessels(image, 8)
    image[3, 3] = image[90, 70] = value
    assert dice(mt.find_vessels(image, 8), clean) > 0.99
