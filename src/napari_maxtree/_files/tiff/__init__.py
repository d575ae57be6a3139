"""TIFF: plain, ImageJ, OME and GeoTIFF; big or compressed."""

from ..file_format import FileFormat
from .headers import read_headers
from .pages import read
from .writing import write

TIFF = FileFormat(
    read_headers, read, write, first_image_keeps_name=True, can_store_colours=lambda _: True
)
