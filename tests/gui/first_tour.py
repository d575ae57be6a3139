"""A first tour in a fresh process. It prints the kernels that it had to compile or load."""

import gc
import json
import sys
import threading
import time

import napari
import numpy as np
from numba.core import dispatcher
from qtpy.QtWidgets import QApplication
from skimage import data

from napari_maxtree._gui.work import pipeline, precompile
from user import User


class Bot:
    def wait(self, milliseconds):
        end = time.monotonic() + milliseconds / 1000
        while time.monotonic() < end:
            QApplication.processEvents()
            time.sleep(0.002)

    def waitUntil(self, holds, timeout):  # noqa: N802 - as in pytest-qt
        end = time.monotonic() + timeout / 1000
        while not holds():
            assert time.monotonic() < end
            self.wait(5)


def watch_compiler(seen):
    plain = dispatcher.Dispatcher.compile

    def compile_noting(kernel, signature):
        if not kernel.targetoptions.get("no_cpython_wrapper"):
            on_gui = threading.current_thread() is threading.main_thread()
            seen.append((f"{kernel.py_func.__module__}.{kernel.py_func.__name__}", on_gui))
        return plain(kernel, signature)

    dispatcher.Dispatcher.compile = compile_noting


def actions(user, layer):
    """Yield the name of each after it is done."""
    middle, result = tuple(side // 2 for side in layer.data.shape), user.panel._result
    user.click_on(layer, np.unravel_index(layer.data.argmax(), layer.data.shape))
    user.press(user.panel._inspect.pins.out_button)
    yield "pick"
    for choice, texts in [
        (user.row.attribute, ["Eccentricity", "Dynamics", "Sharpness", "Contrast"]),
        (result.output, ["What was removed", "Labels, outermost"]),
    ]:
        for text in texts:
            user.choose(choice, text)
            yield text
    for title in ("Table", "Tree", "Branch", "Spectrum"):
        user.view(title)
        yield title
    user.choose(user.panel._image.kind, "Bright and dark")
    yield "shapes"
    user.find("blobs")
    user.click_on(layer, middle)
    yield "blobs"


def open_tour(image):
    viewer = napari.Viewer()
    user = User(viewer, Bot())
    gc.freeze()  # see conftest.py
    return user, user.open(image)


if __name__ == "__main__":
    watch_compiler(seen := [])
    pipeline._LARGEST_PAINTED_VOLUME = 1000  # as on a large volume, the canvas paints its slices
    if not (warmed := sys.argv[1] == "warmed"):
        precompile.precompile_steps_for = lambda _: iter(())
    volume = data.camera().reshape(64, 64, 64).astype(sys.argv[2])
    user, layer = open_tour(volume * volume.dtype.type(3))
    if warmed:
        user.qtbot.waitUntil(lambda: user.panel._model.precompiler.is_done, 600_000)
        seen[:] = [each for each in seen if each[1]]
    list(actions(user, layer))
    user.viewer.close()
    print(json.dumps(seen))
