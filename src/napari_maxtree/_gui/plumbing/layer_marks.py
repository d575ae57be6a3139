"""How the panel knows its own layers."""

import weakref
from typing import Any

METADATA_KEY = "napari-maxtree"


FILE_KEY = "napari-maxtree file"  # in the metadata of a layer that our readers have described
LIVE_LAYERS: "weakref.WeakSet[Any]" = weakref.WeakSet()  # not in metadata, which duplicates share
