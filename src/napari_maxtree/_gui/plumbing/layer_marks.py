"""How the panel knows its own layers."""

import weakref
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from napari.layers import Layer

METADATA_KEY = "napari-maxtree"  # in the metadata of a layer that the plugin has made
FILE_KEY = "napari-maxtree file"  # in the metadata of a layer that our readers have described

# The layers that a panel still updates. Metadata cannot say that, as duplicates share it.
LIVE_LAYERS: "weakref.WeakSet[Layer]" = weakref.WeakSet()
