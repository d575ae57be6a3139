"""What the tests and the docstrings' examples share."""

import gc
import os

import pytest

from napari_maxtree._attributes.table import ATTRIBUTE_TABLE

# napari then neither reads nor saves settings, which would pass from one process to another.
os.environ["NAPARI_CONFIG"] = ""


@pytest.fixture(autouse=True, scope="module")
def _earlier_objects_are_not_collected():
    """napari collects garbage whenever a layer goes, which is slow if it visits every library."""
    gc.freeze()


@pytest.fixture(autouse=True)
def _no_attribute_stays_registered():
    before = set(ATTRIBUTE_TABLE)
    yield
    for name in set(ATTRIBUTE_TABLE) - before:
        del ATTRIBUTE_TABLE[name]
