"""What 0.2.0 (commit 3e9e370) added to 0.1.0, with the answers that it gave.

Add to this file; never change a pin. What a finder does by default may change, so only its saved
recipes are pinned. Noise comes from RandomState, whose stream NumPy has frozen.
"""

import json
import shutil
import zlib
from importlib.metadata import entry_points
from operator import attrgetter
from pathlib import Path
from unittest import mock

import nibabel
import numpy as np
import pandas as pd
import pytest
import tifffile
import zarr
from astropy.io import fits
from PIL import Image

import napari_maxtree as mt
from signatures import assert_takes_released_parameters

SAVED_RECIPES = Path(__file__).parent / "recipes" / "data"


def picture(rows):
    return np.array([[int(digit) for digit in row] for row in rows.split()], "u1")


def digits(image):
    return " ".join("".join(f"{value:g}" for value in row) for row in np.asarray(image).tolist())


def areas(labels):
    return np.bincount(labels.ravel())[1:].tolist()


def checksum(labels):
    return zlib.crc32(labels.astype("<i4").tobytes())


def noisy(clean, deviation):
    noise = np.random.RandomState(0).normal(0, deviation, clean.shape)
    return np.rint(clean + noise).clip(0, 255).astype("u1")


ROWS, COLUMNS = np.indices((96, 96))


def distances_to(centres):
    return np.array([np.hypot(ROWS - row, COLUMNS - column) for row, column in centres])


def blob_scene():
    """Discs under uneven light. Two touch, one is faint, and one has a dark centre."""
    distances = distances_to([(16, 18), (18, 70), (46, 30), (48, 45), (76, 20), (78, 72)])
    heights = np.array([120, 35, 100, 100, 90, 110])[:, None, None]
    discs = (heights * ((8.5 - distances) / 2 + 0.5).clip(0, 1)).max(axis=0)
    discs[distances[-1] < 2.5] = 0
    discs[50, 80] = 200  # a hot pixel
    truth = (distances.argmin(axis=0) + 1) * (distances.min(axis=0) <= 8.5)
    return noisy(20 + COLUMNS / 4 + discs, 4), truth


def spot_scene():
    """Peaks under uneven light. Two are close together, and one is faint."""
    distances = distances_to([(12, 20), (20, 70), (46, 30), (48, 37), (74, 16), (80, 64)])
    heights = np.array([120, 25, 100, 80, 60, 150])[:, None, None]
    peaks = (heights * 0.5 ** ((distances / 2) ** 2)).sum(axis=0)
    truth = (distances.argmin(axis=0) + 1) * (distances.min(axis=0) <= 2)
    return noisy(20 + COLUMNS / 4 + peaks, 4), truth


def vessel_scene():
    """Two wavy lines, and between them a spot that is as bright."""
    distances = np.array([abs(ROWS - row - 6 * np.sin(COLUMNS / 12)) for row in (20, 74)])
    to_anything = np.minimum(distances.min(axis=0), distances_to([(48, 48)])[0])
    truth = (distances.argmin(axis=0) + 1) * (distances.min(axis=0) <= 2.5)
    return noisy(20 + COLUMNS / 4 + 100 * 0.5 ** ((to_anything / 2) ** 2), 4), truth


SCENES = {"blobs": blob_scene(), "spots": spot_scene(), "vessels": vessel_scene()}
BLOBS = SCENES["blobs"][0]
IMAGE = picture("0000000 0449030 0744002 1100002")
OPENED = "0000000 0444000 0444000 1100000"  # without what has under 3 pixels
LABELS = "0000000 0111020 0111000 0000000"  # of what reaches level 3
OTHER = np.arange(28, dtype="u1").reshape(4, 7)
SPACING = (2, 0.5)
AT_LEAST_3 = [{"attribute": "area", "min": 3}]
OBJECTS = mt.Recipe(criteria=[{"attribute": "level", "min": 3}], output="labels", units="auto")


@pytest.fixture(scope="module")
def tree():
    return mt.build_tree(IMAGE, spacing=SPACING)


# Names and arguments

