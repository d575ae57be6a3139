"""The limits that Linux's control groups set, as in a container or a cluster's job.

A group is bound by each of its ancestors, and shares their limits with its siblings.
"""

import math
import os
import re
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import psutil

_NO_LIMIT = 2**62  # version 1 has no "max", but a number just under 2**63
# Lines of /proc/self/cgroup and of /proc/self/mountinfo.
_MEMBERSHIP = re.compile(r"\d+:(?P<controllers>[^:]*):(?P<path>/.*)")
_MOUNT = re.compile(
    r"(?:\S+ ){3}(?P<root>\S+) (?P<place>\S+) .* - (?P<type>cgroup2?) \S* (?P<options>\S+)"
)


class _MemoryFiles(NamedTuple):
    """The names under which one version of control groups tells of memory."""

    limits: tuple[str, ...]
    usage: str
    reclaimable: tuple[str, ...]  # in memory.stat; "file" and "cache" count tmpfs too, which stays


_MEMORY_FILES = {
    1: _MemoryFiles(
        ("memory.limit_in_bytes",),
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
    2: _MemoryFiles(
        ("memory.max", "memory.high"),
        "memory.current",
        ("active_file", "inactive_file", "slab_reclaimable"),
    ),
}


def _read_text(path: str | Path) -> str:
    try:
        with open(path, "rb", buffering=0) as file:
            return os.fsdecode(file.read())
    except (OSError, ValueError):
        return ""


def _parse_count(text: str) -> float:
    """Return infinity for "max", -1, and all else that is no count."""
    return int(text) if re.fullmatch(r"\s*[0-9]{1,19}\s*", text) else math.inf


def _stat_entry(stat: str, key: str, default: float) -> float:
    found = re.search(rf"\n{key} ([0-9]{{1,19}})\n", f"\n{stat}\n")
    return int(found[1]) if found else default


class _ControlGroup(NamedTuple):
    folder: str
    version: int
    is_top: bool  # whether it is the highest that we can see

    def read(self, name: str) -> str:
        return _read_text(f"{self.folder}/{name}")

    def free_memory(self) -> float:
        files = _MEMORY_FILES[self.version]
        stat = self.read("memory.stat")
        limit = min(_parse_count(self.read(name)) for name in files.limits)
        if self.is_top:  # version 1 tells of the ancestors that a container hides
            limit = min(limit, _stat_entry(stat, "hierarchical_memory_limit", math.inf))
        if limit >= _NO_LIMIT:
            return math.inf
        used = _parse_count(self.read(files.usage))
        if used == math.inf or files.reclaimable[0] not in stat:  # as in some sandboxes
            return max(0, limit - psutil.Process().memory_info().rss)
        used -= sum(_stat_entry(stat, key, 0) for key in files.reclaimable)
        return max(0, limit - max(0, used))

    def cores(self) -> float:
        if self.version == 1:
            quota, period = self.read("cpu.cfs_quota_us"), self.read("cpu.cfs_period_us")
        else:
            quota, _, period = self.read("cpu.max").partition(" ")
        if not all(0 < _parse_count(each) < math.inf for each in (quota, period)):
            return math.inf
        return math.ceil(_parse_count(quota) / _parse_count(period))


def _unescaped(field: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), field)


def _own_paths(process: Path, controller: str) -> dict[int, PurePosixPath]:
    """Return the path of the process's own group, by version."""
    paths = {}
    for line in _read_text(process / "cgroup").splitlines():
        found = _MEMBERSHIP.fullmatch(line)
        if not found:
            continue
        if not found["controllers"]:  # version 2 has one hierarchy for them all
            paths[2] = PurePosixPath(found["path"])
        elif controller in found["controllers"].split(","):
            paths[1] = PurePosixPath(found["path"])
    return paths


def _mounts(process: Path, controller: str) -> dict[str, tuple[str, int]]:
    """Return, for each folder where a group is mounted, that group's path and its version."""
    mounts = {}  # a later one hides an earlier one at the same place
    for line in _read_text(process / "mountinfo").splitlines():
        found = _MOUNT.fullmatch(line)
        if not found:
            continue
        version = 2 if found["type"] == "cgroup2" else 1
        if version == 2 or controller in found["options"].split(","):
            mounts[_unescaped(found["place"])] = _unescaped(found["root"]), version
    return mounts


def _find_groups(process: Path, controller: str) -> list[_ControlGroup]:
    """Return the process's own group and its ancestors, as far as they are mounted."""
    own = _own_paths(process, controller)
    groups = []
    for place, (root, version) in _mounts(process, controller).items():
        # With no namespace of its own, a container sees its full path but mounts only the end.
        if version not in own or not own[version].is_relative_to(root):
            continue
        below = own[version].relative_to(root)
        if ".." in below.parts:
            continue
        for each in (below, *below.parents):
            groups.append(_ControlGroup(f"{place}/{each}", version, is_top=not each.parts))
    return groups


class ControlGroupLimits:
    """The memory and the cores that a process's control groups leave to it.

    It finds the groups that have a limit once, and reads their figures anew each time.
    """

    def __init__(self, process: Path = Path("/proc/self")) -> None:
        self._memory = [g for g in _find_groups(process, "memory") if g.free_memory() < math.inf]
        self._cpu = [g for g in _find_groups(process, "cpu") if g.cores() < math.inf]

    def free_memory(self, most: int) -> int:
        return int(min([most, *(group.free_memory() for group in self._memory)]))

    def cores(self, most: int) -> int:
        return int(min([most, *(group.cores() for group in self._cpu)]))
