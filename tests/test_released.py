"""What 0.1.0 documented, with the answers that it gave. Add to this file; never change a pin."""

import json
from unittest import mock

import dask.array as da
import nibabel
import numpy as np
import pandas as pd
import pytest
import tifffile
import zarr
from astropy.io import fits
from distributed import LocalCluster
from PIL import Image
from scipy import sparse

import napari_maxtree as mt
from napari_maxtree._cli import main
from signatures import assert_takes_released_parameters


def picture(rows):
    return np.array([[int(digit) for digit in row] for row in rows.split()], "u1")


def digits(image):
    return " ".join("".join(map(str, row)) for row in np.asarray(image).tolist())


def recipe(attribute="area", at_least=3, **fields):
    return mt.Recipe(criteria=[{"attribute": attribute, "min": at_least}], **fields)


WHOLE = "0000000 0449030 0744002 1100002"
OPENED = "0000000 0444000 0444000 1100000"  # without what has under 3 pixels
DIAGONAL = "0000000 0444020 0444002 1100002"  # the same, where corners join
OUTERMOST, INNERMOST = "0000000 0111020 0111000 0000000", "0000000 0001020 0300000 0000000"
IMAGE = picture(WHOLE)
OTHER = np.arange(28).reshape(4, 7)
SPACING = (2, 0.5)

ALGORITHMS = (
    "auto berger union_by_rank level_compression najman_couprie salembier nister wilkinson matas"
)
# Of the nodes at levels 4 and 9, with SPACING, and OTHER as the intensity.
ATTRIBUTES = {
    "area": [6, 1],
    "level": [4, 9],
    "contrast": [8, 5],
    "gray_volume": [26, 5],
    "diameter": [4, 2],
    "elongation": [0.2535, 0.3542],
    "mean": [5.3333, 9],
    "std": [1.972, 0],
    "polarity": [1, 1],
    "perimeter": [11, 5],
    "compactness": [0.7934, 0.64],
    "eccentricity": [0.927, 0.9682],
    "flatness": [2.6667, 4],
    "sparseness": [1.0472, 1.0472],
    "fill_ratio": [1, 1],
    "axis_major_length": [4.6188, 2.3094],
    "axis_middle_length": [1.7321, 0.5774],
    "axis_minor_length": [1.7321, 0.5774],
    "box_x": [1.5, 0.5],
    "box_y": [4, 2],
    "box_z": [1, 1],
    "box_t": [1, 1],
    "centroid_x": [1, 1.5],
    "centroid_y": [3, 2],
    "centroid_z": [0, 0],
    "centroid_t": [0, 0],
    "touches_border": [0, 0],
    "dynamics": [9, 9],
    "peak_rank": [1, 1],
    "area_extinction": [28, 28],
    "volume_extinction": [41, 41],
    "stability": [3.6667, 5],
    "depth": [2, 3],
    "child_count": [2, 0],
    "intensity_mean": [12.5, 10],
    "intensity_std": [3.594, 0],
    "intensity_min": [8, 10],
    "intensity_max": [17, 10],
    "intensity_sum": [75, 10],
}
# The ramp 0 to 7, where 3, 5 and 6 fail.
RULES = {
    "direct": "01224447",
    "subtractive": "01223334",
    "min": "01222222",
    "max": "01234567",
    "viterbi": "01234444",
}
HEADINGS = (
    "label,area (µm²),level,contrast,gray_volume (grey·µm²),diameter (µm),elongation,mean,std,"
    "perimeter (µm),compactness,eccentricity,flatness,sparseness,fill_ratio,"
    "axis_major_length (µm),axis_minor_length (µm),box_x (µm),box_y (µm),centroid_x (µm),"
    "centroid_y (µm),touches_border,dynamics,area_extinction (µm²),volume_extinction (grey·µm²),"
    "depth,child_count"
)

