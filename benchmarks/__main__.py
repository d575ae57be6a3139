"""Run the suites named, or all. Each prints Markdown tables, from a process of its own."""

import argparse
import subprocess
import sys

from napari_maxtree._runtime.limits import available_cores

SUITES = (
    "engine",
    "algorithms",
    "shapes",
    "attributes",
    "operators",
    "panel",
    "chunks",
    "accuracy",
    "doubts",
)

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("suites", nargs="*", metavar="SUITE", help=", ".join(SUITES))
chosen = parser.parse_args().suites or SUITES
if unknown := set(chosen) - set(SUITES):
    parser.error(f"unknown suites {sorted(unknown)}; choose from {', '.join(SUITES)}")
print(f"{available_cores()} cores, Python {sys.version.split()[0]}", flush=True)
for suite in chosen:
    subprocess.run([sys.executable, "-m", f"benchmarks.{suite}"], check=True)
