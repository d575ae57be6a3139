"""The manual and the docstrings say what the code does."""

import inspect
from pathlib import Path

import pytest

import napari_maxtree as mt
from napari_maxtree._attributes.table import ATTRIBUTE_TABLE
from napari_maxtree._outputs.refining import REFINE_TABLE
from napari_maxtree._preparing.steps import STEP_TABLE
from napari_maxtree._recipes.criterion import Criterion
from napari_maxtree._selecting.relative_bounds import REFERENCE_TABLE

DOCS = Path(__file__).parent.parent / "docs"


def test_the_page_of_attributes_is_the_table():
    lines = (DOCS / "attributes.md").read_text(encoding="utf-8").splitlines()
    assert [line for line in lines if line.startswith("| `")] == [
        f"| `{name}`{' †' * row.whole_tree} | {row.help} | {row.formula} |"
        for name, row in ATTRIBUTE_TABLE.items()
    ]


def public_members():
    for name in mt.__all__:
        if inspect.isfunction(member := getattr(mt, name)):
            yield name, member
        elif inspect.isclass(member):
            own = [key for key in vars(member) if not key.startswith(("_", "model_"))]
            yield from ((key, getattr(member, key)) for key in own)


@pytest.mark.parametrize(("name", "member"), list(public_members()))
def test_everything_public_is_documented(name, member):
    assert "Returns\n-------" in inspect.getdoc(member)
    assert ">>> " in inspect.getdoc(member)
    page = (DOCS / "api.md").read_text(encoding="utf-8")
    assert any(f"{start}{name}{end}" in page for start in "`." for end in "`(")


def test_the_page_of_recipes_names_every_field_step_and_reference():
    page = (DOCS / "recipes.md").read_text(encoding="utf-8")
    steps = STEP_TABLE | REFINE_TABLE
    parameters = [name for row in steps.values() for name in row.parameters]
    names = [*mt.Recipe.model_fields, *Criterion.model_fields, *steps, *parameters]
    names += [f'"{name}"' for name in REFERENCE_TABLE]
    assert [name for name in names if f"`{name}`" not in page] == []
