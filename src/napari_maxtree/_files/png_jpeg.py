"""PNG and JPEG."""

import math
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import Image, JpegImagePlugin, PngImagePlugin

from .._runtime.array_types import Index, ReadableArray
from .file_format import FileFormat
from .header import ImageHeader, plain_header
from .size_checks import BEST_DEFLATE_RATIO, check_file_size

_GREY_MODES = ("1", "L", "LA", "I", "I;16", "I;16B")
_PNG_DEPTH, _PNG_COLOUR_TYPE = 24, 25  # the offsets of two bytes in the file
_HAS_COLOUR = 2  # a bit of the colour type
_MOST_PIXELS_IN_A_BYTE = 8 * BEST_DEFLATE_RATIO
_EXIF_ORIENTATION = 274


def _first_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_PNG_COLOUR_TYPE + 1)


def _open(path: Path) -> Image.Image:
    """`Image.open` refuses over 179 megapixels. We have limits of our own."""
    if _first_bytes(path).startswith(b"\x89PNG"):
        return PngImagePlugin.PngImageFile(path)
    if _first_bytes(path).startswith(b"\xff\xd8"):
        return JpegImagePlugin.JpegImageFile(path)
    return Image.open(path)


def _is_16_bit_png(start: bytes) -> bool:
    """Pillow would cut the colours of such a file to 8 bits."""
    return start[1:4] == b"PNG" and start[_PNG_DEPTH] == 16


def _read_headers(path: Path) -> list[ImageHeader]:
    with _open(path) as picture:
        shape = picture.size[::-1]
        check_file_size(path, shape, math.prod(shape) / _MOST_PIXELS_IN_A_BYTE)
        start = _first_bytes(path)
        if _is_16_bit_png(start):
            dtype = "uint16"
            rgb = bool(start[_PNG_COLOUR_TYPE] & _HAS_COLOUR)
        else:
            dtype = "bool" if picture.mode == "1" else "uint8"
            rgb = picture.mode not in _GREY_MODES
        save_options = {"dpi": picture.info["dpi"]} if "dpi" in picture.info else {}
        header = plain_header(shape, dtype, "YX", rgb=rgb, axes_read_whole=2)
        header = header.with_extras(png=save_options)
        if "exif" in picture.info:
            header = header.with_extras(orientation=picture.getexif().get(_EXIF_ORIENTATION))
        frame_count = getattr(picture, "n_frames", 1)
        if frame_count > 1:
            header = header.with_remarks(f"only the first of its {frame_count} frames is used")
        return [header]


def _read(path: Path, _header: ImageHeader, index: Index) -> np.ndarray:
    if _is_16_bit_png(_first_bytes(path)):
        pixels = np.atleast_3d(imagecodecs.png_decode(path.read_bytes()))
        without_alpha = pixels[..., :3] if pixels.shape[-1] > 2 else pixels[..., 0]
        return without_alpha[index]
    with _open(path) as picture:
        grey = "1" if picture.mode == "1" else "L"
        mode = grey if picture.mode in _GREY_MODES else "RGB"
        return np.asarray(picture.convert(mode))[index]


def _write_png(path: Path, image: ReadableArray, header: ImageHeader) -> None:
    Image.fromarray(np.asarray(image)).save(path, "PNG", **header.extras["png"])


def _png_can_store(dtype: np.dtype) -> bool:
    return dtype in ("bool", "uint8", "uint16")


PNG = FileFormat(_read_headers, _read, _write_png, _png_can_store, writes_whole=True)
JPEG = FileFormat(_read_headers, _read)
