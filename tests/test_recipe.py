import json
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from skimage import data, morphology

import napari_maxtree as mt

LINE = np.array([0, 5, 0, 6, 6, 0, 7, 7, 7, 0], np.uint8)
STACK = np.random.default_rng(0).integers(0, 50, (3, 12, 2, 14), dtype=np.uint8)


def area(**bounds):
    return [{"attribute": "area", **bounds}]


@pytest.mark.parametrize(
    ("criteria", "peaks"),
    [
        ([], {5, 6, 7}),
        (area(min=2), {6, 7}),
        (area(min=1.5, max=2), {6}),
        (area(min=2, max=2, invert=True), {5, 7}),
        (area(max=np.float32(np.inf)), {5, 6, 7}),
        ([*area(max=2), {"attribute": "level", "min": 6, "max": 1000}], {6}),
    ],
)
def test_a_node_must_meet_all_criteria(criteria, peaks):
    assert set(mt.Recipe(criteria=criteria).apply(LINE)) == {0, *peaks}


def test_spacing_counts_only_in_physical_units():
    assert set(mt.Recipe(criteria=area(min=3)).apply(LINE, spacing=[2])) == {0, 7}
    physical = mt.Recipe(criteria=area(min=3), units="physical")
    assert set(physical.apply(LINE, spacing=[2])) == {0, 6, 7}
    with pytest.warns(UserWarning, match="no spacing"):
        assert set(physical.apply(LINE)) == {0, 7}


@pytest.mark.parametrize(
    ("image", "kind", "expected"),
    [
        (np.array([-128, 127, -128], "i1"), "max", [0, 255, 0]),
        (np.array([255, 0, 255], "u1"), "min", [0, 255, 0]),
        (np.array([False, True, False]), "max", [0, 1, 0]),
        (np.array([np.inf, np.inf, 0, 2, 0, np.nan]), "max", [0, 0, 0, 2, 0, np.nan]),
    ],
)
def test_removed_is_the_absolute_difference(image, kind, expected):
    recipe = mt.Recipe(kind=kind, criteria=area(min=2), output="removed")
    np.testing.assert_array_equal(recipe.apply(image), expected)


@pytest.mark.parametrize("lazy", [False, True])
def test_other_axes_are_looped_over(lazy):
    recipe = mt.Recipe(criteria=area(min=30), axes=[-1, 1], units="physical")
    result = recipe.apply(da.from_array(STACK, chunks=5) if lazy else STACK, (9, 2, 9, 3))
    assert isinstance(result, da.Array if lazy else np.ndarray)
    result = np.asarray(result)
    for time, channel in np.ndindex(3, 2):
        expected = morphology.area_opening(STACK[time, :, channel], 5)
        np.testing.assert_array_equal(result[time, :, channel], expected)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"axes": [4]}, "each must be from -4 to 3"),
        ({"axes": [3, -1]}, "one axis twice"),
        ({"axes": [0, 1], "connectivity": 3}, "connectivity .* from 1 to 2"),
    ],
)
def test_a_recipe_must_fit_the_image(fields, message):
    with pytest.raises(ValueError, match=message):
        mt.Recipe(**fields).apply(STACK)


RECIPE = mt.Recipe(kind="min", criteria=area(min=2**60 + 1, invert=True), rule="max", axes=[-1])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_a_file_edited_in_notepad_is_the_same_recipe(tmp_path, encoding):
    path = tmp_path / "récipe 1.json"
    RECIPE.save(path)
    assert json.loads(path.read_text())["format"] == 1
    assert mt.Recipe.load(path) == RECIPE
    text = path.read_text().replace("\n", "\r\n").replace("kind", "Kind").replace("area", "AREA")
    path.write_bytes(text.encode(encoding))
    assert mt.Recipe.load(path) == RECIPE


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"rul": "max"}', "key 'rul'. Did you mean 'rule'"),
        ('{"criteria": [{"attribute": "elongaton"}]}', "'elongaton'. Did you mean 'elongation'"),
        ('{"criteria": [{"attribute": "area", "mni": 1}]}', "'mni'. Did you mean 'min'"),
        ('{"criteria": [{"attribute": "area", "min": "1,5"}]}', "min: must be a number"),
        ('{"criteria": [{"attribute": "area", "min": 2, "max": 1}]}', "min .* above max"),
        ('{"criteria": [{"min": 2}]}', "attribute: Field required"),
        ('{"criteria": {"attribute": "area"}}', "criteria: must be a list"),
        ('{"format": 2, "new": 1}', "format 2.*reads format 1"),
        ('{"rule": "max", "Rule": "min"}', "'Rule' is given twice"),
        ('{"axes": []}', "axes: must be 1 to 4"),
        ('{"rule": }', "line 1, column 10"),
        ("[]", "one JSON object"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, text, message):
    (tmp_path / "bad.json").write_text(text)
    with pytest.raises(ValueError, match=f"bad.json.*{message}"):
        mt.Recipe.load(tmp_path / "bad.json")


def test_a_format_1_file_opens_whole():
    """The file stays as it is for good: it stands for what users have stored."""
    path = Path(__file__).parent / "data" / "recipe-format-1.json"
    stored, recipe = json.loads(path.read_text()), mt.Recipe.load(path)
    del stored["format"]
    loaded = recipe.model_dump(mode="json")
    assert {key: loaded[key] for key in stored} == stored
    picture = np.full((2, 5, 9, 3), 200, "u1")
    picture[:, 1, 1, 1] = picture[1, 3, 3:7, 1] = picture[0, 3, 7, 0] = 0
    labels = recipe.apply(picture, (1, 1), rgb=True)
    assert np.argwhere(labels).tolist() == [[0, 1, 1], [1, 1, 1]]


@pytest.mark.parametrize(
    ("output", "expected"),
    [("filtered", [0, 5, 6, 5, 0, 0, 0, 0, 0]), ("labels", [0, 1, 1, 1, 0, 0, 0, 0, 0])],
)
def test_forced_nodes_take_all_inside_them_along(output, expected):
    stack = np.array([[0, 5, 6, 5, 0, 7, 7, 8, 8]] * 2)
    recipe = mt.Recipe(criteria=area(min=4), output=output, axes=[1])
    result = recipe.apply(stack, forced={(1, 1): True, (1, 5): False})
    assert result.tolist() == [recipe.apply(stack)[0].tolist(), expected]
    with pytest.raises(ValueError, match="forced must have pixels"):
        recipe.apply(stack, forced={(2, 0): True})


def test_a_criterion_may_measure_another_image():
    recipe = mt.Recipe(criteria=[{"attribute": "intensity_max", "max": 4}])
    assert set(recipe.apply(LINE, intensity=np.arange(10))) == {0, 5, 6}
    with pytest.raises(ValueError, match="Give it as `intensity`"):
        recipe.apply(LINE)


@pytest.mark.parametrize("options", [{}, {"connectivity": 2}])
@pytest.mark.parametrize(
    "name", ["area_opening", "area_closing", "diameter_opening", "diameter_closing"]
)
def test_one_call_functions_are_those_of_scikit_image(name, options):
    image, ours, theirs = data.coins()[:120, :120], getattr(mt, name), getattr(morphology, name)
    np.testing.assert_array_equal(ours(image, **options), theirs(image, **options))
    options = {"image": image, f"{name.split('_')[0]}_threshold": 20}
    np.testing.assert_array_equal(ours(**options), theirs(**options))
