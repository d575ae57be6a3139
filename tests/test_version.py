"""The version, in Python and from the command."""

import re

import pytest

import napari_maxtree as mt
from napari_maxtree._cli import main


def test_the_version_is_three_numbers():
    assert re.fullmatch(r"\d+\.\d+\.\d+", mt.__version__)
    assert "__version__" not in mt.__all__


def test_the_command_prints_it(capsys):
    with pytest.raises(SystemExit) as stop:
        main(["--version"])
    assert stop.value.code == 0
    assert capsys.readouterr().out == f"napari-maxtree {mt.__version__}\n"
