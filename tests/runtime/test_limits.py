"""A job's limits, on made-up copies of what the kernel shows."""

import os

import psutil
import pytest

from napari_maxtree._runtime import limits
from napari_maxtree._runtime.cgroups import ControlGroupLimits

MB, HOST = 2**20, 2**40
UNLIMITED = 9223372036854771712


def v2(limit="max", high="max", anon=0, cache=0, tmpfs=0):
    stat = f"anon {anon}\nfile {cache + tmpfs}\nshmem {tmpfs}\n"
    stat += f"inactive_file {cache // 4}\nactive_file {cache - cache // 4}\n"
    used = anon + cache + tmpfs
    return {"memory.max": limit, "memory.high": high, "memory.current": used, "memory.stat": stat}


def v1(limit=UNLIMITED, above=UNLIMITED, anon=0, cache=0):
    stat = f"inactive_file 0\nactive_file 0\nhierarchical_memory_limit {min(limit, above)}\n"
    stat += f"total_inactive_file {cache // 4}\ntotal_active_file {cache - cache // 4}\n"
    used = {"memory.usage_in_bytes": anon + cache, "memory.stat": stat}
    return {"memory.limit_in_bytes": limit, **used}


@pytest.fixture
def job(tmp_path):
    def make(cgroup, folders, mounts=(("/", "fs", "cgroup2 cgroup2 rw"),)):
        lines = ["22 1 8:1 / / rw - ext4 /dev/sda1 rw"]
        for root, place, kind in mounts:
            escaped = str(tmp_path / place).replace(" ", "\\040")
            lines.append(f"30 22 0:26 {root} {escaped} rw,nosuid shared:4 - {kind}")
        (tmp_path / "mountinfo").write_text("\n".join(lines) + "\n")
        (tmp_path / "cgroup").write_text(cgroup + "\n")
        for folder, files in folders.items():
            (tmp_path / folder).mkdir(parents=True, exist_ok=True)
            for name, content in files.items():
                (tmp_path / folder / name).write_text(f"{content}\n")
        return ControlGroupLimits(tmp_path)

    return make


@pytest.mark.parametrize(
    ("files", "free"),
    [
        (v2(100 * MB, anon=30 * MB, cache=60 * MB), 70 * MB),
        (v2(100 * MB, anon=30 * MB, tmpfs=60 * MB), 10 * MB),
        (v2(100 * MB, high=50 * MB, anon=30 * MB), 20 * MB),
        (v2(high=50 * MB, anon=60 * MB), 0),
        (v2(anon=30 * MB), HOST),
        (v2(2 * HOST), HOST),
        *((v2(odd), HOST) for odd in ("", "-1", "1e3", "nan", "²", "9" * 5000)),
        ({}, HOST),
    ],
)
def test_a_container_with_its_own_namespace(job, files, free):
    assert job("0::/", {"fs": files}).free_memory(HOST) == free


def test_the_tightest_ancestor_counts_with_all_that_it_holds(job, tmp_path):
    folders = {
        "fs/slurm": v2(1000 * MB, anon=500 * MB) | {"cpu.max": "800000 100000"},
        "fs/slurm/job:7": v2(200 * MB, anon=150 * MB) | {"cpu.max": "250000 100000"},
        "fs/slurm/job:7/step": v2(100 * MB, anon=10 * MB) | {"cpu.max": "max 100000"},
        "fs/slurm/job:7/step/task": v2(anon=10 * MB),
        "fs/slurm/job:8": v2(MB),
    }
    found = job("0::/slurm/job:7/step/task", folders)
    assert (found.free_memory(HOST), found.cores(64), found.cores(2)) == (50 * MB, 3, 2)
    (tmp_path / "fs/slurm/memory.current").write_text(str(990 * MB))
    assert found.free_memory(HOST) == 10 * MB


def test_version_1_beside_an_empty_version_2(job):
    mounts = [
        ("/", "c g/memory", "cgroup cgroup rw,memory"),
        ("/", "c g/cpuset", "cgroup cgroup rw,cpuset"),
        ("/", "c g/cpu", "cgroup cgroup rw,cpu,cpuacct"),
        ("/", "c g/unified", "cgroup2 cgroup2 rw"),
    ]
    folders = {
        "c g/memory": v1(anon=HOST),
        "c g/memory/job": v1(100 * MB, anon=30 * MB, cache=60 * MB),
        "c g/memory/job/step": v1(above=100 * MB),
        "c g/cpu": {"cpu.cfs_quota_us": -1, "cpu.cfs_period_us": 100000},
        "c g/cpu/own": {"cpu.cfs_quota_us": 200000, "cpu.cfs_period_us": 50000},
    }
    found = job("4:memory:/job/step\n3:cpu,cpuacct:/own\n2:cpuset:/other\n0::/", folders, mounts)
    assert (found.free_memory(HOST), found.cores(64)) == (70 * MB, 4)


@pytest.mark.parametrize(
    ("path", "files", "free"),
    [
        ("/docker/ab", v1(100 * MB, anon=MB), 99 * MB),
        ("/docker/ab/inner", v1(100 * MB), 5 * MB),
        ("/docker/ab", v1(above=80 * MB, anon=MB), 79 * MB),
        ("/docker/ab", v1(), 2**63),
        ("/docker/abc", v1(100 * MB), 2**63),
    ],
)
def test_a_container_that_mounts_only_its_own_group(job, path, files, free):
    mounts = [("/docker/ab", "fs", "cgroup cgroup ro,memory")]
    found = job(f"4:memory:{path}", {"fs": files, "fs/inner": v1(5 * MB)}, mounts)
    assert found.free_memory(2**63) == free


def test_a_process_outside_its_namespace_is_not_bound_by_it(job):
    assert job("0::/../other", {"fs": v2(MB), "other": v2(MB)}).free_memory(HOST) == HOST


@pytest.mark.parametrize(
    ("text", "cores"),
    [("1000 100000", 1), ("200000 100000", 2), ("200001 100000", 3), ("max 100000", 64)]
    + [(odd, 64) for odd in ("", "5", "5 0", "0 5", "a b")],
)
def test_a_quota_rounds_up(job, text, cores):
    assert job("0::/", {"fs": {"cpu.max": text}}).cores(64) == cores


def test_with_no_figure_for_the_group_the_process_counts(job):
    limit = psutil.Process().memory_info().rss + 64 * MB
    assert 32 * MB < job("0::/", {"fs": {"memory.max": limit}}).free_memory(HOST) < 128 * MB


def test_a_system_without_control_groups(tmp_path):
    assert (
        ControlGroupLimits(tmp_path).free_memory(HOST),
        ControlGroupLimits(tmp_path).cores(8),
    ) == (HOST, 8)
    for name in ("cgroup", "mountinfo"):
        (tmp_path / name).write_bytes(b"\xff\x00 - cgroup2\n0::\n")
    assert ControlGroupLimits(tmp_path).free_memory(HOST) == HOST


def test_the_machines_figures_obey_the_job(job, monkeypatch):
    found = job("0::/", {"fs": v2(9 * MB) | {"cpu.max": "300 100"}})
    monkeypatch.setattr(limits, "_control_group_limits", lambda: found)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert (limits.free_memory(), limits.available_cores()) == (9 * MB, 3)
