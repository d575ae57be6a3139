import json
import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from napari_maxtree._gui.work import precompile

HERE = Path(__file__).parent
NAPARIS_OWN = "_zero_preserving_modulo_inner_loop"  # it draws any int32 labels with this


def compiled_in_a_tour(*arguments):
    """Return each kernel's name, and whether the GUI thread asked for it."""
    paths = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), str(HERE.parent)]))
    command = [sys.executable, HERE / "first_tour.py", *arguments]
    options = {"env": {**os.environ, "PYTHONPATH": paths}, "text": True, "timeout": 900}
    seen = json.loads(subprocess.check_output(command, **options).splitlines()[-1])
    return [each for each in seen if not each[0].endswith(NAPARIS_OWN)]


@pytest.mark.long
@pytest.mark.usefixtures("qapp")
def test_nothing_compiles_on_the_gui_thread():
    seen = compiled_in_a_tour("cold", "u2")
    assert len(seen) > 20
    assert [name for name, on_gui in seen if on_gui] == []


@pytest.mark.long
@pytest.mark.usefixtures("qapp")
@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_once_warmed_a_first_tour_compiles_nothing(dtype):
    assert compiled_in_a_tour("warmed", dtype) == []


def test_an_empty_panel_precompiles_and_then_follows_the_image(user, monkeypatch):
    compiled_for = []
    monkeypatch.setattr(precompile, "_REMAINING_STEPS", {})
    monkeypatch.setattr(
        precompile, "precompile_steps_for", lambda like: iter([partial(compiled_for.append, like)])
    )
    user.close_panel()
    user.open_panel()
    user.qtbot.waitUntil(lambda: compiled_for == [(np.uint16, 2, False)])
    user.open(np.zeros((14, 15), np.float32))
    user.qtbot.waitUntil(lambda: compiled_for[1:] == [(np.float32, 2, False)])
