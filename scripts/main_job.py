"""Do the main job in a real window, check it, and save a screenshot to the path given."""

import sys
import time
from typing import Any

import numpy as np
from qtpy.QtWidgets import QApplication

import napari_maxtree as mt
from napari_maxtree._gui.launch import open_explorer


def settle(explorer: Any) -> None:
    """Run Qt's event loop until the panel has been idle for a moment."""
    idle_since = time.monotonic()
    while time.monotonic() - idle_since < 0.4:
        QApplication.processEvents()
        time.sleep(0.005)
        if explorer.busy:
            idle_since = time.monotonic()


def main(screenshot: str) -> None:
    viewer, explorer = open_explorer(None)
    viewer.window.resize(1300, 800)
    explorer.recipe = recipe = mt.Recipe(
        criteria=[{"attribute": "elongation", "min": 2}], rule="subtractive", units="physical"
    )
    settle(explorer)
    source = explorer.source
    np.testing.assert_array_equal(explorer.result.data, recipe.apply(source.data, source.scale))
    viewer.reset_view()
    settle(explorer)
    viewer.screenshot(screenshot, canvas_only=False, flash=False)
    viewer.close()
    print(f"Found the vessels with {mt.__file__}, and saved {screenshot}")


if __name__ == "__main__":
    main(sys.argv[1])
