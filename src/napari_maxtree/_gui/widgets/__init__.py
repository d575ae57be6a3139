"""Thin widgets: each shows a part of the model, and passes edits on to it."""
