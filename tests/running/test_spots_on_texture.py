"""Find spots gives the spots and not the texture, and keeps faint spots that are real."""

import numpy as np
import pytest
from scipy import ndimage as ndi
from scipy.spatial.distance import cdist

import napari_maxtree as mt
from benchmarks.scores import point_agreement, spot_f1
from chunking import assert_same_objects
from napari_maxtree._preparing.preparation import step_context_of
from napari_maxtree._recipes.finders.spots import spot_diameter
from napari_maxtree._runtime.job import ThreadedJob

SHAPE = (256, 256)
PRESET = mt.Recipe.preset("spots")
WITHOUT_CLEARANCE = PRESET.replace(criteria=PRESET.criteria[:-1])


def grain(shape, sigma, seed=0):
    values = ndi.gaussian_filter(np.random.default_rng(seed).normal(size=shape), sigma)
    return values / values.std()


def field(heights, shape=SHAPE, sigma=1.3):
    """Return spots of those heights at random places of a grid, and the places."""
    places = np.argwhere(np.ones(np.array(shape) // 16)) * 16 + 8
    places = np.random.default_rng(1).permutation(places)[: len(heights)]
    image = np.zeros(shape)
    image[*places.T] = heights
    sigmas = np.broadcast_to(sigma, len(shape))
    return ndi.gaussian_filter(image, sigmas) * np.prod(sigmas * np.sqrt(2 * np.pi)), places


def in_cell(shape=SHAPE, count=70):
    """The cell fills less than half of the image, so the noise does not show its texture."""
    spots, places = field(np.linspace(55, 80, count), shape)
    cell = ndi.gaussian_filter1d(1.0 * (np.arange(shape[-1]) < 0.45 * shape[-1]), 3)
    return spots + cell * (20 + 5 * grain(shape, 2, 2)) + grain(shape, 0), places


@pytest.mark.parametrize(
    ("shape", "count"),
    [(SHAPE, 70), (SHAPE, 15), pytest.param((32, 80, 96), 40, marks=pytest.mark.long)],
)
def test_texture_is_left_out(shape, count):
    image, places = in_cell(shape, count)
    assert spot_f1(WITHOUT_CLEARANCE.apply(image), places, 3) < 0.85
    assert spot_f1(mt.find_spots(image), places, 3) > 0.93


@pytest.mark.parametrize("noise_sigma", [0, 0.7])
@pytest.mark.parametrize("saturation", [np.inf, 150])
def test_faint_stars_beside_bright_ones_are_found(noise_sigma, saturation):
    sky, places = field(7 * np.linspace(1, 0.01, 200) ** (-1 / 0.6))
    image = np.minimum(sky + grain(SHAPE, noise_sigma), saturation)
    before, after = (
        point_agreement(r.apply(image), places, 3) for r in (WITHOUT_CLEARANCE, PRESET)
    )
    assert after.matched == before.matched > 150


def test_a_few_bright_beads_do_not_hide_many_faint_spots():
    spots, places = field([300] * 12 + [9] * 100)
    assert spot_f1(mt.find_spots(spots + grain(SHAPE, 0)), places, 3) > 0.98


def test_oval_spots_of_many_heights_are_no_texture():
    spots, places = field(np.geomspace(10, 100, 120), sigma=(1.2, 3))
    assert spot_f1(mt.find_spots(spots + grain(SHAPE, 0)), places, 3) > 0.98


def test_faint_strays_are_left_out_until_the_sensitivity_is_raised():
    spots, places = field([*np.linspace(80, 120, 100), *[12] * 25])
    image = spots + grain(SHAPE, 0)
    assert point_agreement(mt.find_spots(image), places[:100], 3) == (100, 100, 100)
    assert point_agreement(mt.find_spots(image, sensitivity=0.62), places, 3).f1 > 0.95


def test_sensitivity_spans_a_clean_image():
    spots, places = field(np.geomspace(40, 400, 100))
    image = spots + grain(SHAPE, 0)
    found = [mt.find_spots(image, sensitivity=each) for each in (0, 0.25, 0.5, 1)]
    counts = [each.max() for each in found]
    assert counts[0] < counts[1] < counts[2] == 100 < counts[3]
    assert point_agreement(found[0], places[-30:], 3).matched == counts[0] == 25


def test_hot_pixels_are_left_out_beside_spots():
    spots, places = field(np.linspace(20, 40, 100))
    hot = np.random.default_rng(3).integers(256, size=(60, 2))
    spots[*hot[cdist(hot, places).min(axis=1) > 5].T] += 40
    image = spots + grain(SHAPE, 0)
    assert WITHOUT_CLEARANCE.apply(image).max() > 130
    assert point_agreement(mt.find_spots(image), places, 3) == (100, 100, 100)


def test_spots_of_one_pixel_are_found_if_all_are_so():
    _, places = field(np.ones(80))
    image = grain(SHAPE, 0)
    image[*places.T] += np.linspace(30, 60, 80)
    assert spot_f1(mt.find_spots(image), places, 3) > 0.98


def test_the_bound_follows_the_unit_and_the_sign_of_the_image():
    image, _ = in_cell()
    labels = mt.find_spots(image, 3.3)
    np.testing.assert_array_equal(mt.find_spots(image * 2.0**-30, 3.3), labels)
    np.testing.assert_array_equal(mt.find_spots(-image, 3.3, dark=True), labels)


@pytest.mark.parametrize("sensitivity", [0.2, 0.5])
def test_chunks_agree_on_the_texture(sensitivity):
    """Two of the chunks hold no texture, and alone they would find another bound."""
    image, _ = in_cell()
    image[100:140, 20:50] = np.nan
    facts = assert_same_objects(PRESET.replace(sensitivity=sensitivity), image, (128, 128))
    assert 25 < len(facts.table) < 80


@pytest.mark.parametrize("noise_sigma", [0, 1, None])
def test_no_diameter_is_seen_in_an_empty_field(noise_sigma):
    image = np.ones(SHAPE) if noise_sigma is None else grain(SHAPE, noise_sigma)
    assert spot_diameter(step_context_of(image, None, None, 1, ThreadedJob())) == 0


def test_each_chunk_counts_its_own_peaks_once():
    spots, _ = field(np.linspace(20, 30, 120))
    image = spots * np.linspace(1, 4, 256) + grain(SHAPE, 0)
    assert len(assert_same_objects(PRESET.replace(sensitivity=0), image, (128, 128)).table) == 30