SIGNATURES = {
    mt.build_tree: """image, kind='max', *, connectivity=1, algorithm='auto', threads=None,
        spacing=None, mask=None, progress=None, saddles='neutral'""",
    mt.build_graph_tree: "values, adjacency, kind='max'",
    mt.pattern_spectrum: "tree, attributes, bins=10",
    mt.area_opening: "image, area_threshold=64, connectivity=1",
    mt.area_closing: "image, area_threshold=64, connectivity=1",
    mt.diameter_opening: "image, diameter_threshold=8, connectivity=1",
    mt.diameter_closing: "image, diameter_threshold=8, connectivity=1",
    mt.Tree.attribute: "self, name, *, delta=None, intensity=None",
    mt.Tree.local_minima: "self, attribute",
    mt.Tree.filter: "self, keep, rule='direct'",
    mt.Tree.labels: "self, keep, which='outermost'",
    mt.Tree.measure: "self, keep, which='outermost', intensity=None, *, attributes=None",
    mt.Recipe: """*, kind='max', connectivity=1, algorithm='auto', saddles='neutral', criteria=(),
        rule='direct', output='filtered', which='outermost', units='pixel', axes=None,
        channel='luminance'""",
    mt.Recipe.apply: """self, image, spacing=None, *, mask=None, intensity=None, forced=None,
        rgb=False""",
    mt.Recipe.save: "self, path",
    mt.Recipe.load: "path",
}


@pytest.fixture(scope="module")
def tree():
    return mt.build_tree(image=IMAGE, spacing=SPACING)


@pytest.mark.parametrize("function", SIGNATURES, ids=lambda function: function.__qualname__)
def test_parameters_keep_their_kind_position_and_default(function):
    assert_takes_released_parameters(function, SIGNATURES[function])


def test_the_lists_of_names_only_grow():
    lists = {mt.ALGORITHMS: ALGORITHMS.split(), mt.ATTRIBUTES: ATTRIBUTES, mt.RULES: RULES}
    for now, released in lists.items():
        assert [name for name in now if name in released] == list(released)


@pytest.mark.parametrize("algorithm", ALGORITHMS.split())
def test_algorithms(algorithm):
    tree = mt.build_tree(IMAGE, algorithm=algorithm, threads=2)
    assert digits(tree.filter(tree.attribute("area") >= 3)) == OPENED
    assert digits(recipe(algorithm=algorithm).apply(IMAGE)) == OPENED


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"kind": "max"}, "5555 5515 5155 5555"),
        ({"kind": "min"}, "5555 5955 5595 5555"),
        ({"connectivity": 2}, "5555 5915 5195 5555"),
        ({"kind": "shapes", "saddles": "neutral"}, "5555 5555 5555 5555"),
        ({"kind": "shapes", "saddles": "bright"}, "5555 5955 5595 5555"),
        ({"kind": "shapes", "saddles": "dark"}, "5555 5515 5155 5555"),
    ],
)
def test_kinds_connectivity_and_saddles(options, expected):
    saddle = picture("5555 5915 5195 5555")
    tree = mt.build_tree(saddle, **options)
    assert digits(tree.filter(tree.attribute("area") >= 2)) == expected
    assert digits(recipe("area", 2, **options).apply(saddle)) == expected


def test_a_mask():
    mask, expected = OTHER % 7 != 2, "0000000 0140000 0140000 1100000"
    tree = mt.build_tree(IMAGE, mask=mask)
    assert digits(tree.filter(tree.attribute("area") >= 3)) == expected
    assert digits(recipe().apply(IMAGE, mask=mask)) == expected


def test_progress_gets_fractions_and_can_cancel():
    fractions = []
    mt.build_tree(IMAGE, progress=fractions.append)
    assert 0 <= min(fractions) <= max(fractions) == 1
    with pytest.raises(InterruptedError):
        mt.build_tree(IMAGE, progress=mock.Mock(side_effect=InterruptedError))