FINDER_SIGNATURE = "image, diameter=None, *, sensitivity=0.5, dark=False, spacing=None, mask=None"
SIGNATURES = {
    "find_blobs": FINDER_SIGNATURE,
    "find_spots": FINDER_SIGNATURE,
    "find_vessels": FINDER_SIGNATURE,
    "build_tree": "image, kind='max', *, guide=None, channel_axis=None",
    "register_attribute": "name, function, *, label=None, help=None",
    "mumford_shah": "image, scale, kind='shapes', *, spacing=None, progress=None",
    "ultimate_opening": """image, limit, attribute='area', kind='max', *, spacing=None,
        progress=None""",
    "attribute_profile": """image, thresholds, attribute='area', differential=False, *,
        spacing=None, progress=None""",
    "topological_watershed": "image, *, progress=None",
    "Tree.accumulate": "self, image, how='sum'",
    "Tree.shape_extinction": "self, attribute",
    "Tree.saliency": "self, attribute",
    "Tree.best": "self, score",
    "Recipe": """*, mask_padding=False, prepare=(), thresholds=(), best=None, refine=(), finds=None,
        diameter=None, sensitivity=0.5, length_unit=None, axis_names=None, channel_name=None,
        intensity_name=None, guide=None""",
    "Recipe.apply": "self, image, spacing=None, *, guide=None, mesh=None",
    "Recipe.preset": "name, diameter=None, sensitivity=0.5, dark=False",
}


@pytest.mark.parametrize("name", SIGNATURES)
def test_parameters_keep_their_kind_position_and_default(name):
    assert_takes_released_parameters(attrgetter(name)(mt), SIGNATURES[name])
    assert name.split(".")[0] in mt.__all__


# Trees

# Of the nodes at levels 4 and 9, with SPACING.
ATTRIBUTES = {
    "slenderness": [3.0417, 4.25],
    "contour_gradient": [9.4318, 11.9],
    "edge_strength": [56.5909, 11.9],
    "context_energy": [0.2227, 0.608],
    "mumford_shah_scale": [6.5051, 11.778],
}


@pytest.mark.parametrize("name", ATTRIBUTES)
def test_attributes(tree, name):
    values = tree.attribute(name)[tree.node_map[1, 2:4]]
    assert values.tolist() == pytest.approx(ATTRIBUTES[name], abs=1e-4)
    assert name in mt.ATTRIBUTES


def test_the_new_attributes_keep_their_order():
    assert [name for name in mt.ATTRIBUTES if name in ATTRIBUTES] == list(ATTRIBUTES)


def test_epsilon(tree):
    values = tree.attribute("context_energy", epsilon=1)[tree.node_map[1, 2:4]]
    assert values.tolist() == pytest.approx([0.1812, 0.375], abs=1e-4)


def test_kind_and_shape(tree):
    assert (tree.kind, tree.shape, mt.build_tree(IMAGE, "min").kind) == ("max", (4, 7), "min")


@pytest.mark.parametrize(
    ("how", "expected"), [("sum", [75, 10]), ("min", [8, 10]), ("max", [17, 10])]
)
def test_accumulate(tree, how, expected):
    assert tree.accumulate(image=OTHER, how=how)[tree.node_map[1, 2:4]].tolist() == expected


def test_shape_space(tree):
    by_level = np.argsort(tree.node_level)
    for area in ("area", tree.attribute("area")):
        assert tree.shape_extinction(area)[by_level].tolist() == [0, 0, 26, 27, 0, 5, 27]
        saliency = tree.saliency(area)
        assert saliency.shape == (7, 13)
        assert saliency[4].tolist() == [0, 5, 0, 5, 0, 0, 0, 0, 0, 0, 0, 26, 0]


def test_best(tree):
    assert sorted(tree.node_level[tree.best("edge_strength")]) == [1, 2, 3]
    assert sorted(tree.node_level[tree.best(tree.attribute("area") * tree.node_level)]) == [2, 3, 4]


def test_leaves():
    peaks, expected = picture("03593810"), "00110200"
    tree = mt.build_tree(peaks)
    assert digits(tree.labels(tree.node_level > 0, "leaves")) == expected
    assert tree.measure(tree.node_level > 0, "leaves")["area"].tolist() == [2, 1]
    assert digits(mt.Recipe(output="labels", which="leaves").apply(peaks)) == expected


