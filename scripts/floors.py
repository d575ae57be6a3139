"""Print pip constraints that hold each run-time dependency at its floor in pyproject.toml."""

import re
import sys
import tomllib
from pathlib import Path
from typing import Any

# Users do not install these, so they promise no versions.
TOOL_EXTRAS = ("test", "test-base", "bench", "docs")


def floors(project: dict[str, Any]) -> dict[str, str]:
    requirements = list(project["dependencies"])
    for extra, more in project["optional-dependencies"].items():
        if extra not in TOOL_EXTRAS:
            requirements += more
    names, found = set(), {}
    for requirement in requirements:
        name = re.split(r"[^\w.-]", requirement)[0]
        names.add(name)
        if floor := re.search(r">=\s*([\w.]+)", requirement.partition(";")[0]):
            found[name] = floor[1]
    if missing := names - found.keys() - {project["name"]}:
        sys.exit(f"pyproject.toml gives no floor (>=) for {', '.join(sorted(missing))}.")
    return found


if __name__ == "__main__":
    with (Path(__file__).parents[1] / "pyproject.toml").open("rb") as file:
        for name, floor in floors(tomllib.load(file)["project"]).items():
            print(f"{name}=={floor}")
