"""An attribute, a rule and an output are each one function and one row."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import zarr

import napari_maxtree as mt
from additions import CASES, IMAGE, add_rows, by_definition
from napari_maxtree._attributes.definition import AttributeSpec
from napari_maxtree._attributes.table import ATTRIBUTE_TABLE
from napari_maxtree._outputs.table import OUTPUT_TABLE, OutputSpec
from oracles import at_least

equal = np.testing.assert_array_equal
cases = pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)


@pytest.fixture(autouse=True)
def _rows(monkeypatch):
    add_rows(monkeypatch)


@cases
def test_it_works_in_python(case):
    expected = by_definition(**case.fields)
    assert len(np.unique(expected)) > 1
    assert not np.array_equal(expected, by_definition())
    equal(case.recipe.apply(IMAGE), expected, strict=True)
    equal(case.recipe.replace(axes=[1, 2]).apply([IMAGE, IMAGE]), [expected] * 2, strict=True)


@cases
def test_it_works_on_the_command_line(case, batch):
    np.save(batch.inputs / "a.npy", IMAGE)
    assert batch.run(case.recipe) == 0
    equal(np.load(batch.outputs / "a.npy"), by_definition(**case.fields), strict=True)


@cases
def test_by_chunks_it_is_right_or_refused(case, batch):
    expected = by_definition(**case.fields)
    lazy = case.recipe.apply(da.from_array(IMAGE, 16))
    equal(lazy.compute(), expected, strict=True)
    assert (lazy.npartitions > 1) == (not case.refusal)

    zarr.create_array(batch.inputs / "a.zarr", data=IMAGE, chunks=(16, 16))
    status = batch.run(case.recipe, "--memory", "20kB")
    if case.refusal:
        assert (status, batch.written) == (1, [])
        assert f"Chunks cannot give {case.refusal}," in batch.printed
    else:
        equal(zarr.open(batch.outputs / "a.zarr")[:], expected)


def test_a_new_attribute_is_in_the_table_of_objects(batch):
    np.save(batch.inputs / "a.npy", IMAGE)
    assert batch.run(at_least(150, "level", output="labels")) == 0
    table = pd.read_csv(batch.outputs / "a.csv")
    equal(table["area_power"], table["area (px)"] ** 2)


def test_a_row_that_wrongly_claims_to_work_by_chunks_fails(monkeypatch):
    false = AttributeSpec("", "", "", lambda nodes: nodes.tree.parent, whole_tree=False)
    monkeypatch.setitem(ATTRIBUTE_TABLE, "false", false)
    false = OutputSpec("", "", lambda nodes: nodes.components.level, by_chunks=True)
    monkeypatch.setitem(OUTPUT_TABLE, "false", false)
    for recipe in (at_least(3, "false"), at_least(3, output="false")):
        with pytest.raises(AttributeError, match="has no attribute"):
            recipe.apply(da.from_array(IMAGE, 16)).compute()


def test_parameters_belong_to_their_attribute():
    tree = mt.build_tree([0, 1, 1, 1])
    assert [tree.attribute("area_power", power=p).tolist() for p in (1, 3)] == [[4, 3], [64, 27]]
    for fields, message in [
        ({"attribute": "area", "power": 2}, "power belongs to area_power, not to area"),
        ({"attribute": "area_power", "delta": 2}, "delta belongs to stability"),
        ({"attribute": "area_power", "power": "2"}, "power must be a positive number"),
        ({"attribute": "area_power", "powr": 2}, "Did you mean 'power'"),
    ]:
        with pytest.raises(ValueError, match=message):
            mt.Recipe(criteria=[fields])