def test_an_attribute_of_your_own(tree):
    def total(tree):
        return tree.accumulate(OTHER)

    assert mt.register_attribute("total", total, label="Total", help="Of another image.") is None
    assert "total" in mt.ATTRIBUTES
    assert tree.attribute("total")[tree.node_map[1, 2:4]].tolist() == [75, 10]
    recipe = mt.Recipe(criteria=[{"attribute": "total", "min": 70}])
    assert digits(recipe.apply(IMAGE)) == OPENED


def test_a_guide_image():
    guide, expected = np.maximum(IMAGE, 3), "0000000 0444030 0444002 1100002"
    tree = mt.build_tree(IMAGE, guide=guide)
    assert digits(tree.filter(tree.attribute("area") >= 3)) == expected
    recipe = mt.Recipe(criteria=AT_LEAST_3, guide={"by": "image"})
    assert digits(recipe.apply(IMAGE, guide=guide)) == expected


def test_all_colours():
    colours = 20 * np.dstack([IMAGE, IMAGE[::-1], 0 * IMAGE])
    tree = mt.build_tree(colours, "shapes", channel_axis=-1)
    recipe = mt.Recipe(kind="shapes", channel="all", criteria=AT_LEAST_3)
    filtered = recipe.apply(colours, rgb=True)
    np.testing.assert_array_equal(tree.filter(tree.attribute("area") >= 3), filtered)
    assert filtered[2:, :3, 0].tolist() == [[8, 107, 107], [10, 10, 8]]
    patches = recipe.replace(output="patches").apply(colours, rgb=True)
    assert patches[2:, :3, 0].tolist() == [[0, 107, 107], [20, 20, 9]]


def test_a_mesh():
    vertices = np.array([[0.0, y, x] for x in (0, 3, 6) for y in (0, 2)])  # a strip of 2 by 6
    faces = np.array([[0, 1, 2], [1, 2, 3], [2, 3, 4], [3, 4, 5]])
    values = np.array([9, 0, 0, 0, 7, 1], "u1")  # on areas of 1, 2, 3, 3, 2 and 1
    recipe = mt.Recipe(criteria=[{"attribute": "area", "min": 1.5}])
    assert recipe.apply(values, mesh=(vertices, faces)).tolist() == [0, 0, 0, 0, 7, 1]


# Operators


def test_mumford_shah():
    cartoon = mt.mumford_shah(IMAGE, 3)
    assert cartoon.dtype == "f8"
    assert cartoon[1].tolist() == pytest.approx([9 / 22, 4.6, 4.6, 9, 9 / 22, 9 / 22, 9 / 22])


def test_ultimate_opening():
    residues = "0000000 0335030 0333002 0000002"
    residue, size = mt.ultimate_opening(IMAGE, 7)
    assert (digits(residue), digits(size)) == (residues, "0000000 0661010 0666002 0000002")
    residue, size = mt.ultimate_opening(9 - IMAGE, 3, "diameter", "min")
    assert (digits(residue), digits(size)) == (residues, "0000000 0331010 0333002 0000002")


def test_attribute_profile():
    row = picture("55155955")
    profile = mt.attribute_profile(row, [2])
    assert digits(profile[:, 0]) == "55555955 55155955 55155555"
    assert digits(mt.attribute_profile(row, [2], differential=True)[:, 0]) == "00400000 00000400"


def test_topological_watershed():
    assert digits(mt.topological_watershed(picture("0135742 1246853"))) == "0000722 0000722"


# Recipes


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"thresholds": [{"min": 4}]}, "0000000 0449000 0744000 0000000"),
        ({"best": "edge_strength"}, "0000000 0111030 0111002 1100002"),
        (
            {"criteria": [{"attribute": "area", "extinction": "minima", "min": 7}]},
            "0000000 0009030 0000002 0000002",
        ),
        (
            {"criteria": [{"attribute": "contrast", "extinction": "maxima", "min": 1}]},
            "0000000 0111030 0111000 1100000",
        ),
        (
            {"criteria": [{"attribute": "context_energy", "epsilon": 1, "max": 0.3}]},
            "0000000 0444000 0444000 0000000",
        ),
        ({"criteria": AT_LEAST_3, "axes": ["X"]}, "0000000 0444000 0444000 0000000"),
        ({"criteria": AT_LEAST_3, "units": "auto"}, OPENED),
        ({"criteria": AT_LEAST_3, "channel_name": "DAPI", "intensity_name": "GFP"}, OPENED),
    ],
)
def test_fields_of_format_2(fields, expected):
    assert digits(mt.Recipe(**fields).apply(IMAGE)) == expected


