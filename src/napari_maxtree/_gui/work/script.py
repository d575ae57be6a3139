"""The result as a script. Users' text goes in through `repr`, so it stays text."""

import base64
import zlib

import numpy as np
from napari.layers import Image

from ..._recipes.recipe import Recipe
from ..._recipes.requirements import needs_intensity
from ..state.source import LayerSource
from .pipeline import ResultRequest


def _recipe_code(recipe: Recipe) -> str:
    lines = []
    for name, value in recipe.model_dump(exclude_defaults=True).items():
        if name in ("prepare", "criteria", "thresholds", "refine"):
            rows = "".join(f"        {row!r},\n" for row in value)
            rows = rows.replace(": inf", ': float("inf")').replace(": -inf", ': float("-inf")')
            lines.append(f"    {name}=[\n{rows}    ],\n")
        else:
            lines.append(f"    {name}={value!r},\n")
    return f"mt.Recipe(\n{''.join(lines)})"


def _pixels_code(layer: Image, source: LayerSource) -> str:
    code = f"viewer.layers[{layer.name!r}].data"
    if layer.multiscale:
        code += f"[{source.level}]"
    if source.shape != source.full_shape:
        slices = ", ".join(f"{span.start}:{span.stop}" for span in source.box)
        code += f"[{slices}]"
    return code


def _mask_lines(source: LayerSource, mask: np.ndarray) -> list[str]:
    packed = base64.b64encode(zlib.compress(np.packbits(mask).tobytes(), 9)).decode()
    return [
        f"packed = zlib.decompress(base64.b64decode({packed!r}))  # the region",
        f"mask = np.unpackbits(np.frombuffer(packed, np.uint8), count={mask.size})",
        f"mask = np.broadcast_to(mask.reshape({mask.shape}), {source.shape})",
    ]


def _companion_lines(name: str, layer: Image, source: LayerSource) -> list[str]:
    lines = [f"{name} = {_pixels_code(layer, source)}"]
    if source.rgb:
        lines.append(f"{name} = mt.Recipe(axes=[-1]).apply({name}, rgb=True)  # luminance")
    return lines


def script_for(
    request: ResultRequest, layer: Image, intensity_layer: Image | None, guide_layer: Image | None
) -> str:
    source, guide = request.trees.source, request.trees.build_settings.guide
    spacing, intensity = request.attribute_settings.spacing, request.attribute_settings.intensity
    imports = ["import napari", "import napari_maxtree as mt"]
    lines = [f"image = {_pixels_code(layer, source)}"]
    arguments = ["image"]
    if spacing:
        arguments.append(f"spacing={spacing!r}")
    if source.rgb:
        arguments.append("rgb=True")
    if request.surface is not None:
        lines = [f"*mesh, image = viewer.layers[{layer.name!r}].data"]
        if request.surface.place:
            lines.append(f"image = image{list(request.surface.place)}")
        arguments.append("mesh=mesh")
    if guide is not None:
        lines += _companion_lines("guide", guide_layer, guide)
        arguments.append("guide=guide")
    if source.mask is not None:
        imports = ["import base64", "import zlib", "", "import numpy as np", *imports]
        lines += _mask_lines(source, source.mask)
        arguments.append("mask=mask")
    if needs_intensity(request.recipe) and intensity is not None and intensity_layer is not None:
        lines += _companion_lines("intensity", intensity_layer, intensity)
        arguments.append("intensity=intensity")
    if request.forced:
        arguments.append(f"forced={dict(request.forced)!r}")
    return "\n".join(
        [
            *imports,
            "",
            f"recipe = {_recipe_code(request.recipe)}",
            "viewer = napari.current_viewer()",
            *lines,
            f"result = recipe.apply({', '.join(arguments)})",
            "",
        ]
    )
