"""The finders, with default settings, on fields whose truth is known."""

import logging

import numpy as np
import pandas as pd
import pytest
import tifffile
from hypothesis import given, settings
from scipy import ndimage as ndi
from skimage import data

import napari_maxtree as mt
from benchmarks import phantoms, rivals
from benchmarks.scores import dice, object_f1, spot_f1
from napari_maxtree._cli import main
from oracles import DTYPES, images

IMAGE, TRUTH = phantoms.nuclei(21, (256, 256), 20, cover=0.35)
NOISE = np.random.default_rng(0).normal(size=(500, 500))
equal = np.testing.assert_array_equal
finders = pytest.mark.parametrize("find", [mt.find_blobs, mt.find_spots, mt.find_vessels])


@pytest.mark.parametrize(
    ("image", "options"),
    [
        (IMAGE, {}),
        (IMAGE, {"diameter": 20}),
        (IMAGE, {"diameter": 2e-6, "spacing": 1e-7}),
        (IMAGE * 1e-9, {}),
        ((IMAGE * 50 + 3000).astype(">u2"), {}),
        (~IMAGE, {"dark": True}),
        (IMAGE * np.linspace(1, 3, 256), {}),
        (IMAGE[None, :, None], {}),
        (np.where(np.random.default_rng(0).random(IMAGE.shape) < 2e-4, 60_000, IMAGE), {}),
        (IMAGE * (1 + 2 * np.isin(TRUTH, [1, 2, 3])), {}),
        (IMAGE + np.pad(np.full((6, 6), 30_000), ((0, 250), (250, 0))), {}),
    ],
    ids=[
        "plain",
        "told",
        "metres",
        "tiny",
        "16 bits",
        "dark",
        "ramp",
        "flat axes",
        "hot pixels",
        "some bright",
        "debris",
    ],
)
def test_touching_nuclei_are_found_however_they_are_stored(image, options):
    labels = mt.find_blobs(image, **options)
    assert (labels.dtype, labels.shape) == (np.int32, image.shape)
    assert object_f1([(labels.squeeze(), TRUTH)]) > 0.94


@pytest.mark.parametrize("diameter", [9, 120])
def test_the_diameter_is_estimated_and_reported(diameter, caplog):
    image, truth = phantoms.nuclei(21, (900, 900), diameter, cover=0.1)
    with caplog.at_level(logging.INFO, "napari_maxtree"):
        labels = mt.find_blobs(image)
    (taken,) = caplog.records[0].args
    assert taken == pytest.approx(diameter, rel=0.25)
    assert object_f1([(labels, truth)]) > 0.9
    equal(mt.find_blobs(image, taken), labels)


def test_a_crowded_volume_beats_the_watershed_script():
    image, truth = phantoms.nuclei(21, (24, 96, 96), 16, clarity=3, spacing=(3, 1, 1))
    ours = object_f1([(mt.find_blobs(image, spacing=(3, 1, 1)), truth)])
    assert ours > max(0.93, object_f1([(rivals.watershed_script(image, 16, (3, 1, 1)), truth)]))


def test_the_coins_are_found():
    labels = mt.find_blobs(data.coins())
    assert labels.max() == 24
    assert (labels[data.coins() > 160] > 0).mean() > 0.95


@pytest.mark.parametrize("blur", [0, 1.5])
def test_drawings_without_noise_are_found(blur):
    discs = np.hypot(*(np.indices((120, 160)) % 40 - 20)) < 9
    lines, dots = np.zeros((2, 120, 160))
    lines[30:33], lines[70:75], dots[20::40, 20::40] = 1, 1, 1
    assert mt.find_blobs(ndi.gaussian_filter(200 * discs.astype("u1"), blur)).max() == 12
    assert mt.find_spots(ndi.gaussian_filter(dots, blur + 1)).max() == 12
    assert dice(mt.find_vessels(ndi.gaussian_filter(lines, blur)), lines) > 0.55


@pytest.mark.parametrize(
    "case", [{"sigma": 1.2}, {"sigma": 3}, {"shape": (30, 64, 64), "count": 40}]
)
def test_faint_spots_on_an_uneven_background(case):
    image, centres = phantoms.spots(21, **case)
    assert spot_f1(mt.find_spots(image), centres, 3) > 0.97
    equal(mt.find_spots(-image.astype(int), dark=True) > 0, mt.find_spots(image.astype(int)) > 0)


@pytest.mark.parametrize("case", [{}, {"shape": (48, 80, 80), "cover": 0.03, "width": 6}])
def test_vessels_among_blobs(case):
    image, truth = phantoms.vessels(21, **case)
    rival = dice(rivals.tophat_trial(image, case.get("width", 8)), truth)
    assert dice(mt.find_vessels(image), truth) > max(0.6, rival - 0.03)
    assert dice(mt.find_vessels(-image, dark=True), mt.find_vessels(image)) > 0.99


@finders
@pytest.mark.parametrize(
    "field",
    [
        NOISE,
        ndi.gaussian_filter(NOISE, 1.5),
        NOISE * 0 + 7,
        NOISE * np.nan,
        np.add.outer(np.arange(99), np.arange(99)),
        np.random.default_rng(0).poisson(0.05, (300, 300)),
        np.random.default_rng(0).poisson(0.3, (300, 300)),
        np.random.default_rng(0).poisson(np.linspace(30, 90, 400), (400, 400)),
    ],
    ids=["white", "smoothed", "constant", "NaN", "ramp", "stray counts", "few counts", "uneven"],
)
def test_an_empty_field_has_no_objects(find, field):
    assert not find(field).any()


