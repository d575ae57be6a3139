"""The result as a script. Users' text goes in through `repr`, so it stays text."""

import base64
import zlib
from typing import Any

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
    code = f"viewer.layers[{layer.name!r}].data" + f"[{source.level}]" * layer.multiscale
    if source.shape != source.full_shape:
        code += f"[{', '.join(f'{span.start}:{span.stop}' for span in source.box)}]"
    return code


def _mask_lines(source: LayerSource, mask: np.ndarray) -> list[str]:
    packed = base64.b64encode(zlib.compress(np.packbits(mask).tobytes(), 9)).decode()
    return [
        f"packed = zlib.decompress(base64.b64decode({packed!r}))  # the region",
        f"mask = np.unpackbits(np.frombuffer(packed, np.uint8), count={mask.size})",
        f"mask = np.broadcast_to(mask.reshape({mask.shape}), {source.shape})",
    ]


def _companion_lines(name: str, layer: Image, source: LayerSource) -> list[str]:
    to_grey = f"{name} = mt.Recipe(axes=[-1]).apply({name}, rgb=True)  # luminance"
    return [f"{name} = {_pixels_code(layer, source)}", *[to_grey] * source.rgb]


def script_for(request: ResultRequest, layer: Image, intensity_layer: Any, guide_layer: Any) -> str:
    source, (spacing, intensity, _) = request.trees.source, request.view
    imports = ["import napari", "import napari_maxtree as mt"]
    lines = [f"image = {_pixels_code(layer, source)}"]
    arguments = ["image", *[f"spacing={spacing!r}"] * bool(spacing), *["rgb=True"] * source.rgb]
    if request.surface is not None:
        lines = [f"*mesh, image = viewer.layers[{layer.name!r}].data"]
        lines += [f"image = image{list(request.surface.place)}"] * bool(request.surface.place)
        arguments.append("mesh=mesh")
    if (guide := request.trees.structure.guide) is not None:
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
