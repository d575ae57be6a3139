import gc
import os
import shutil
import subprocess
import sys
import threading

import napari
import pytest

from napari_maxtree._gui.plumbing.gl_guard import GlContextGuard
from napari_maxtree._gui.work import precompile, tree_cache
from user import User


@pytest.fixture(scope="session")
def display():
    """Each process gets a virtual screen if it can, so that no other window takes its focus."""
    has_screen = sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys()
    if sys.platform != "linux" or shutil.which("Xvfb") is None:
        assert has_screen, "With no screen, the tests need Xvfb."
        return
    # With -terminate, Xvfb exits when this process lets go of it.
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1440x900x24", "-terminate"]
    server = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    os.environ.pop("WAYLAND_DISPLAY", None)
    os.environ["QT_QPA_PLATFORM"] = "xcb"
    os.environ["DISPLAY"] = f":{int(server.stdout.readline())}"


@pytest.fixture(scope="session")
def qapp_args(display):
    return ["tests"]


@pytest.fixture(scope="session")
def window(qapp):
    """One real window for all tests, as opening one takes a second."""
    settings = napari.settings.get_settings()
    assert settings.config_path is None
    settings.experimental.triangulation_backend = "Pure python"  # numba's compiles for 15 s
    viewer = napari.Viewer()
    viewer.window.resize(1000, 650)  # the screen is drawn in software, pixel by pixel
    guard = GlContextGuard(viewer.layers)  # for the clean-up between tests, when no panel is open
    guard.find_canvas(viewer.window._qt_window)
    yield viewer
    viewer.close()


@pytest.fixture
def user(window, qtbot, monkeypatch):
    # It would compile for every dtype of every test. test_first_minute.py has it on.
    monkeypatch.setattr(precompile, "precompile_steps_for", lambda _: iter(()))
    gc.collect()
    gc.freeze()  # such as the kernels that the last test loaded; see the root's conftest.py
    user = User(window, qtbot)
    yield user
    user.close_panel()
    window.dims.thickness = (0,) * window.dims.ndim
    window.layers.clear()
    window.dims.ndisplay = 2
    window.dims.order = sorted(window.dims.order)
    window.scene.camera.orientation2d = "down", "right"
    window.scene.camera.angles = (0, 0, 0)
    user.settle()
    gc.collect()


class Builds:
    """Counts the panel's builds, and can hold them at their first report of progress."""

    def __init__(self, build):
        self._build = build
        self.started = self.completed = 0
        self.threads = set()
        self.hold = False

    def __call__(self, recipe, inputs, spacing, job):
        self.started += 1
        self.threads.add(threading.current_thread())
        while self.hold and threading.current_thread() is not threading.main_thread():
            job.report(0.25)
            threading.Event().wait(0.005)
        tree = self._build(recipe, inputs, spacing, job)
        self.completed += 1
        return tree


@pytest.fixture
def builds(monkeypatch):
    spy = Builds(tree_cache.build_components)
    monkeypatch.setattr(tree_cache, "build_components", spy)
    yield spy
    spy.hold = False