@pytest.mark.parametrize(
    ("by", "expected"),
    [
        ("dilation", "0000000 0444030 0444002 1100002"),
        ("closing", "0000000 0444020 0444002 1100002"),
        ("opening", "0000000 0000000 0000000 0000000"),
    ],
)
def test_guides(by, expected):
    recipe = mt.Recipe(criteria=AT_LEAST_3, guide={"by": by, "radius": 1})
    assert digits(recipe.apply(IMAGE)) == expected


def test_the_outputs_mean_and_saliency():
    means = mt.Recipe(criteria=AT_LEAST_3, output="mean").apply(IMAGE)
    assert means[2:, :2].ravel().tolist() == pytest.approx([7 / 20, 32 / 6, 1, 1])
    outlines = [{"attribute": "area", "extinction": "minima", "min": 2}]
    saliency = mt.Recipe(criteria=outlines, output="saliency").apply(IMAGE)
    assert saliency[1:3].tolist() == [[0, 0, 0, 27, 0, 27, 0], [0, 5, 0, 0, 0, 0, 26]]
    assert means.dtype == saliency.dtype == "f8"


def test_replace_leaves_the_original():
    recipe = mt.Recipe(criteria=AT_LEAST_3)
    assert recipe.replace(rule="min") == mt.Recipe(criteria=AT_LEAST_3, rule="min")
    assert recipe.rule == "direct"


@pytest.mark.parametrize(("fields", "expected"), [({}, 1), ({"which": "leaves"}, 2)])
def test_a_recipe_is_saved_in_the_oldest_format_that_holds_it(tmp_path, fields, expected):
    mt.Recipe(criteria=AT_LEAST_3, **fields).save(tmp_path / "recipe.json")
    assert json.loads((tmp_path / "recipe.json").read_text())["format"] == expected


# Each step's defaults, and the mean and the deviation of BLOBS after it.
PREPARE_STEPS = {
    "gaussian": ({"sigma": 1}, 45.1605, 30.7065),
    "denoise": ({"least": 0.7, "most": 3}, 45.1604, 31.4542),
    "median": ({"size": 3, "shape": "box"}, 45.1144, 32.1489),
    "despeckle": ({}, 45.1174, 32.4161),
    "tophat": ({"size": 15, "shape": "box"}, 19.9422, 31.3428),
    "bandpass": ({"small": 1, "large": 4}, 0.2603, 12.5882),
    "peaks": ({"small": 1, "large": 4}, -1.0319, 10.4498),
    "background": ({"sigma": 50}, 0.6089, 32.2279),
    "flatten": ({"sigma": 8, "share": 0.7}, 13.5481, 26.486),
    "even_noise": ({"size": 32}, 44.8356, 32.373),
    "round": ({"share": 0.1}, 45.1605, 32.6683),
}
# Each step's defaults, and the areas that it leaves of a ring, two discs that touch, and a speck.
REFINE_STEPS = {
    "fill_holes": ({"largest": 1000}, [226, 440, 1]),
    "split": ({"depth": 0.3, "smoothing": 0.7, "shading": 0.7}, [219, 220, 220, 1]),
    "drop_small": ({"diameter": 4}, [219, 440]),
}


@pytest.mark.parametrize("step", PREPARE_STEPS)
def test_steps_that_prepare(step):
    defaults, mean, deviation = PREPARE_STEPS[step]
    recipe = mt.Recipe(prepare=[{"step": step}])
    assert recipe == mt.Recipe(prepare=[{"step": step, **defaults}])
    prepared = recipe.apply(BLOBS)
    assert prepared.dtype == "f4"
    assert (prepared.mean(), prepared.std()) == pytest.approx((mean, deviation), abs=0.002)


