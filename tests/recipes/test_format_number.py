import json
import math
from pathlib import Path

import numpy as np
import pytest

import napari_maxtree as mt
from napari_maxtree._attributes.table import ATTRIBUTE_TABLE
from napari_maxtree._outputs.refining import REFINE_TABLE
from napari_maxtree._outputs.table import OUTPUT_TABLE
from napari_maxtree._preparing.step_table import STEP_TABLE
from napari_maxtree._recipes.criterion import Criterion, Threshold
from napari_maxtree._recipes.format_number import NAMED_TABLES, field_format, values_by_path
from napari_maxtree._recipes.guide import Guide
from napari_maxtree._selecting.relative_bounds import REFERENCE_TABLE
from scenes import stained_slide

DATA = Path(__file__).parent / "data"
FORMAT_3_FILES = sorted(DATA.glob("recipe-format-3*.json"))


def saved(recipe, folder):
    """Read it as a strict parser does."""
    recipe.save(folder / "r.json")
    return json.loads((folder / "r.json").read_text(), parse_constant=pytest.fail)


@pytest.mark.parametrize(
    ("table", "name", "fields"),
    [
        (ATTRIBUTE_TABLE, "area", {"criteria": [{"attribute": "level"}, {"attribute": "area"}]}),
        (ATTRIBUTE_TABLE, "area", {"best": "area"}),
        (REFERENCE_TABLE, "size", {"criteria": [{"attribute": "area", "relative_to": "size"}]}),
        (REFERENCE_TABLE, "noise", {"thresholds": [{"min": 1, "relative_to": "noise"}]}),
        (STEP_TABLE, "round", {"prepare": [{"step": "gaussian"}, {"step": "round"}]}),
        (REFINE_TABLE, "split", {"refine": [{"step": "split"}]}),
        (OUTPUT_TABLE, "mean", {"output": "mean"}),
    ],
)
def test_the_newest_row_that_is_named_decides(tmp_path, monkeypatch, table, name, fields):
    recipe = mt.Recipe(**fields)
    assert saved(recipe, tmp_path)["format"] <= 2
    monkeypatch.setitem(table, name, table[name]._replace(since_format=3))
    assert saved(recipe, tmp_path)["format"] == 3
    assert mt.Recipe.load(tmp_path / "r.json") == recipe
    assert saved(mt.Recipe(channel_name=name), tmp_path)["format"] == 2


class LaterCriterion(Criterion):
    weight: float = 1.0


class LaterRecipe(mt.Recipe):
    criteria: tuple[LaterCriterion, ...] = ()
    margin: int = 0


@pytest.mark.parametrize("fields", [{}, {"which": "leaves"}])
def test_a_new_field_is_written_only_where_it_is_used(tmp_path, fields):
    fields = {**fields, "criteria": [{"attribute": "area"}]}
    assert saved(LaterRecipe(**fields), tmp_path) == saved(mt.Recipe(**fields), tmp_path)
    for new in ({"margin": 2}, {"criteria": [{"attribute": "area", "weight": 2}]}):
        recipe = LaterRecipe(**fields | new)
        assert saved(recipe, tmp_path)["format"] == 3
        assert LaterRecipe.load(tmp_path / "r.json") == recipe


@pytest.mark.parametrize("path", sorted(DATA.glob("*-3e9e370.json")), ids=lambda path: path.stem)
def test_a_released_file_is_saved_again_as_it_was(tmp_path, path):
    assert saved(mt.Recipe.load(path), tmp_path) == json.loads(path.read_text())


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"criteria": [{"attribute": "area", "min": -math.inf, "max": math.inf}]}, [0, 5, 9, 0]),
        ({"criteria": [{"attribute": "area", "max": math.inf, "invert": True}]}, [0, 0, 0, 0]),
        ({"criteria": [{"attribute": "area", "min": math.inf}]}, [0, 0, 0, 0]),
        ({"criteria": [{"attribute": "area", "max": -math.inf, "invert": True}]}, [0, 5, 9, 0]),
        ({"thresholds": [{"min": math.inf}], "channel_name": 'a \\" Infinity'}, [0, 0, 0, 0]),
    ],
)
def test_infinite_bounds_are_saved_as_json(tmp_path, fields, expected):
    recipe = mt.Recipe(**fields)
    (tmp_path / "old.json").write_text(json.dumps(saved(recipe, tmp_path)))
    assert "Infinity" in (tmp_path / "old.json").read_text()
    for name in ("r.json", "old.json"):
        assert mt.Recipe.load(tmp_path / name) == recipe
    assert recipe.apply(np.array([0, 5, 9, 0])).tolist() == expected


@pytest.mark.parametrize("path", FORMAT_3_FILES, ids=lambda path: path.stem)
def test_a_format_3_file_opens_whole(tmp_path, path):
    """These files stay as they are for good: they stand for what users have stored."""
    assert json.loads(path.read_text()).items() <= saved(mt.Recipe.load(path), tmp_path).items()


def test_a_format_3_file_keeps_its_meaning():
    slide, blue, _ = stained_slide()
    labels = mt.Recipe.load(DATA / "recipe-format-3.json").apply(slide, rgb=True)
    assert labels.max() == len(set(labels[blue]) - {0}) == 6


def test_all_that_format_3_adds_is_in_a_file():
    stored = [
        pair for path in FORMAT_3_FILES for pair in values_by_path(json.loads(path.read_text()))
    ]
    models = {"": mt.Recipe, "criteria.": Criterion, "thresholds.": Threshold, "guide.": Guide}
    fields = {owner + key for owner, model in models.items() for key in model._allowed_keys()}
    new_fields = {path for path in fields if field_format(path) == 3}
    assert not new_fields - {path for path, _ in stored}

    named = [value for path, value in stored if path in NAMED_TABLES]
    for table in NAMED_TABLES.values():
        assert not [name for name in table if table[name].since_format == 3 and name not in named]
