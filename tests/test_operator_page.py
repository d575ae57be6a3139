"""The examples of docs/operators.md run, and its pictures are there."""

import re
from pathlib import Path

import pytest

DOCS = Path(__file__).parent.parent / "docs"
PAGE = (DOCS / "operators.md").read_text(encoding="utf-8")
IMPORTS, *EXAMPLES = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)


@pytest.mark.parametrize("example", EXAMPLES, ids=range(len(EXAMPLES)))
def test_an_example_runs_alone(example):
    exec(IMPORTS + example, {})


def test_the_page_shows_all_its_pictures():
    drawn = {f"images/{path.name}" for path in DOCS.glob("images/operator-*.png")}
    assert set(re.findall(r"images/[\w-]+\.png", PAGE)) == drawn