@pytest.mark.parametrize(("kind", "expected"), [("max", [0, 4, 4, 4]), ("min", [4, 5, 4, 5])])
def test_graphs(kind, expected):
    edges = sparse.csr_array(picture("0010 0010 1101 0010"))
    tree = mt.build_graph_tree(values=[0, 5, 4, 5], adjacency=edges, kind=kind)
    assert tree.filter(tree.attribute("area") >= 2).tolist() == expected


def test_encodings(tree):
    assert isinstance(tree, mt.Tree)
    assert (tree.node_parent.size, tree.node_parent[0]) == (7, 0)
    assert (tree.node_parent[1:] < np.arange(1, 7)).all()
    assert digits(tree.node_level[tree.node_map]) == WHOLE
    below = tree.node_level[tree.node_parent[tree.node_map]]
    assert digits(below) == "0000000 0114000 0411000 0000000"
    ramps = mt.build_tree(picture("031 425"))  # with no ties, there is one right answer
    assert ramps.parent.tolist() == [[0, 4, 0], [4, 2, 4]]
    assert ramps.S[:3].tolist() == [0, 2, 4]
    assert sorted(ramps.S) == [0, 1, 2, 3, 4, 5]


@pytest.mark.parametrize("name", ATTRIBUTES)
def test_attributes(tree, name):
    values = tree.attribute(name=name, intensity=OTHER if name.startswith("intensity") else None)
    assert values[tree.node_map[1, 2:4]].tolist() == pytest.approx(ATTRIBUTES[name], abs=1e-4)


def test_delta_and_local_minima(tree):
    stability = tree.attribute("stability", delta=3)
    assert stability[tree.node_map[1, 2:4]].tolist() == pytest.approx([1 / 3, 0])
    assert sorted(tree.node_level[tree.local_minima(attribute="area")]) == [2, 3, 7, 9]
    assert sorted(tree.node_level[tree.local_minima(tree.node_level)]) == [1, 2, 3]


@pytest.mark.parametrize("rule", RULES)
def test_rules(rule):
    ramp = picture("01234567")
    tree = mt.build_tree(ramp)
    filtered = tree.filter(keep=~np.isin(tree.node_level, [3, 5, 6]), rule=rule)
    assert (digits(filtered), filtered.dtype) == (RULES[rule], "u1")
    gaps = [(3, 3), (5, 6)]
    criteria = [{"attribute": "level", "min": a, "max": b, "invert": True} for a, b in gaps]
    assert digits(mt.Recipe(criteria=criteria, rule=rule).apply(ramp)) == RULES[rule]


@pytest.mark.parametrize(
    ("which", "expected", "sums"),
    [("outermost", OUTERMOST, [75, 12]), ("innermost", INNERMOST, [10, 12, 15])],
)
def test_objects(tree, which, expected, sums):
    keep = tree.node_level >= 3
    labels = tree.labels(keep=keep, which=which)
    assert (digits(labels), labels.dtype) == (expected, "i4")
    assert digits(recipe("level", output="labels", which=which).apply(IMAGE)) == expected
    table = tree.measure(keep=keep, which=which, intensity=OTHER)
    assert table["intensity_sum"].tolist() == sums


def test_the_columns_of_a_table(tree):
    keep = tree.node_level >= 3
    usual = [heading.split()[0] for heading in HEADINGS.split(",")]
    assert list(tree.measure(keep))[: len(usual)] == usual
    listed = tree.measure(keep, attributes=["level", "area"])
    assert isinstance(listed, pd.DataFrame)
    assert listed.to_dict("list") == {"label": [1, 2], "level": [4, 3], "area": [6, 1]}
    named = tree.measure(keep, attributes={"size": "area", "twice": 2 * tree.node_level})
    assert named.to_dict("list") == {"label": [1, 2], "size": [6, 1], "twice": [8, 6]}


