"""Which images a batch's arguments stand for, and what their results are called."""

import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from ..._files.formats import format_of, split_name
from ..._files.image_file import ImageFile
from ..._files.plugins import install_advice, is_image

Notify = Callable[[Path, str], None]
_LONGEST_NAME = 60


def find_files(paths: Sequence[Path], stack: bool, remark: Notify, fail: Notify) -> list[Path]:
    """A folder stands for the images directly in it, or with ``stack`` for one volume."""
    found = []
    for path in paths:
        if not path.is_dir() or format_of(path) is not None:
            found.append(path)
            continue
        visible = sorted(entry for entry in path.iterdir() if not entry.name.startswith("."))
        images = [entry for entry in visible if is_image(entry)]
        others = set(visible) - set(images)
        advice = "".join(f"; {each}" for each in sorted(set(map(install_advice, others))) if each)
        if not images:
            fail(path, f"This folder holds no image of a known format{advice or '.'}")
            continue
        found += [path] if stack else images
        if others:
            remark(path, f"passed over {len(others)} entries that are no images{advice}")
    without_repeats = {os.path.realpath(path): path for path in found}
    return list(without_repeats.values())


def result_stems(images: Sequence[ImageFile]) -> list[str]:
    """Return a name for each image of one file, which any disk can hold and tell apart."""
    stem = split_name(images[0].path)[0]
    if len(images) == 1:
        return [stem]
    names = [
        re.sub(r"[^\w-]+", "_", image.header.name).strip("_")[:_LONGEST_NAME] for image in images
    ]
    are_distinct = len({name.casefold() for name in names}) == len(names)
    if not all(names) or not are_distinct:
        names = [f"{number}_{name}".rstrip("_") for number, name in enumerate(names)]
    stems = [f"{stem}_{name}" for name in names]
    return [stem, *stems[1:]] if images[0].format.first_image_keeps_name else stems