@pytest.mark.parametrize(("step", "deviation"), [("median", 31.487), ("tophat", 9.8985)])
def test_steps_with_a_ball(step, deviation):
    prepared = mt.Recipe(prepare=[{"step": step, "shape": "ball", "size": 7}]).apply(BLOBS)
    assert prepared.std() == pytest.approx(deviation, abs=0.002)


@pytest.mark.parametrize("step", REFINE_STEPS)
def test_steps_that_refine(step):
    defaults, expected = REFINE_STEPS[step]
    to_ring, to_left, to_right = distances_to([(16.2, 17.4), (48.1, 30.3), (49.4, 44.8)])
    shapes = ((to_ring > 1.5) & (to_ring < 8.5)) | (to_left < 8.5) | (to_right < 8.5)
    shapes[80, 80] = True
    recipe = mt.Recipe(output="labels", refine=[{"step": step}])
    assert recipe == recipe.replace(refine=[{"step": step, **defaults}])
    assert areas(recipe.apply(shapes.astype("u1"))) == expected


@pytest.mark.parametrize(
    ("attribute", "relative_to", "minimum", "sum_by_sensitivity"),
    [
        ("area", "size", 0.5, {0.5: 401483, 0.2: 401483}),
        ("area", "image", 0.02, {0.5: 392322, 0.2: 392322}),
        ("contrast", "noise", 8, {0.5: 363674, 0.2: 316255}),
        ("level", "noise", 8, {0.5: 196905, 0.2: 149233}),
        ("contour_gradient", "chance", 4, {0.5: 202167, 0.2: 93201}),
        ("contrast", "signal", 0.5, {0.5: 354808, 0.2: 293234}),
        ("contour_gradient", "typical", 0.5, {0.5: 405061, 0.2: 222617}),
    ],
)
def test_relative_bounds(attribute, relative_to, minimum, sum_by_sensitivity):
    criteria = [{"attribute": attribute, "relative_to": relative_to, "min": minimum}]
    for sensitivity, expected in sum_by_sensitivity.items():
        recipe = mt.Recipe(criteria=criteria, diameter=16, sensitivity=sensitivity)
        assert recipe.apply(BLOBS).sum() == expected


def test_clumps_only():
    impossible = [{"attribute": "level", "min": 256, "clumps_only": True}]
    assert mt.Recipe(criteria=impossible, diameter=6).apply(BLOBS).sum() == 295525


# Finders

# The areas and the checksum of the labels that each file gives on its finder's scene.
SAVED_FINDERS = {
    "blobs-3e9e370.json": ([242, 240, 231, 232, 240, 243], 4213677068),
    "blobs-diameter-16-3e9e370.json": ([241, 239, 234, 232, 240, 243], 555785959),
    "spots-3e9e370.json": ([43, 22, 34, 25, 35, 44], 3980753237),
    "spots-diameter-4-3e9e370.json": ([37, 22, 34, 27, 34, 40], 813782670),
    "vessels-3e9e370.json": ([704, 695], 464165603),
    "vessels-diameter-6-3e9e370.json": ([608, 603], 1299458061),
}


@pytest.mark.parametrize("name", SAVED_FINDERS)
def test_a_saved_finder_gives_the_same_labels(name):
    recipe = mt.Recipe.load(SAVED_RECIPES / name)
    image, truth = SCENES[recipe.finds]
    labels = recipe.apply(image)
    assert labels.dtype == "i4"
    assert labels.max() == truth.max()
    assert (labels == truth)[truth > 0].mean() > 0.95
    assert (areas(labels), checksum(labels)) == SAVED_FINDERS[name]


@pytest.mark.parametrize("name", SAVED_FINDERS)
def test_a_saved_finder_is_the_same_when_saved_again(tmp_path, name):
    recipe = mt.Recipe.load(SAVED_RECIPES / name)
    recipe.save(tmp_path / name)
    assert mt.Recipe.load(tmp_path / name) == recipe


def test_a_saved_finder_with_padding_dark_objects_and_a_spacing():
    recipe = mt.Recipe.load(SAVED_RECIPES / "blobs-diameter-16-3e9e370.json")
    assert areas(recipe.apply(np.pad(BLOBS, 30))) == [243, 239, 231, 232, 240, 243]
    _, as_saved = SAVED_FINDERS["blobs-diameter-16-3e9e370.json"]
    assert checksum(recipe.replace(kind="min").apply(255 - BLOBS)) == as_saved
    assert checksum(recipe.replace(diameter=8).apply(BLOBS, (0.5, 0.5))) == as_saved