def test_pattern_spectrum(tree):
    sums, (edges,) = mt.pattern_spectrum(tree=tree, attributes=["area"], bins=2)
    assert (sums.tolist(), edges.tolist()) == ([15, 26], [1, 4.5, 8])
    sums, _ = mt.pattern_spectrum(tree, ["area", tree.node_level], [[0, 3, 9], [0, 4, 10]])
    assert sums.tolist() == [[7, 8], [8, 18]]


@pytest.mark.parametrize("size", ["area", "diameter"])
@pytest.mark.parametrize(("connectivity", "expected"), [(1, OPENED), (2, DIAGONAL)])
def test_openings_and_closings(size, connectivity, expected):
    opening, closing = getattr(mt, f"{size}_opening"), getattr(mt, f"{size}_closing")
    options = {f"{size}_threshold": 3, "connectivity": connectivity}
    assert digits(opening(image=IMAGE, **options)) == expected
    assert digits(9 - closing(image=9 - IMAGE, **options)) == expected
    at_four = {"area": OPENED, "diameter": "0000000 0111000 0111000 1100000"}[size]
    assert digits(opening(IMAGE, 4)) == digits(9 - closing(9 - IMAGE, 4)) == at_four


@pytest.mark.parametrize(
    ("criterion", "expected"),
    [
        ({"min": 2, "max": 6}, "0000000 0444000 0444002 0000002"),
        ({"min": 2, "max": 6, "invert": True}, "0000000 0119030 0711000 1100000"),
        ({"min": None, "max": None, "invert": False, "local_minima": False, "delta": None}, WHOLE),
        ({"local_minima": True}, "0000000 0009030 0700002 0000002"),
        ({"attribute": "stability", "max": 1, "delta": 3}, "0000000 0449000 0444000 0000000"),
    ],
)
def test_criteria(criterion, expected):
    made = mt.Recipe(criteria=[{"attribute": "area", **criterion}])
    assert digits(made.apply(IMAGE)) == expected
    assert {field: getattr(made.criteria[0], field) for field in criterion} == criterion


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"output": "filtered", "units": "pixel", "axes": None}, OPENED),
        ({"output": "removed"}, "0000000 0005030 0300002 0000002"),
        ({"units": "physical"}, "0000000 0444000 0444002 1100002"),
        ({"axes": [-1]}, "0000000 0444000 0444000 0000000"),
        ({"axes": [0]}, "0000000 0100000 0100000 0100000"),
    ],
)
def test_outputs_units_and_axes(fields, expected):
    assert digits(recipe(**fields).apply(image=IMAGE, spacing=(2, 1))) == expected


@pytest.mark.parametrize(
    ("channel", "expected"), [("luminance", 118), ("red", 200), ("green", 100), ("blue", 50)]
)
def test_channels(channel, expected):
    colours = np.array([[[0, 0, 0], [200, 100, 50]]], "u1")
    assert mt.Recipe(channel=channel).apply(colours, rgb=True).tolist() == [[0, expected]]


def test_intensity_forced_and_lazy():
    brighter = recipe("intensity_mean", 15).apply(IMAGE, intensity=OTHER)
    assert digits(brighter) == "0000000 0000000 0700002 0000002"
    forced = recipe().apply(IMAGE, forced={(1, 5): True, (1, 1): False})
    assert digits(forced) == "0000000 0111030 0111000 1100000"
    lazy = recipe().apply(da.from_array(IMAGE, 3))
    assert isinstance(lazy, da.Array)
    assert digits(lazy) == OPENED


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_recipe_file(tmp_path, encoding):
    criterion = {"min": 0, "max": 2, "invert": True, "local_minima": True, "delta": 3}
    fields = {
        "kind": "min",
        "connectivity": 2,
        "algorithm": "berger",
        "saddles": "dark",
        "criteria": [{"attribute": "stability", **criterion}],
        "rule": "viterbi",
        "output": "labels",
        "which": "innermost",
        "units": "physical",
        "axes": [-2, -1],
        "channel": "red",
    }
    path = tmp_path / "recipe.json"
    path.write_text(json.dumps({"format": 1, **fields}).title().replace("True", "true"), encoding)
    loaded = mt.Recipe.load(path=path)
    assert loaded == mt.Recipe(**fields)
    assert (loaded.kind, loaded.axes, loaded.criteria[0].delta) == ("min", (-2, -1), 3)
    loaded.save(path=str(path))
    assert mt.Recipe.load(str(path)) == loaded


