"""Small images whose measurements can be worked out by hand, and files that hold them."""

import numpy as np
import tifffile
import zarr
from astropy.io import fits
from scipy import spatial
from skimage import color

import napari_maxtree as mt

BAR = np.zeros((12, 16), "u2")
BAR[3:5, 4:10] = 9  # 2 by 6, centred on (3.5, 6.5)
BLOCK = np.zeros((8, 12, 16), "u2")
BLOCK[1:4] = BAR  # 3 deep, centred on 2
OBJECTS = mt.Recipe(output="labels", units="physical")
IN_PARTS = [[], ["--memory", "60kB"], ["--memory", "20kB"]]
equal = np.testing.assert_array_equal


def noise(*shape, dtype="u2"):
    return np.random.default_rng(0).integers(1, 250, shape).astype(dtype)


def write_ome(path, pixels, axes, size=0.5, unit="µm", **notes):
    for letter in set(axes) & set("ZYX"):
        notes = {f"PhysicalSize{letter}": size, f"PhysicalSize{letter}Unit": unit} | notes
    tifffile.imwrite(
        path, pixels, ome=True, photometric="minisblack", metadata={"axes": axes, **notes}
    )


def write_fits(path, pixels, **cards):
    fits.writeto(path, pixels, fits.Header(cards))


def sky(size=1e-4, **cards):
    place = {"CRVAL1": 83.6, "CRVAL2": 60.0, "CRPIX1": 3, "CRPIX2": 5}
    steps = {"CDELT1": -size, "CDELT2": size} if size else {}
    return {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", **place, **steps, **cards}


def write_ome_zarr(path, pixels, axes, scale, version=2, shift=None, channels=(), **options):
    types = {"t": {"type": "time"}, "c": {"type": "channel"}}
    listed = [{"name": a, **types.get(a, {"type": "space", "unit": "micrometer"})} for a in axes]
    steps = [{"type": "scale", "scale": scale}]
    steps += [{"type": "translation", "translation": shift}] if shift else []
    image = {
        "multiscales": [
            {"axes": listed, "datasets": [{"path": "0", "coordinateTransformations": steps}]}
        ]
    }
    if channels:
        window = {"start": 5, "end": 200, "min": 0, "max": 65535}
        image["omero"] = {
            "channels": [
                {"label": name, "color": colour, "window": window} for name, colour in channels
            ]
        }
    if version == 2:
        image["multiscales"][0]["version"] = "0.4"
    else:
        image, options["dimension_names"] = {"ome": {"version": "0.5", **image}}, list(axes)
    group = zarr.create_group(path, zarr_format=version, attributes=image)
    # Before 3.1.3, zarr spoils the shards of an array that is created with its data.
    group.create_array("0", shape=pixels.shape, dtype=pixels.dtype, **options)[...] = pixels
    return group


def sphere(rings=24, radius=1.0, centre=(0, 0, 0)):
    """Return the vertices and faces of a closed mesh."""
    turns = np.arange(count := 2 * rings**2) * np.pi * (3 - 5**0.5)
    height = 1 - (2 * np.arange(count) + 1) / count
    width = np.sqrt(1 - height**2)
    points = np.stack([height, width * np.sin(turns), width * np.cos(turns)], 1)
    return radius * points + centre, spatial.ConvexHull(points).simplices.astype(int)


def hemispheres(rings=24):
    """Two spheres, each with a wide and a narrow bump. The second lies on a higher floor."""
    points, faces = sphere(rings)
    bumps = [
        height * np.maximum(points @ top - edge, 0) / (1 - edge)
        for top, edge, height in [((0, 0, 1), 0.8, 50), ((0, 1, 0), 0.97, 80)]
    ]
    values = np.round(sum(bumps))
    return (
        np.r_[10 * points, 10 * points + (25, 0, 0)],
        np.r_[faces, faces + len(points)],
        np.r_[values, values + 7],
    )


def stained_slide():
    """Six blue and six brown nuclei in pink tissue. Return the picture, and both masks."""
    y, x = np.indices((96, 128))
    nuclei = np.hypot(y % 32 - 16, x % 32 - 16) < 7
    blue, brown = nuclei & (x < 64), nuclei & (x >= 64)
    densities = np.stack([0.8 * blue, np.full(x.shape, 0.2), 0.8 * brown], -1)
    light = 245 * color.combine_stains(densities / 6, color.rgb_from_hed)
    noise = np.random.default_rng(0).normal(0, 1, light.shape)
    return (light + noise).round().clip(0, 255).astype("u1"), blue, brown