def test_more_sensitivity_finds_fainter_objects():
    image, _ = phantoms.spots(21, peaks=(1, 12))
    counts = [mt.find_spots(image, sensitivity=each).max() for each in (0, 0.25, 0.5, 0.75)]
    assert (np.diff(counts) > 0).all()


@finders
def test_what_is_masked_out_makes_no_difference(find):
    mask = np.hypot(*np.ogrid[-128:128, -128:128]) < 110
    labels = find(np.where(mask, IMAGE, 1e5), mask=mask)
    assert not labels[~mask].any()
    equal(find(np.where(mask, IMAGE, np.nan)), labels)
    if find is mt.find_blobs:
        assert object_f1([(labels, TRUTH * mask)]) > 0.85


@finders
@settings(max_examples=40)
@given(image=images(dtypes=DTYPES))
def test_any_small_image_gets_labels(find, image):
    labels = find(image)
    equal(np.unique(np.r_[0, labels.ravel()]), np.arange(labels.max() + 1))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"diameter": 0}, "diameter must be a positive number"),
        ({"diameter": "20"}, "diameter must be a positive number"),
        ({"sensitivity": 50}, "sensitivity: must be a number from 0 to 1"),
        ({"dark": "no"}, "dark must be True or False"),
        ({"mask": [1]}, "mask must have the image's shape"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        mt.find_blobs(IMAGE, **options)


def test_a_saved_finder_adapts_to_each_file(batch):
    large = phantoms.nuclei(21, (256, 256), 45)[0]
    np.save(batch.inputs / "a.npy", IMAGE)
    np.save(batch.inputs / "b.npy", large)
    assert batch.run(mt.Recipe.preset("blobs")) == 0
    equal(np.load(batch.outputs / "a.npy"), mt.find_blobs(IMAGE))
    equal(np.load(batch.outputs / "b.npy"), mt.find_blobs(large))
    assert f"b.npy: {mt.find_blobs(large).max()} objects; diameter " in batch.printed
    assert batch.printed.count("px, estimated") == 2


def test_the_find_command(tmp_path, capsys):
    path, notes = tmp_path / "a.tif", {"unit": "um"}
    tifffile.imwrite(path, ~IMAGE, imagej=True, resolution=(2, 2), metadata=notes)
    options = ["--diameter", "10", "--sensitivity", "0.4", "--dark"]
    assert main(["find", "blobs", str(path), "-o", str(tmp_path / "out"), *options]) == 0
    assert "diameter 10 µm (20 px)\n" in capsys.readouterr().out
    labels = tifffile.imread(tmp_path / "out" / "a.tif")
    equal(labels, mt.find_blobs(~IMAGE, 10, sensitivity=0.4, dark=True, spacing=0.5))
    table = pd.read_csv(tmp_path / "out" / "a.csv")
    equal(table["area (µm²)"], np.bincount(labels.ravel())[1:] / 4)
    np.testing.assert_allclose(table["mean"], ndi.mean(~IMAGE, labels, table.label))


def test_a_few_bright_objects_do_not_hide_the_others():
    image, truth = phantoms.nuclei(21, (300, 300), 20, cover=0.08)
    image = image + 500 * ndi.gaussian_filter(1.0 * (truth % 4 == 1), 1)
    assert object_f1([(mt.find_blobs(image), truth)]) > 0.85


@pytest.mark.parametrize(
    "pad", [lambda a, _: np.pad(a, ((0, 0), (40, 9))), lambda a, n: ndi.rotate(a, 30, order=n)]
)
def test_padding_is_no_part_of_the_picture(pad):
    padded, truth = pad(IMAGE + 400, 1), pad(TRUTH, 0)
    with_mask = mt.find_blobs(padded, mask=pad(np.ones_like(TRUTH), 0))
    assert (
        object_f1([(mt.find_blobs(padded), truth)]) > object_f1([(with_mask, truth)]) - 0.03 > 0.8
    )
    image, centres = phantoms.spots(21, count=40)
    assert mt.find_spots(pad(image, 1)).max() == pytest.approx(len(centres), abs=3)


def test_a_corner_that_is_even_by_chance_is_no_padding():
    image = IMAGE.copy()
    image[:3, :3] = image[1, 1]
    recipe = mt.Recipe(mask_padding=True, criteria=[{"attribute": "area", "min": 99}])
    equal(recipe.apply(image), recipe.replace(mask_padding=False).apply(image))


def test_foci_are_found_inside_nuclei_and_not_along_their_rims():
    rng, away = np.random.default_rng(0), np.hypot(*(np.indices((300, 300)) % 100 - 50))
    foci = np.zeros(away.shape)
    foci[10::20, 10::20] = away[10::20, 10::20] < 32
    light = 20 + ndi.gaussian_filter(100.0 * (away < 40), 2) + ndi.gaussian_filter(900 * foci, 1.5)
    assert spot_f1(mt.find_spots(rng.poisson(light)), np.argwhere(foci), 3) > 0.9


@finders
@pytest.mark.parametrize("noise", [(0.3 * NOISE + 10).round(), ndi.gaussian_filter(NOISE, 0.4)])
def test_noise_that_is_nearly_white_holds_next_to_nothing(find, noise):
    assert find(noise).max() <= 1


def test_a_colour_picture_is_not_taken_for_a_volume():
    with pytest.raises(ValueError, match="looks like a colour picture"):
        mt.find_blobs(data.chelsea())