@pytest.mark.parametrize(
    ("name", "write", "read"),
    [
        ("a.npy", np.save, np.load),
        ("a.tif", tifffile.imwrite, tifffile.imread),
        ("a.png", lambda path, image: Image.fromarray(image).save(path), Image.open),
        ("a.zarr", zarr.save_array, lambda path: zarr.open(path)[:]),
        ("a.fits", fits.writeto, fits.getdata),
        (
            "a.nii.gz",
            lambda path, image: nibabel.save(nibabel.Nifti1Image(image, np.eye(4)), path),
            lambda path: nibabel.load(path).dataobj,
        ),
    ],
)
def test_a_batch_keeps_the_name_and_the_format(batch, name, write, read):
    write(str(batch.inputs / name), IMAGE)
    assert (batch.run(recipe()), batch.written) == (0, [name])
    assert digits(read(str(batch.outputs / name))) == OPENED


def test_the_flags(batch):
    np.save(batch.inputs / "a.npy", IMAGE)

    def run(recipe, *flags):
        return batch.run(recipe, *flags), digits(np.load(batch.outputs / "a.npy"))

    assert run(recipe(), "--memory", "8GB", "--workers", 1) == (0, OPENED)
    assert run(mt.Recipe()) == (1, OPENED)
    assert run(mt.Recipe(), "--skip-existing") == (0, OPENED)
    assert run(mt.Recipe(), "--overwrite", "--output", batch.outputs) == (0, WHOLE)
    physical = recipe("area", 6, units="physical")
    assert run(physical, "--overwrite") == (1, WHOLE)
    assert run(physical, "--overwrite", "--spacing", "4,0.5") == (0, OPENED)
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with LocalCluster(n_workers=1, processes=False, **options) as cluster:
        address = cluster.scheduler_address
        assert run(mt.Recipe(), "--overwrite", "--scheduler", address) == (0, WHOLE)


def test_the_statuses_of_a_run_that_stops(batch, monkeypatch):
    np.save(batch.inputs / "a.npy", IMAGE)
    assert batch.run(recipe("intensity_mean")) == 2
    assert batch.run(recipe(), "--workers", 0) == 2
    with pytest.raises(SystemExit, match=r"^2$"):
        batch.run(recipe(), "--memory", "plenty")
    arguments = batch.arguments(recipe())
    batch.recipe.write_text('{"rule": "drect"}')
    assert main(arguments) == 2
    monkeypatch.setattr(mt.Recipe, "load", mock.Mock(side_effect=KeyboardInterrupt))
    assert main(arguments) == 130


def test_the_csv(batch):
    metadata = {"axes": "TYX", "unit": "um"}
    frames = np.stack([IMAGE, IMAGE])
    tifffile.imwrite(
        batch.inputs / "a.tif", frames, imagej=True, resolution=(2, 0.5), metadata=metadata
    )
    assert batch.run(recipe("level", output="labels", units="physical")) == 0
    assert batch.written == ["a.csv", "a.tif"]
    table = pd.read_csv(batch.outputs / "a.csv")
    released = ["T", *HEADINGS.split(",")]
    assert list(table)[: len(released)] == released  # new columns go last: scripts count them
    assert table.iloc[:, :3].to_numpy().tolist() == [[0, 1, 6], [0, 2, 1], [1, 1, 6], [1, 2, 1]]
