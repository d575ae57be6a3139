"""What a file's stored values stand for. Trees are built on that."""

from dataclasses import dataclass
from typing import Any

import numpy as np

_EXACT_IN_FLOAT32 = 2**22  # steps, with room for rounding


def dtype_holds(dtype: np.dtype, value: float) -> bool:
    if dtype.kind == "f":
        return not np.isfinite(value) or abs(value) <= float(np.finfo(dtype).max) * (1 + 1e-6)
    whole = dtype.kind in "iu" and float(value).is_integer()
    return whole and np.iinfo(dtype).min <= value <= np.iinfo(dtype).max


def _no_data_as(dtype: np.dtype, value: float) -> Any:
    """Text rounds the lowest float32, a usual mark for no data, to just beyond it."""
    most = float(np.finfo(dtype).max) if dtype.kind == "f" and np.isfinite(value) else np.inf
    return dtype.type(min(max(value, -most), most))


@dataclass(frozen=True, eq=False)
class ValueEncoding:
    """At most one of ``black_value``, ``line`` and ``lookup_table`` is given."""

    stored: np.dtype
    black_value: float | None = None  # the stored value that is black, where 0 is white
    line: tuple[float, float] | None = None  # offset and factor
    lookup_table: np.ndarray | None = None  # a value or a colour for each stored one
    no_data: float | None = None  # as stored

    @property
    def is_plain(self) -> bool:
        return all(
            part is None for part in (self.black_value, self.line, self.lookup_table, self.no_data)
        )

    @property
    def dtype(self) -> np.dtype:
        """That of the true values: the smallest that tells them all apart."""
        if self.lookup_table is not None:
            return self.lookup_table.dtype
        if self.line is None or self.stored.kind not in "iu":
            return self.stored
        offset, factor = self.line
        ends = [
            offset + factor * end for end in (np.iinfo(self.stored).min, np.iinfo(self.stored).max)
        ]
        for name in ("u1", "u2", "i2", "i4") if float(factor).is_integer() else ():
            if all(dtype_holds(np.dtype(name), end) for end in ends):
                return np.dtype(name)
        return np.dtype("f4" if max(map(abs, ends)) < abs(factor) * _EXACT_IN_FLOAT32 else "f8")

    def _inverted(self, values: np.ndarray) -> np.ndarray:
        return ~values if values.dtype.kind == "b" else values.dtype.type(self.black_value) - values

    def decode(self, stored: np.ndarray) -> np.ndarray:
        """Return the true values, as a masked array if the file has a mark for no data."""
        values = stored = np.asarray(stored)
        if self.black_value is not None:
            values = self._inverted(stored)
        elif self.line is not None:
            values = (self.line[0] + np.float64(self.line[1]) * stored).astype(self.dtype)
        elif self.lookup_table is not None:
            values = self.lookup_table[stored.astype(np.uint8) if stored.dtype == bool else stored]
        if self.no_data is None:
            return values
        absent = stored == _no_data_as(self.stored, self.no_data)
        if np.ndim(values) > stored.ndim:
            absent = np.repeat(absent[..., None], values.shape[-1], -1)
        return np.ma.MaskedArray(values, absent)

    def encode(self, values: np.ndarray) -> np.ndarray:
        stored = np.ma.getdata(values)
        if self.black_value is not None:
            stored = self._inverted(stored)
        elif self.line is not None:
            stored = (
                ((stored - np.float64(self.line[0])) / self.line[1]).round().astype(self.stored)
            )
        if self.no_data is None:
            return stored
        mark, absent = _no_data_as(self.stored, self.no_data), np.ma.getmaskarray(values)
        if ((stored == mark) & ~absent).any():
            raise ValueError(
                f"Its result has the value {mark}, which marks no data in it. "
                "Use another rule, or a mark outside the range of its values."
            )
        return np.where(absent, mark, stored)

    def of_result(self, dtype: np.dtype, keeps_levels: bool, has_objects: bool) -> "ValueEncoding":
        """Levels are stored as the input's were, where that loses nothing. All else is plain."""
        if (
            keeps_levels
            and self.lookup_table is None
            and (self.line is None or self.stored.kind != "f")
        ):
            return self
        if self.no_data is None or has_objects:
            return ValueEncoding(dtype)
        # The mark must be a value that this result cannot have.
        mark = self.no_data if self.no_data < 0 else np.nan if dtype.kind == "f" else -1
        if dtype.kind != "f":
            dtype = np.promote_types(dtype, np.min_scalar_type(int(mark)))
        return ValueEncoding(dtype, no_data=mark)
