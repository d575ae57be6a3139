"""The finder of blobs."""

from ..._selecting.blob_score import BLOB_SCORE
from .blob_diameter import diameter_of_round_blobs, diameter_of_scored_blobs
from .definition import FinderSpec, criterion, relative_step

BLOBS = FinderSpec(
    "Find blobs",
    "Outline nuclei, cells or other roundish objects. Touching ones are split.",
    "The width of a typical object.",
    {
        "prepare": [
            relative_step("background", sigma=5),
            {"step": "despeckle"},
            relative_step("denoise", least=0.04, most=0.125),
            relative_step("flatten", sigma=0.25, share=0.7),
            {"step": "round", "share": 0.5},
        ],
        "criteria": [
            criterion("area", "size", min=0.15),
        ],
        "best": BLOB_SCORE,
        "refine": [
            relative_step("fill_holes", largest=0.5),
            relative_step("split", depth=0.015, smoothing=0.04, shading=0.01),
            relative_step("drop_small", diameter=0.4),
        ],
    },
    diameter_from_image=diameter_of_round_blobs,
    diameter_with_blob_score=diameter_of_scored_blobs,
)
