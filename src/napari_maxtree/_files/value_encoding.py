"""How a file's stored values map to true values, which are what trees are built on."""

from dataclasses import dataclass

import numpy as np

_EXACT_IN_FLOAT32 = 2**22  # steps, with room for rounding
_TEXT_ROUNDING = 1e-6  # relative; how far beyond a dtype's range a value read from text may lie


def dtype_holds(dtype: np.dtype, value: float) -> bool:
    if dtype.kind == "f":
        largest = float(np.finfo(dtype).max) * (1 + _TEXT_ROUNDING)
        return not np.isfinite(value) or abs(value) <= largest
    is_whole = dtype.kind in "iu" and float(value).is_integer()
    return is_whole and np.iinfo(dtype).min <= value <= np.iinfo(dtype).max


def _no_data_as(dtype: np.dtype, mark: float) -> np.generic:
    """Clip it: text rounds the lowest float32, a usual mark for no data, to just beyond it."""
    if dtype.kind == "f" and np.isfinite(mark):
        largest = float(np.finfo(dtype).max)
        mark = min(max(mark, -largest), largest)
    return dtype.type(mark)


@dataclass(frozen=True, eq=False)
class ValueEncoding:
    """The map between stored and true values: an inversion, a line, a lookup table, or none.

    At most one of ``black_value``, ``offset_and_factor`` and ``lookup_table`` is given.
    """

    stored: np.dtype
    black_value: float | None = None  # if 0 is white: the stored value that is black
    offset_and_factor: tuple[float, float] | None = None  # true = offset + factor * stored
    lookup_table: np.ndarray | None = None  # a value or a colour for each stored value
    no_data: float | None = None  # the stored value that marks a pixel without data

    @property
    def is_plain(self) -> bool:
        """Whether the stored values are the true ones."""
        parts = (self.black_value, self.offset_and_factor, self.lookup_table, self.no_data)
        return all(part is None for part in parts)

    @property
    def dtype(self) -> np.dtype:
        """The dtype of the true values: the smallest that tells them all apart."""
        if self.lookup_table is not None:
            return self.lookup_table.dtype
        if self.offset_and_factor is None or self.stored.kind not in "iu":
            return self.stored
        offset, factor = self.offset_and_factor
        limits = np.iinfo(self.stored)
        ends = [offset + factor * limits.min, offset + factor * limits.max]
        if float(factor).is_integer():
            for name in ("uint8", "uint16", "int16", "int32"):
                if all(dtype_holds(np.dtype(name), end) for end in ends):
                    return np.dtype(name)
        fits_float32 = max(map(abs, ends)) < abs(factor) * _EXACT_IN_FLOAT32
        return np.dtype("float32" if fits_float32 else "float64")

    def _inverted(self, values: np.ndarray) -> np.ndarray:
        return ~values if values.dtype.kind == "b" else values.dtype.type(self.black_value) - values

    def decode(self, stored: np.ndarray) -> np.ndarray:
        """Return the true values, as a masked array if the file has a mark for no data."""
        values = stored = np.asarray(stored)
        if self.black_value is not None:
            values = self._inverted(stored)
        elif self.offset_and_factor is not None:
            offset, factor = self.offset_and_factor
            values = (offset + np.float64(factor) * stored).astype(self.dtype)
        elif self.lookup_table is not None:
            values = self.lookup_table[stored.astype(np.uint8) if stored.dtype == bool else stored]
        if self.no_data is None:
            return values
        absent = stored == _no_data_as(self.stored, self.no_data)
        if np.ndim(values) > stored.ndim:  # the lookup table gave colours
            absent = np.repeat(absent[..., None], values.shape[-1], -1)
        return np.ma.MaskedArray(values, absent)

    def encode(self, values: np.ndarray) -> np.ndarray:
        stored = np.ma.getdata(values)
        if self.black_value is not None:
            stored = self._inverted(stored)
        elif self.offset_and_factor is not None:
            offset, factor = self.offset_and_factor
            stored = ((stored - np.float64(offset)) / factor).round().astype(self.stored)
        if self.no_data is None:
            return stored
        mark = _no_data_as(self.stored, self.no_data)
        absent = np.ma.getmaskarray(values)
        if ((stored == mark) & ~absent).any():
            raise ValueError(
                f"Its result has the value {mark}, which marks no data in it. "
                "Use another rule, or a mark outside the range of its values."
            )
        return np.where(absent, mark, stored)

    def of_result(self, dtype: np.dtype, keeps_levels: bool, has_objects: bool) -> "ValueEncoding":
        """Store grey levels as the input did, where that loses nothing, and all else plainly."""
        scales_floats = self.offset_and_factor is not None and self.stored.kind == "f"
        if keeps_levels and self.lookup_table is None and not scales_floats:
            return self
        if self.no_data is None or has_objects:
            return ValueEncoding(dtype)
        # The mark must be a value that this result cannot have.
        if self.no_data < 0:
            mark = self.no_data
        elif dtype.kind == "f":
            mark = np.nan
        else:
            mark = -1
        if dtype.kind != "f":
            dtype = np.promote_types(dtype, np.min_scalar_type(int(mark)))
        return ValueEncoding(dtype, no_data=mark)
