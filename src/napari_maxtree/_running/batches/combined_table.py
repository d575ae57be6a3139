"""One table of a whole batch, joined as text from the tables of its files."""

import csv
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ..._runtime.writing import replacing

_DEFAULT_STEM = "all_files"
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class FileTable(NamedTuple):
    file: str
    image: str  # if the file has several
    table: Path


def _rows(path: Path) -> Iterator[list[str]]:
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        yield from csv.reader(file)


def _escape_formula(name: str, guard: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return guard + name if name.startswith(_FORMULA_STARTS) else name


def covers_only(path: Path, files: Sequence[str]) -> bool:
    """Whether this is a combined table of only these files, so that replacing it loses no row."""
    rows = _rows(path)
    names = {_escape_formula(name, "./") for name in files}
    return next(rows, [])[:1] == ["file"] and all(row[0] in names for row in rows if row)


def default_table_paths(folder: Path) -> Iterator[Path]:
    yield folder / f"{_DEFAULT_STEM}.csv"
    yield from (folder / f"{_DEFAULT_STEM}_{number}.csv" for number in itertools.count(2))


def write_combined_table(path: Path, parts: Sequence[FileTable]) -> bool:
    """Return whether all had the same columns. Those that a file lacks stay empty."""
    headings = [next(_rows(part.table), []) for part in parts]
    names_images = any(part.image for part in parts)
    first_columns = ["file", "image"] if names_images else ["file"]
    columns = list(dict.fromkeys(itertools.chain(first_columns, *headings)))
    with (
        replacing(path) as partial,
        partial.open("w", encoding="utf-8-sig", errors="backslashreplace", newline="") as file,
    ):
        writer = csv.DictWriter(file, columns, lineterminator="\n")
        writer.writeheader()
        for part, heading in zip(parts, headings, strict=True):
            names = {"file": _escape_formula(part.file, "./")}
            if names_images:
                names["image"] = _escape_formula(part.image, "'")
            rows = itertools.islice(_rows(part.table), 1, None)
            writer.writerows(dict(zip(heading, row, strict=False)) | names for row in rows)
    return len({frozenset(heading) for heading in headings}) <= 1
