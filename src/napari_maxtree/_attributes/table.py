"""The table of attributes, which the API, the panel and the command line all read."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from . import (
    clearance,
    context_energy,
    contour,
    geometry,
    grey,
    inertia,
    intensity,
    mumford_shah,
    perimeter,
    surface,
    topology,
)
from .definition import AttributeParameter, AttributeSpec

_spec_from_totals = partial(AttributeSpec, whole_tree=False)
_geometric_spec = partial(_spec_from_totals, needs_grid=True)
_intensity_spec = partial(_spec_from_totals, unit="grey", of_intensity=True, group="Brightness")
GROUPS = ("Size", "Shape", "Brightness", "Prominence", "Position")
_AXES = {"x": "last", "y": "second last", "z": "third last", "t": "fourth last"}


def _extinction_spec(
    label: str, help: str, formula: str, of: Callable[..., np.ndarray], unit: str, **more: Any
) -> AttributeSpec:
    compute = partial(topology.extinction, attribute=of)
    return AttributeSpec(label, help, formula, compute, unit, extinction_of=of, **more)


ATTRIBUTE_TABLE = {
    "area": _spec_from_totals(
        "Area",
        "How large the structure is.",
        "pixel count × pixel size",
        geometry.area,
        "size",
        increasing=True,
        group="Size",
    ),
    "level": _spec_from_totals(
        "Level",
        "The threshold at which the structure has this outline.",
        "the node's grey level",
        grey.level,
        "grey",
        is_level=True,
        group="Brightness",
    ),
    "contrast": _spec_from_totals(
        "Contrast",
        "How far the structure stands out from its surroundings.",
        "largest absolute difference between a pixel and the parent's level",
        grey.contrast,
        "grey",
        increasing=True,
        group="Prominence",
    ),
    "gray_volume": _spec_from_totals(
        "Grey volume",
        "Size and contrast together: the signal above the surroundings.",
        "sum of the absolute differences from the parent's level × pixel size",
        grey.gray_volume,
        "grey size",
        increasing=True,
        group="Brightness",
    ),
    "diameter": _geometric_spec(
        "Diameter",
        "How far the structure reaches along any axis.",
        "longest side of the bounding box",
        geometry.diameter,
        "length",
        on_surface=surface.diameter,
        increasing=True,
        group="Size",
    ),
    "elongation": _geometric_spec(
        "Elongation",
        "Low for balls (about 0.2), high for vessels and fibres, at any size.",
        "I / area^((d+2)/d), with I the trace of the inertia tensor",
        inertia.elongation,
        on_surface=surface.elongation,
        group="Shape",
    ),
    "mean": _spec_from_totals(
        "Mean",
        "How bright the structure is.",
        "mean of its pixels",
        grey.mean,
        "grey",
        is_level=True,
        group="Brightness",
    ),
    "std": _spec_from_totals(
        "Deviation",
        "How uneven the structure is.",
        "population standard deviation of its pixels",
        grey.std,
        "grey",
        group="Brightness",
    ),
    "polarity": _spec_from_totals(
        "Polarity",
        "+1 for a bright structure, −1 for a dark one.",
        "sign of the level minus the parent's level",
        grey.polarity,
        in_colour=False,
        kinds=("shapes",),
        usual_bounds={"min": 1},
        group="Brightness",
    ),
    "perimeter": _geometric_spec(
        "Perimeter",
        "How long the outline is, or in 3D how large the surface.",
        "total size of the exposed pixel faces",
        perimeter.perimeter,
        "surface",
        group="Size",
    ),
    "compactness": _geometric_spec(
        "Compactness",
        "1 for a square, 0.79 for a disc, 0.52 for a ball; near 0 if thin or ragged.",
        "(2d)^d × area^(d−1) / perimeter^d",
        perimeter.compactness,
        group="Shape",
    ),
    "eccentricity": _geometric_spec(
        "Eccentricity",
        "0 for a disc or a ball, near 1 for a line or a sheet.",
        "√(1 − (minor axis / major axis)²)",
        inertia.eccentricity,
        usual_bounds={"max": 0.7},
        group="Shape",
    ),
    "flatness": _geometric_spec(
        "Flatness",
        "1 for a ball or a tube, high for a sheet. In 2D, length over width.",
        "second shortest axis / shortest axis",
        inertia.flatness,
        group="Shape",
    ),
    "sparseness": _geometric_spec(
        "Sparseness",
        "1 for a solid ellipse or ellipsoid, high if hollow, curved or branched.",
        "size of the ellipsoid with the same moments / area",
        inertia.sparseness,
        usual_bounds={"max": 1.3},
        group="Shape",
    ),
    "fill_ratio": _geometric_spec(
        "Fill ratio",
        "How much of its bounding box the structure fills, up to 1.",
        "area / size of the bounding box",
        geometry.fill_ratio,
        group="Shape",
    ),
    "axis_major_length": _geometric_spec(
        "Major axis",
        "How long the structure is, in whichever direction.",
        "2 √((d+2) λ), with λ the largest eigenvalue of the covariance",
        inertia.major_axis,
        "length",
        group="Size",
    ),
    "axis_middle_length": _geometric_spec(
        "Middle axis",
        "How wide the structure is, across its length.",
        "2 √((d+2) λ), with λ the second largest eigenvalue",
        inertia.middle_axis,
        "length",
        least_ndim=3,
        group="Size",
    ),
    "axis_minor_length": _geometric_spec(
        "Minor axis",
        "How thick the structure is, in whichever direction.",
        "2 √((d+2) λ), with λ the smallest eigenvalue",
        inertia.minor_axis,
        "length",
        group="Size",
    ),
    **{
        f"box_{name}": _geometric_spec(
            f"Box side {name}",
            f"How far the structure reaches along the {place} axis.",
            "side of the bounding box",
            partial(geometry.box_side, axis=-count),
            "length",
            increasing=True,
            least_ndim=count,
            group="Size",
        )
        for count, (name, place) in enumerate(_AXES.items(), 1)
    },
    **{
        f"centroid_{name}": _geometric_spec(
            f"Centroid {name}",
            f"Where the structure's centre is on the {place} axis.",
            "mean index of its pixels × spacing",
            partial(geometry.centroid, axis=-count),
            "length",
            on_surface=partial(surface.centroid, axis=-count),
            least_ndim=count,
            group="Position",
        )
        for count, (name, place) in enumerate(_AXES.items(), 1)
    },
    "touches_border": _geometric_spec(
        "Touches border",
        "1 if the image's edge may have cut the structure, and 0 if not.",
        "whether a pixel is first or last on some axis",
        geometry.touches_border,
        usual_bounds={"max": 0},
        group="Position",
    ),
    "dynamics": _extinction_spec(
        "Dynamics",
        "How far a peak rises above the pass to a higher one: its prominence.",
        "contrast of the last node of its branch, with branches following contrast",
        grey.contrast,
        "grey",
        increasing=True,
        group="Prominence",
    ),
    "clearance": AttributeSpec(
        "Clearance",
        "How far its clearest peak rises above a circle around it. Low for ridges and hot pixels.",
        "least rise of the smoothed original above the lower end of a line through the peak",
        clearance.clearance,
        "grey",
        increasing=True,
        needs_grid=True,
        is_local=True,
        of_original=True,
        in_tables=False,
        since_format=3,
        group="Brightness",
    ),
    "peak_rank": AttributeSpec(
        "Peak rank",
        "1 for the most prominent peak, 2 for the next. A maximum of N keeps N peaks.",
        "place of its branch in order of falling dynamics",
        topology.peak_rank,
        in_colour=False,
        in_tables=False,
        usual_bounds={"max": 20},
        group="Prominence",
    ),
    "area_extinction": _extinction_spec(
        "Area extinction",
        "How large a peak grows before it joins a larger one.",
        "area of the last node of its branch, with branches following area",
        geometry.area,
        "size",
        increasing=True,
        group="Prominence",
    ),
    "volume_extinction": _extinction_spec(
        "Grey volume extinction",
        "How much signal a peak gathers before it joins a stronger one.",
        "gray_volume of the last node of its branch, with branches following gray_volume",
        grey.gray_volume,
        "grey size",
        increasing=True,
        group="Prominence",
    ),
    "stability": AttributeSpec(
        "Stability (MSER)",
        "Near 0 for a crisp outline, which hardly moves when the threshold does.",
        "(area of the component at a threshold delta nearer the root − area) / area",
        topology.stability,
        refusals={
            "shapes": "it follows one moving threshold, and levels go up and down along a branch"
        },
        parameters={
            "delta": AttributeParameter(
                "How far the threshold moves.", "grey levels", 5.0, share_of_range=0.02
            )
        },
        in_tables=False,
        usual_bounds={"max": 0.25},
        seeks_minima=True,
        group="Prominence",
    ),
    "depth": AttributeSpec(
        "Depth",
        "How many structures enclose this one.",
        "number of ancestors",
        topology.depth,
        group="Position",
    ),
    "child_count": AttributeSpec(
        "Child count",
        "Into how many parts the structure splits at the next level.",
        "number of children",
        topology.child_count,
        group="Shape",
    ),
    "slenderness": _geometric_spec(
        "Slenderness",
        "About length over width, alike in 2D and 3D: 2 for a ball, more for vessels and networks.",
        "length / width of the thin rod that has the same elongation",
        inertia.slenderness,
        least_ndim=2,
        in_tables=False,
        since_format=2,
        group="Shape",
    ),
    "contour_gradient": AttributeSpec(
        "Sharpness",
        "How steeply the image falls off at the outline.",
        "mean absolute difference across the contour, per unit length",
        contour.contour_gradient,
        "gradient",
        needs_grid=True,
        on_surface=contour.contour_gradient,
        in_colour=True,
        is_local=True,
        in_tables=False,
        since_format=2,
        group="Prominence",
    ),
    "edge_strength": AttributeSpec(
        "Edge strength",
        "Sharpness and size together: highest at an object's true outline.",
        "contour_gradient × area",
        contour.edge_strength,
        "gradient size",
        needs_grid=True,
        on_surface=contour.edge_strength,
        in_colour=True,
        is_local=True,
        in_tables=False,
        since_format=2,
        group="Prominence",
    ),
    "context_energy": AttributeSpec(
        "Context energy",
        "Near 0 if the outline parts two even surroundings, and up to 1. Add a minimum area.",
        "(V(inner band) + V(outer band)) / V(both), with V the sum of squared deviations",
        context_energy.context_energy,
        needs_grid=True,
        parameters={
            "epsilon": AttributeParameter(
                "How wide each band is.", "pixels", 2, largest_whole_number=16
            )
        },
        in_tables=False,
        usual_bounds={"max": 0.5},
        since_format=2,
        group="Prominence",
    ),
    "mumford_shah_scale": AttributeSpec(
        "Mumford–Shah scale",
        "How much an outline explains for its length. A minimum gives a cartoon of the image.",
        "rise in squared error when its region merges into the one around it / contour length",
        mumford_shah.mumford_shah_scale,
        "square length",
        needs_grid=True,
        in_tables=False,
        since_format=2,
        group="Prominence",
    ),
    "intensity_mean": _intensity_spec(
        "Intensity mean", "How bright it is in another image.", "mean there", intensity.mean
    ),
    "intensity_std": _intensity_spec(
        "Intensity deviation",
        "How uneven it is in another image.",
        "population standard deviation there",
        intensity.std,
    ),
    "intensity_min": _intensity_spec(
        "Intensity minimum",
        "Its darkest pixel in another image.",
        "minimum there",
        intensity.minimum,
    ),
    "intensity_max": _intensity_spec(
        "Intensity maximum",
        "Its brightest pixel in another image.",
        "maximum there",
        intensity.maximum,
    ),
    "intensity_sum": _intensity_spec(
        "Intensity sum", "Its total signal in another image.", "sum there", intensity.total
    ),
}
