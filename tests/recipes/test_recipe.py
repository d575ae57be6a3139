import json
from pathlib import Path

import numpy as np
import pint
import pytest

import napari_maxtree as mt


def area(**bounds):
    return [{"attribute": "area", **bounds}]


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
        ('{"format": 4, "new": 1}', "format 4.*reads up to 3"),
        ('{"rule": "max", "Rule": "min"}', "'Rule' is given twice"),
        ('{"axes": []}', "axes: must be 1 to 4"),
        ('{"rule": }', "line 1, column 10"),
        ('{"prepare": [{"step": "gausian"}]}', "Did you mean 'gaussian'"),
        ('{"prepare": [{"step": "gaussian", "sigm": 1}]}', "Did you mean 'sigma'"),
        ('{"prepare": [{"step": "gaussian", "sigma": -1}]}', "sigma must be a positive"),
        ('{"prepare": [{"step": "flatten", "share": 2}]}', "share must be at most 1"),
        ('{"prepare": [{"step": "split"}]}', "Unknown step 'split'"),
        ('{"prepare": [{"step": "tophat"}], "kind": "shapes"}', "either bright or dark"),
        ('{"criteria": [{"attribute": "area", "relative_to": "noise"}]}', "only to size or image"),
        ('{"guide": "dilation"}', "guide: "),
        ('{"guide": {"by": "dilate", "radius": 2}}', "Did you mean 'dilation'"),
        ('{"criteria": [{"attribute": "area", "extinction": true}]}', "Allowed: minima, maxima"),
        ("[]", "one JSON object"),
        ('{"length_unit": "kg"}', "a length or an angle"),
        ('{"axes": ["Y", 1]}', "all whole numbers or all names"),
        ('{"axes": [1], "axis_names": ["Y", "X"]}', "a name for each position"),
        ('{"channel_name": -1}', "0 or more"),
        pytest.param('{"axes": ' + "[" * 200_000 + "]" * 200_000 + "}", "nested", id="very deep"),
        pytest.param('{"axes": ' + "[" * 500 + "]" * 500 + "}", "nested", id="deep"),
        pytest.param(" " * 2**20 + "{}", "larger than 1 MiB", id="large"),
        pytest.param(f'{{"diameter": {10**400}}}', "too large", id="a long number"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, text, message):
    (tmp_path / "bad.json").write_text(text)
    with pytest.raises(ValueError, match=f"bad.json.*{message}"):
        mt.Recipe.load(tmp_path / "bad.json")


def test_a_format_1_file_opens_whole(tmp_path):
    """The file stays as it is for good: it stands for what users have stored."""
    path = Path(__file__).parent / "data" / "recipe-format-1.json"
    stored, recipe = json.loads(path.read_text()), mt.Recipe.load(path)
    del stored["format"]
    recipe.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == {"format": 1, **stored}
    picture = np.full((2, 5, 9, 3), 200, "u1")
    picture[:, 1, 1, 1] = picture[1, 3, 3:7, 1] = picture[0, 3, 7, 0] = 0
    labels = recipe.apply(picture, (1, 1), rgb=True)
    assert np.argwhere(labels).tolist() == [[0, 1, 1], [1, 1, 1]]


def test_a_format_2_file_opens_whole(tmp_path):
    """This one too stays as it is for good. It has every field, step and reference."""
    path = Path(__file__).parent / "data" / "recipe-format-2.json"
    stored, recipe = json.loads(path.read_text()), mt.Recipe.load(path)
    recipe.save(tmp_path / "again.json")
    again = json.loads((tmp_path / "again.json").read_text())
    assert all(row.pop("extinction") is None for row in again["criteria"])
    assert stored.items() <= again.items()
    discs = np.hypot(*(np.indices((80, 120)) % 40 - 20)) < 8
    image = 150 - 90 * discs + np.random.default_rng(0).normal(0, 3, discs.shape)
    labels = recipe.apply(image)
    assert (labels.max(), len(set(labels[20::40, 20::40].flat) - {0})) == (6, 6)


@pytest.mark.parametrize(
    "fields",
    [
        {"which": "leaves"},
        {"units": "auto"},
        {"sensitivity": 0.2},
        {"best": "area"},
        {"axes": ["y", "x"]},
        {"axes": [0], "axis_names": ["X"]},
        {"length_unit": "Microns"},
        {"channel_name": 1, "intensity_name": "GFP"},
        {"prepare": [{"step": "round"}]},
        {"criteria": [{"attribute": "contour_gradient"}]},
        {"criteria": area(relative_to="size")},
        {"criteria": area(extinction="Maxima")},
        {"criteria": [{"attribute": "mumford_shah_scale"}]},
        {"guide": {"By": "Image"}},
        {"output": "mean"},
        {"output": "saliency"},
        {"kind": "shapes", "channel": "all"},
    ],
)
def test_what_format_1_cannot_say_is_saved_as_format_2(tmp_path, fields):
    mt.Recipe(**fields).save(tmp_path / "r.json")
    assert json.loads((tmp_path / "r.json").read_text())["format"] == 2
    assert mt.Recipe.load(tmp_path / "r.json") == mt.Recipe(**fields)


def test_a_file_with_names_opens_whole(tmp_path):
    """It stays as it is for good, like the others."""
    path = Path(__file__).parent / "data" / "recipe-format-2-names.json"
    stored, recipe = json.loads(path.read_text("utf-8")), mt.Recipe.load(path)
    recipe.save(tmp_path / "again.json")
    assert stored.items() <= json.loads((tmp_path / "again.json").read_text()).items()
    assert recipe.replace(axes=[0]).axis_names is None


def test_a_file_with_a_guide_opens_whole(tmp_path):
    """It stays as it is for good, like the others."""
    path = Path(__file__).parent / "data" / "recipe-format-2-guide.json"
    stored, recipe = json.loads(path.read_text()), mt.Recipe.load(path)
    recipe.save(tmp_path / "again.json")
    assert stored.items() <= json.loads((tmp_path / "again.json").read_text()).items()
    assert recipe.apply([0, 0, 8, 9, 0, 8, 9, 0]).tolist() == [0, 0, 8.5, 8.5, 0, 8.5, 8.5, 0]


def test_a_spacing_with_units_is_converted():
    recipe, units = (
        mt.Recipe(criteria=area(min=1), units="physical", length_unit="µm"),
        pint.Quantity,
    )
    for spacing in (units(500, "nm"), [units(500, "nm")], units(np.array([500]), "nm"), 0.5):
        assert recipe.apply([0, 5, 5, 0, 9], spacing).tolist() == [0, 5, 5, 0, 0]
    with pytest.raises(ValueError, match="sizes are in µm"):
        recipe.apply([0, 5], units(1, "deg"))
