"""Timing, peak memory, and printing."""

import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import napari_maxtree as mt


def seconds(*contenders: Callable[[], object], rounds: int = 7, patience: float = 8) -> list[float]:
    """Return each one's best time. They take turns, so that drift hits them alike.

    Every other round goes backwards, or the same one would always find the caches cold.
    """
    best = [float("inf")] * len(contenders)
    began = time.perf_counter()
    for finished in range(1, rounds + 1):
        for position, contender in list(enumerate(contenders))[:: 1 if finished % 2 else -1]:
            started = time.perf_counter()
            contender()
            best[position] = min(best[position], time.perf_counter() - started)
        if finished >= 2 and time.perf_counter() - began > patience:
            break
    return best


def _status(field: str) -> int:
    found = re.search(rf"{field}:\s+(\d+) kB", Path("/proc/self/status").read_text())
    return 1024 * int(found[1])


def peak_bytes(work: Callable[[], object], above_start: bool = True) -> int:
    """Return the peak resident memory during ``work``. Linux only; use a fresh process."""
    Path("/proc/self/clear_refs").write_text("5")
    before = _status("VmRSS") if above_start else 0
    work()
    return _status("VmHWM") - before


def in_fresh_process(module: str, call: str, **options: object) -> list[float]:
    """Evaluate ``call`` in a benchmark module, and return the numbers that it gives."""
    script = f"from benchmarks.{module} import *; print(*{call})"
    done = subprocess.run(
        [sys.executable, "-c", script], check=True, stdout=subprocess.PIPE, text=True, **options
    )
    return [float(word) for word in done.stdout.splitlines()[-1].split()]


def ms(duration: float) -> str:
    return f"{duration * 1000:,.{int(duration < 0.1)}f}"


def ratio(numerator: float, denominator: float) -> str:
    return f"{numerator / denominator:.1f}×"


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{' --- |' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def fresh(tree: mt.Tree) -> mt.Tree:
    """The same nodes, with nothing measured yet."""
    old = tree._hierarchy
    again = type(old)(old.nodes, old.shape, old.kind, old.excluded, old.threads)
    return mt.Tree(type(tree._components)(again))
