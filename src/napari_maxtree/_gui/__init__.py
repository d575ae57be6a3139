"""The napari panels: models with no widgets in them, and thin widgets over those."""
