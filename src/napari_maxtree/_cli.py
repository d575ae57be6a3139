"""The ``napari-maxtree`` command."""

import argparse
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from . import __version__
from ._recipes.finders import FINDER_TABLE
from ._recipes.recipe import Recipe
from ._recipes.requirements import needs_guide, needs_intensity, output_of
from ._runtime.checks import check_integer


def _view(arguments: argparse.Namespace) -> int:
    from ._gui.launch import run_viewer  # only this command may import Qt

    run_viewer(arguments.file)
    return 0


def _print_summary(report: Any, folder: Path) -> None:
    for path, remark in report.remarks:
        print(f"Note: {path}: {remark}")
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


def _run_batch(recipe: Recipe, arguments: argparse.Namespace) -> int:
    from tqdm import tqdm

    from ._running.batches.run import Batch, BatchOptions
    from ._running.batches.scheduling import scheduler_at

    folder = arguments.output
    names = {"channel_name": arguments.channel, "intensity_name": arguments.intensity}
    recipe = recipe.replace(**{field: name for field, name in names.items() if name is not None})
    if needs_intensity(recipe) and recipe.intensity_name is None:
        raise ValueError("This recipe measures a second image. Name its channel with --intensity.")
    if needs_guide(recipe):
        raise ValueError(
            "This recipe's guide is a second image, which a batch does not have. "
            "Use a dilation, closing or opening."
        )
    if (table := arguments.table) and not output_of(recipe).has_objects:
        raise ValueError('--table needs objects: a recipe whose output is "labels".')
    if table and table.suffix.lower() != ".csv":
        raise ValueError(f"--table must name a file that ends in .csv, not {table}.")
    if table and table.parent != folder and not table.parent.is_dir():
        raise ValueError(f"--table is in the folder {table.parent}, which does not exist.")
    if arguments.workers is not None:
        check_integer("--workers", arguments.workers, 1)
    if folder.is_file():
        raise ValueError(f"-o must name a folder, but {folder} is a file.")
    batch = Batch(
        recipe, BatchOptions(folder, arguments.existing, arguments.spacing, arguments.stack, table)
    )
    if jobs := list(batch.plan(arguments.inputs)):
        folder.mkdir(parents=True, exist_ok=True)
        layout = "{percentage:3.0f}% |{bar}| {n:.0f} of {total} files, {elapsed} + {remaining}"
        with (
            scheduler_at(arguments.scheduler, arguments.workers, arguments.memory) as scheduler,
            tqdm(total=len(jobs), bar_format=layout) as bar,
        ):
            batch.run(jobs, scheduler, lambda done: bar.update(min(done, len(jobs)) - bar.n))
    batch.write_table()
    _print_summary(batch.report, folder)
    return int(bool(batch.report.failures))


def _size(text: str) -> int:
    from dask.utils import parse_bytes

    try:
        if text[-1:].isalpha() and (size := parse_bytes(text)) > 0:
            return size
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 8GB or 500MiB")


def _spacing(text: str) -> list[float]:
    try:
        return [float(size) for size in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list such as 2,0.5,0.5") from None


def _add_apply(commands: Any) -> None:
    apply = commands.add_parser("apply", help="run a recipe on files, with no display")
    apply.set_defaults(run=_apply)
    add = apply.add_argument
    add("recipe", type=Path, metavar="RECIPE", help="a recipe saved from the panel or from Python")
    _add_batch_options(apply)


def _add_find(commands: Any) -> None:
    *others, last = FINDER_TABLE
    text = f"label and measure {', '.join(others)} or {last} in files"
    find = commands.add_parser("find", help=text)
    find.set_defaults(run=_find)
    add = find.add_argument
    add("what", choices=FINDER_TABLE, help="what to find")
    text = "in each file's own unit if it is calibrated, or else in pixels; by default, estimated"
    add("--diameter", type=float, metavar="D", help=text)
    add("--sensitivity", type=float, default=0.5, metavar="S", help="from 0 to 1; by default, 0.5")
    add("--dark", action="store_true", help="the objects are darker than their surroundings")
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
    add("--spacing", type=_spacing, metavar="Z,Y,X", help="pixel size, in place of the files' own")
    text = "work on this channel, and measure objects in the others; a name, or a number from 0"
    add("--channel", metavar="NAME", help=text)
    add(
        "--intensity", metavar="NAME", help="the channel that a recipe's intensity criteria measure"
    )
    add("--stack", action="store_true", help="take each folder of numbered slices as one volume")
    text = "the table of all files; by default, all_files.csv in DIR if there are several"
    add("--table", type=Path, metavar="FILE", help=text)
    add(
        "--memory", type=_size, metavar="SIZE", help="such as 8GB; by default, most of what is free"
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
    _add_find(commands)
    _add_apply(commands)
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
        return 2
    except KeyboardInterrupt:
        print("napari-maxtree: interrupted. Resume with --skip-existing.", file=sys.stderr)
        return 130
