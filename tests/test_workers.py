"""How many threads a command takes."""

import pytest

from alaam_cli.system.control_groups import cgroup_cpus, cgroup_memory
from alaam_cli.workers import SCHEDULER_CPUS, available_cpus


def test_threads_follow_the_allocation(monkeypatch):
    monkeypatch.setattr("alaam_cli.workers.allowed_cpus", lambda: 8)
    for name in SCHEDULER_CPUS:
        monkeypatch.delenv(name, raising=False)
    assert available_cpus() == 8
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "6")
    assert available_cpus() == 6
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "3")
    assert available_cpus() == 3


@pytest.mark.parametrize(
    ("membership", "files", "cpus"),
    [
        ("0::/", {"cpu.max": "max 100000"}, float("inf")),
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/jobs/7/step", {"jobs/7/cpu.max": "300000 100000", "jobs/7/step/cpu.max": "max 100000"}, 3),
        ("4:cpu,cpuacct:/7", {"cpu/7/cpu.cfs_quota_us": "400000", "cpu/7/cpu.cfs_period_us": "100000"}, 4),
        ("4:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, float("inf")),
    ],
)
def test_control_groups_limit_the_threads(tmp_path, membership, files, cpus):
    for name, text in {"membership": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cgroup_cpus(tmp_path, tmp_path / "membership") == cpus


@pytest.mark.parametrize(
    ("membership", "file"),
    [
        ("9:cpu,cpuacct:/other\n7:memory:/slurm/job/step\n0::/\n", "memory/slurm/job/memory.limit_in_bytes"),
        ("7:memory:/docker/abc\n", "memory/memory.limit_in_bytes"),
        ("0::/slurm/job/step\n", "slurm/job/memory.max"),
    ],
)
def test_a_memory_limit_is_seen_in_either_version_of_control_groups(tmp_path, membership, file):
    (tmp_path / "membership").write_text(membership)
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text("4000000000\n")
    (tmp_path / "memory.max").write_text("max\n")
    assert cgroup_memory(tmp_path, tmp_path / "membership") == 4e9
