"""The ``napari-maxtree`` command."""

import argparse
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from . import __version__
from ._preparing.colour import COLOURS
from ._preparing.stains import STAIN_TABLE
from ._recipes.finders import FINDER_TABLE
from ._recipes.recipe import Recipe
from ._recipes.requirements import needs_guide, needs_intensity, output_of
from ._runtime.checks import check_integer

if TYPE_CHECKING:  # batches are slow to import, and only two commands need them
    from ._running.batches.run import BatchReport

_SOME_FILES_FAILED = 1
_CANNOT_RUN = 2  # as argparse exits
_INTERRUPTED = 130  # as a shell reports Ctrl-C
_PROGRESS_BAR = "{percentage:3.0f}% |{bar}| {n:.0f} of {total} files, {elapsed} + {remaining}"


def _view(arguments: argparse.Namespace) -> int:
    from ._gui.launch import run_viewer  # only this command may import Qt

    run_viewer(arguments.file)
    return 0


def _print_summary(report: "BatchReport", folder: Path) -> None:
    for path, remark in report.remarks:
        print(f"Note: {path}: {remark}")
    for each in report.doubtful:
        print(f"Warning: {each.path}: {each.text}")
    for path, problem in report.failures:
        print(f"Failed: {path}: {problem}")
    if report.table is not None:
        print(f"The objects of all files are in {report.table}.")
    print(
        f"{report.written} written to {folder}, {report.skipped} skipped, "
        f"{len(report.failures)} failed."
    )


def _apply(arguments: argparse.Namespace) -> int:
    return _run_batch(Recipe.load(arguments.recipe), arguments)


def _find(arguments: argparse.Namespace) -> int:
    recipe = Recipe.preset(
        arguments.what, arguments.diameter, arguments.sensitivity, arguments.dark
    )
    return _run_batch(recipe, arguments)


def _check_batch(recipe: Recipe, arguments: argparse.Namespace) -> None:
    folder, table = arguments.output, arguments.table
    if needs_intensity(recipe) and recipe.intensity_name is None:
        raise ValueError("This recipe measures a second image. Name its channel with --intensity.")
    if needs_guide(recipe):
        raise ValueError(
            "This recipe's guide is a second image, which a batch does not have. "
            "Use a dilation, closing or opening."
        )
    if table and not output_of(recipe).has_objects:
        raise ValueError('--table needs objects: a recipe whose output is "labels".')
    if table and table.suffix.lower() != ".csv":
        raise ValueError(f"--table must name a file that ends in .csv, not {table}.")
    if table and table.parent != folder and not table.parent.is_dir():
        raise ValueError(f"--table is in the folder {table.parent}, which does not exist.")
    if arguments.workers is not None:
        check_integer("--workers", arguments.workers, 1)
    if folder.is_file():
        raise ValueError(f"-o must name a folder, but {folder} is a file.")


def _run_batch(recipe: Recipe, arguments: argparse.Namespace) -> int:
    from tqdm import tqdm

    from ._running.batches.run import Batch, BatchOptions
    from ._running.batches.scheduling import scheduler_at

    names = {"channel_name": arguments.channel, "intensity_name": arguments.intensity}
    recipe = recipe.replace(**{field: name for field, name in names.items() if name is not None})
    _check_batch(recipe, arguments)
    folder = arguments.output
    options = BatchOptions(
        folder, arguments.existing, arguments.spacing, arguments.stack, arguments.table
    )
    batch = Batch(recipe, options)
    jobs = list(batch.plan(arguments.inputs))
    if jobs:
        folder.mkdir(parents=True, exist_ok=True)
        with (
            scheduler_at(arguments.scheduler, arguments.workers, arguments.memory) as scheduler,
            tqdm(total=len(jobs), bar_format=_PROGRESS_BAR) as bar,
        ):
            batch.run(jobs, scheduler, lambda done: bar.update(min(done, len(jobs)) - bar.n))
    batch.write_table()
    _print_summary(batch.report, folder)
    return _SOME_FILES_FAILED if batch.report.failures else 0