@pytest.mark.parametrize(("name", "diameter"), [("blobs", 8), ("spots", 2), ("vessels", 3)])
def test_a_finder_does_what_its_preset_does(name, diameter):
    image = 255 - SCENES[name][0]
    options = {"spacing": (0.5, 0.5), "mask": ROWS < 60}
    labels = getattr(mt, f"find_{name}")(image, diameter, sensitivity=0.6, dark=True, **options)
    preset = mt.Recipe.preset(name, diameter, 0.6, True)
    assert (preset.finds, preset.diameter, preset.sensitivity) == (name, diameter, 0.6)
    assert labels.dtype == "i4"
    assert labels[:60].any()
    assert not labels[60:].any()
    np.testing.assert_array_equal(labels, preset.apply(image, **options))


# The command

# Refined objects are no nodes, so their tables lack what needs the tree.
REFINED_HEADINGS = (
    "label,area (µm²),level,contrast,gray_volume (grey·µm²),diameter (µm),elongation,mean,std,"
    "perimeter (µm),compactness,eccentricity,flatness,sparseness,fill_ratio,"
    "axis_major_length (µm),axis_minor_length (µm),box_x (µm),box_y (µm),centroid_x (µm),"
    "centroid_y (µm),touches_border"
)
NODE_HEADINGS = (
    f"{REFINED_HEADINGS},dynamics,area_extinction (µm²),volume_extinction (grey·µm²),depth,"
    "child_count"
)
VOLUME_HEADINGS = (
    "label,area (units³),level,contrast,gray_volume (grey·units³),diameter (units),elongation,mean,"
    "std,perimeter (units²),compactness,eccentricity,flatness,sparseness,fill_ratio,"
    "axis_major_length (units),axis_middle_length (units),axis_minor_length (units),box_x (units),"
    "box_y (units),box_z (units),centroid_x (units),centroid_y (units),centroid_z (units),"
    "touches_border,dynamics,area_extinction (units³),volume_extinction (grey·units³),depth,"
    "child_count"
)
PLACE_AND_GFP_HEADINGS = (
    "world_x (µm),world_y (µm),intensity_mean [GFP],intensity_std [GFP],intensity_min [GFP],"
    "intensity_max [GFP],intensity_sum [GFP]"
)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Work in a folder that has `in` for the images, and OBJECTS as `objects.json`."""
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    OBJECTS.save("objects.json")


def run(arguments):
    """Return the exit status of the installed command."""
    (command,) = entry_points(group="console_scripts", name="napari-maxtree")
    # The command handles SIGTERM, and must not take it from pytest.
    with mock.patch("sys.argv", [command.name, *arguments.split()]), mock.patch("signal.signal"):
        return command.load()()


def write_ome(path, pixels, axes="YX", **metadata):
    sizes = {"PhysicalSizeY": 2, "PhysicalSizeX": 0.5}
    metadata = {"axes": axes, **sizes, **metadata}
    tifffile.imwrite(path, pixels, ome=True, photometric="minisblack", metadata=metadata)


def write_two_channels(path, **metadata):
    write_ome(path, np.stack([IMAGE, OTHER]), "CYX", Channel={"Name": ["DAPI", "GFP"]}, **metadata)


def written():
    return {path.name for path in Path("out").iterdir()}


def table_starting_with(headings, path):
    """New columns go last, as scripts count them."""
    table = pd.read_csv(path)
    released = headings.split(",")
    assert list(table)[: len(released)] == released
    return table


@pytest.mark.usefixtures("folder")
class TestCommand:
    @pytest.mark.parametrize("name", SCENES)
    def test_find_does_what_the_function_does(self, name):
        image, find = SCENES[name][0], getattr(mt, f"find_{name}")
        np.save("in/a.npy", image)
        assert run(f"find {name} in -o out") == 0
        assert written() >= {"a.npy", "a.csv"}
        np.testing.assert_array_equal(np.load("out/a.npy"), find(image))

    def test_the_flags_of_find(self):
        image = 255 - SCENES["spots"][0]
        np.save("in/a.npy", image)
        command = "find spots in/a.npy --output out --diameter 2 --sensitivity 0.9 --dark"
        assert run(f"{command} --spacing 0.5,0.5 --memory 8GB --workers 1") == 0
        expected = mt.find_spots(image, 2, sensitivity=0.9, dark=True, spacing=(0.5, 0.5))
        np.testing.assert_array_equal(np.load("out/a.npy"), expected)
        assert run(command) == 1
        assert run(f"{command} --skip-existing") == 0
        assert run(f"{command} --overwrite") == 0
        assert run("find spots in -o other --sensitivity 2") == 2

    def test_the_csv_of_a_saved_finder(self):
        write_ome("in/a.ome.tif", BLOBS, PhysicalSizeY=1, PhysicalSizeX=1)
        name = "blobs-diameter-16-3e9e370.json"
        shutil.copy(SAVED_RECIPES / name, name)
        assert run(f"apply {name} in -o out") == 0
        assert checksum(tifffile.imread("out/a.ome.tif")) == SAVED_FINDERS[name][1]
        table = table_starting_with(REFINED_HEADINGS, "out/a.csv")
        assert table["area (µm²)"].tolist() == SAVED_FINDERS[name][0]
        first = table.loc[0, ["level", "contrast", "gray_volume (grey·µm²)", "mean", "std"]]
        assert first.tolist() == pytest.approx([73, 109.206, 21564.618, 134.274, 20.338], abs=1e-3)

    @pytest.mark.parametrize("channel", ["DAPI", "dapi", "0"])
    def test_one_channel_is_measured_in_the_others(self, channel):
        place = {"PositionX": [10, 10], "PositionY": [20, 20]}
        units = {"PositionXUnit": ["µm", "µm"], "PositionYUnit": ["µm", "µm"]}
        write_two_channels("in/a.ome.tif", Plane=place | units)
        assert run(f"apply objects.json in -o out --channel {channel}") == 0
        table = table_starting_with(f"C,{NODE_HEADINGS},{PLACE_AND_GFP_HEADINGS}", "out/a.csv")
        first = table.loc[0, PLACE_AND_GFP_HEADINGS.split(",")]
        assert first.tolist() == pytest.approx([11, 23, 12.5, 3.594, 8, 17, 75], abs=1e-3)

    def test_each_channel_in_turn(self):
        write_two_channels("in/a.ome.tif")
        assert run("apply objects.json in -o out") == 0
        assert table_starting_with(f"C,{NODE_HEADINGS}", "out/a.csv")["C"].tolist() == [0, 0, 1]

    @pytest.mark.parametrize(
        ("fields", "flags"),
        [
            ({}, "--channel DAPI --intensity GFP"),
            ({"channel_name": "DAPI", "intensity_name": "GFP"}, ""),
        ],
    )
    def test_criteria_on_another_channel(self, fields, flags):
        write_two_channels("in/a.ome.tif")
        mt.Recipe(criteria=[{"attribute": "intensity_mean", "min": 15}], **fields).save("r.json")
        assert run(f"apply r.json in -o out {flags}") == 0
        assert digits(tifffile.imread("out/a.ome.tif")) == "0000000 0000000 0700002 0000002"

    def test_a_colour_as_the_channel(self):
        Image.fromarray(np.dstack([OTHER, IMAGE, OTHER])).save("in/a.png")
        assert run("apply objects.json in -o out --channel green") == 0
        assert digits(tifffile.imread("out/a.tif")) == LABELS
        assert pd.read_csv("out/a.csv")["intensity_sum [red]"].tolist() == [75, 12]

    def test_a_length_unit_and_names_of_axes(self):
        write_ome("in/a.ome.tif", IMAGE)
        OBJECTS.replace(length_unit="nm", axes=[0, 1], axis_names=["Y", "X"]).save("r.json")
        assert run("apply r.json in -o out") == 0
        assert pd.read_csv("out/a.csv")["area (nm²)"].tolist() == pytest.approx([6e6, 1e6])

    def test_the_table_of_all_files(self):
        for name in ("a", "=b"):
            write_ome(f"in/{name}.ome.tif", IMAGE)
        assert run("apply objects.json in -o out") == 0
        assert written() >= {"a.ome.tif", "a.csv", "=b.ome.tif", "=b.csv", "all_files.csv"}
        table = table_starting_with(f"file,{NODE_HEADINGS}", "out/all_files.csv")
        assert table["file"].tolist() == ["./=b.ome.tif"] * 2 + ["a.ome.tif"] * 2
        assert run("apply objects.json in/a.ome.tif -o out --skip-existing --table one.csv") == 0
        assert len(table_starting_with(f"file,{NODE_HEADINGS}", "one.csv")) == 2
        Path("out/all_files.csv").write_text("my own notes")
        assert run("apply objects.json in -o out --skip-existing") == 0
        assert len(pd.read_csv("out/all_files_2.csv")) == 4

    def test_a_file_of_several_images(self):
        sky = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 83.6, "CRVAL2": 60.0}
        header = fits.Header(sky | {"CDELT1": -1e-6, "CDELT2": 1e-6})
        images = [fits.ImageHDU(IMAGE, header, "SCI", ver=version) for version in (1, 2)]
        fits.HDUList([fits.PrimaryHDU(), *images]).writeto("in/a.fits")
        assert run("apply objects.json in -o out") == 0
        assert written() >= {"a.fits", "a.csv", "a_SCI2.fits", "a_SCI2.csv"}
        assert digits(fits.getdata("out/a_SCI2.fits")) == LABELS
        table = table_starting_with("file,image,label", "out/all_files.csv")
        place = table.loc[0, ["world_ra (deg)", "world_dec (deg)"]]
        assert place.tolist() == pytest.approx([83.6, 60], abs=1e-4)

    def test_a_folder_of_slices(self):
        for name, pixels in {"z9": IMAGE, "z10": 0 * IMAGE}.items():
            tifffile.imwrite(f"in/{name}.tif", pixels)
        assert run("apply objects.json in -o out --stack --spacing 3,2,0.5") == 0
        assert digits(tifffile.imread("out/in.tif")[0]) == LABELS
        table = table_starting_with(VOLUME_HEADINGS, "out/in.csv")
        assert table.iloc[:, 1].tolist() == [18, 3]

    def test_ome_zarr(self):
        axes = [{"name": name, "type": "space", "unit": "micrometer"} for name in "yx"]
        level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": SPACING}]}
        attributes = {"multiscales": [{"version": "0.4", "axes": axes, "datasets": [level]}]}
        group = zarr.create_group("in/a.ome.zarr", zarr_format=2, attributes=attributes)
        group.create_array("0", shape=IMAGE.shape, dtype=IMAGE.dtype)[...] = IMAGE
        assert run("apply objects.json in -o out") == 0
        assert digits(zarr.open_group("out/a.ome.zarr")["0"][:]) == LABELS
        assert pd.read_csv("out/a.csv")["box_y (µm)"].tolist() == [4, 2]

    def test_nifti_has_world_coordinates(self):
        volume = np.stack([IMAGE, 0 * IMAGE]).T
        nibabel.save(nibabel.Nifti1Image(volume, np.diag([0.5, 2, 3, 1])), "in/a.nii")
        assert run("apply objects.json in -o out") == 0
        assert written() >= {"a.nii", "a.csv"}
        world = pd.read_csv("out/a.csv").filter(like="world_")
        assert list(world.iloc[0].items()) == [
            ("world_x (mm)", 1),
            ("world_y (mm)", 3),
            ("world_z (mm)", 0),
        ]

    def test_a_jpeg_becomes_a_tiff(self):
        Image.fromarray(BLOBS).save("in/a.jpg")
        mt.Recipe().save("r.json")
        assert run("apply r.json in -o out") == 0
        np.testing.assert_array_equal(tifffile.imread("out/a.tif"), Image.open("in/a.jpg"))


def test_the_parts_of_a_recipe_show_under_their_names():
    recipe = mt.Recipe(guide={"by": "dilation", "radius": 1}, thresholds=[{"min": 2}])
    assert repr(recipe.guide).startswith("Guide(by='dilation', radius=1.0")
    assert repr(recipe.thresholds[0]).startswith("Threshold(min=2.0")
