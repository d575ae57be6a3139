"""Tables of measurements, one row per object."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._attributes import available_attributes, node_values
from .._attributes.components import ComponentSubset, NodeTotals, TreeComponents
from .._attributes.table import ATTRIBUTE_TABLE
from .._attributes.user_attributes import UserAttributeError
from .._runtime.writing import replacing

if TYPE_CHECKING:
    import pandas as pd

# The names of attributes, or from a column's name to an attribute's, or to one value per node.
Columns = Iterable[str] | Mapping[str, str | ArrayLike]


def usual_columns(components: NodeTotals, has_intensity: bool) -> list[str]:
    return [
        name
        for name, spec in available_attributes(components).items()
        if spec.is_useful(components.domain)
        and spec.in_tables
        and (has_intensity or not spec.of_intensity)
    ]


def intensity_columns() -> list[str]:
    return [name for name, spec in ATTRIBUTE_TABLE.items() if spec.of_intensity]


def table_of(count: int, columns: Mapping[str, np.ndarray]) -> "pd.DataFrame":
    import pandas as pd  # slow to import, and only tables need it

    table = {"label": np.arange(1, count + 1, dtype=np.int32)}
    for name, values in columns.items():
        table[name] = values.astype(np.float32) if values.dtype == np.float16 else values
    return pd.DataFrame(table)


def measure_nodes(
    components: TreeComponents,
    nodes: np.ndarray,
    columns: Columns | None = None,
    check_cancelled: Callable[[], object] = lambda: None,
) -> "pd.DataFrame":
    """Return a table whose labels count ``nodes`` from 1. ``check_cancelled`` may raise."""
    were_asked_for = columns is not None
    if columns is None:
        columns = usual_columns(components, components.intensity is not None)
    if not isinstance(columns, Mapping):
        names = [columns] if isinstance(columns, str) else list(columns)
        if not all(isinstance(name, str) for name in names):
            raise TypeError("attributes must be names, or a dict from column name to attribute.")
        columns = {name: name for name in names}
    some = ComponentSubset(components, nodes)
    table = {}
    for column, attribute in columns.items():
        check_cancelled()
        try:
            table[column] = node_values(some, attribute)
        except UserAttributeError as error:
            if were_asked_for:
                raise
            warnings.warn(f"The table leaves a column out. {error}", stacklevel=3)
    return table_of(nodes.size, table)


def with_frame_columns(
    table: "pd.DataFrame", frame: tuple[int | None, ...], axis_labels: Sequence[str]
) -> "pd.DataFrame":
    """Start each row with its place on the axes that are looped over."""
    for axis, place in reversed(list(enumerate(frame))):
        name = axis_labels[axis]
        if place is not None:
            is_unique = name not in table and axis_labels.count(name) == 1
            is_usable = name[:1].isalpha() and is_unique
            table.insert(0, name if is_usable else f"axis_{axis}", place)
    return table


def column_title(name: str, ndim: int, length_unit: str) -> str:
    unit = ATTRIBUTE_TABLE[name].unit_in(ndim, length_unit) if name in ATTRIBUTE_TABLE else ""
    return f"{name} ({unit})" if unit else name


def write_csv(table: "pd.DataFrame", path: Path, header: bool | list[str] = True) -> None:
    """The byte order mark makes spreadsheets read µm rightly."""
    with replacing(path) as partial:
        table.to_csv(partial, index=False, header=header, encoding="utf-8-sig")


def write_measurements(table: "pd.DataFrame", path: Path, ndim: int, length_unit: str) -> None:
    write_csv(table, path, [column_title(name, ndim, length_unit) for name in table.columns])