def _parse_size(text: str) -> int:
    from dask.utils import parse_bytes

    try:
        size = parse_bytes(text) if text[-1:].isalpha() else 0  # a bare number has no unit
    except ValueError:
        size = 0
    if size <= 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 8GB or 500MiB")
    return size


def _parse_spacing(text: str) -> list[float]:
    try:
        return [float(size) for size in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list such as 2,0.5,0.5") from None


def _add_apply_arguments(apply: argparse.ArgumentParser) -> None:
    apply.set_defaults(run=_apply)
    add = apply.add_argument
    add("recipe", type=Path, metavar="RECIPE", help="a recipe saved from the panel or from Python")
    _add_batch_options(apply)


def _add_find_arguments(find: argparse.ArgumentParser) -> None:
    find.set_defaults(run=_find)
    add = find.add_argument
    add("what", choices=FINDER_TABLE, help="what to find")
    text = "in each file's own unit if it is calibrated, or else in pixels; by default, estimated"
    add("--diameter", type=float, metavar="D", help=text)
    add("--sensitivity", type=float, default=0.5, metavar="S", help="from 0 to 1; by default, 0.5")
    add(
        "--dark",
        action="store_true",
        help="the objects are darker than their surroundings; not for stains",
    )
    _add_batch_options(find)


def _add_batch_options(command: argparse.ArgumentParser) -> None:
    command.set_defaults(existing="refuse")
    add = command.add_argument
    add("inputs", type=Path, nargs="+", metavar="INPUT", help="images, or folders of images")
    add("-o", "--output", type=Path, required=True, metavar="DIR", help="the folder for results")
    existing = command.add_mutually_exclusive_group()
    for flag, action, text in (
        ("--overwrite", "overwrite", "replace results that exist"),
        ("--skip-existing", "skip", "leave results that exist, to resume a run"),
    ):
        existing.add_argument(flag, dest="existing", action="store_const", const=action, help=text)
    add(
        "--spacing",
        type=_parse_spacing,
        metavar="Z,Y,X",
        help="pixel size, in place of the files' own",
    )
    text = (
        "work on this channel, and measure objects in the others; a name, or a number from 0; "
        f"in a colour picture, {', '.join((*COLOURS, *STAIN_TABLE))}"
    )
    add("--channel", metavar="NAME", help=text)
    add(
        "--intensity", metavar="NAME", help="the channel that a recipe's intensity criteria measure"
    )
    add("--stack", action="store_true", help="take each folder of numbered slices as one volume")
    text = "the table of all files; by default, all_files.csv in DIR if there are several"
    add("--table", type=Path, metavar="FILE", help=text)
    add(
        "--memory",
        type=_parse_size,
        metavar="SIZE",
        help="such as 8GB; by default, most of what is free",
    )
    add("--workers", type=int, metavar="N", help="cores to use here; by default, all")
    add("--scheduler", metavar="ADDRESS", help="run on this dask.distributed cluster")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="napari-maxtree",
        description="Find, filter and measure structures by size, shape and contrast.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    view = commands.add_parser("view", help="open napari with the explorer ready")
    view.add_argument(
        "file",
        nargs="?",
        type=Path,
        help="an image, or a folder of slices; by default, a 3D sample",
    )
    view.set_defaults(run=_view)
    *others, last = FINDER_TABLE
    text = f"label and measure {', '.join(others)} or {last} in files"
    _add_find_arguments(commands.add_parser("find", help=text))
    _add_apply_arguments(
        commands.add_parser("apply", help="run a recipe on files, with no display")
    )
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    for stream in (sys.stdout, sys.stderr):  # a file's name must never break the summary
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    if argv is None and arguments.run is not _view:
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up, as after Ctrl-C
    try:
        return arguments.run(arguments)
    except (OSError, ValueError, ImportError) as error:
        print(f"napari-maxtree: {error}", file=sys.stderr)
        return _CANNOT_RUN
    except KeyboardInterrupt:
        print("napari-maxtree: interrupted. Resume with --skip-existing.", file=sys.stderr)
        return _INTERRUPTED
