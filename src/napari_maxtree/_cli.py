"""The ``napari-maxtree`` command."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path


def _view(arguments: argparse.Namespace) -> int:
    from ._gui.launch import run_viewer  # only this command may import Qt

    run_viewer(arguments.file)
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="napari-maxtree", description="Filter images by size, shape and contrast."
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    view = commands.add_parser("view", help="open napari with the explorer ready")
    view.add_argument("file", nargs="?", type=Path, help="an image; by default, a 3D sample")
    view.set_defaults(run=_view)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    try:
        return arguments.run(arguments)
    except (OSError, ValueError, ImportError) as error:
        print(f"napari-maxtree: {error}", file=sys.stderr)
        return 2
