"""Memory limits, on made-up trees of control groups."""

import psutil
import pytest

from slotmarket.scenarios.keys import memory
from slotmarket.simulator import InputError, run

MIB = 2**20
V1, V2 = "cgroup cgroup rw,memory", "cgroup2 cgroup2 rw"
V1_LIMIT, UNLIMITED = "memory.limit_in_bytes", 2**63 - 4096


@pytest.fixture
def machine(tmp_path, monkeypatch):
    def build(groups, mount, root, files):
        top = tmp_path / "control groups"
        for name, content in files.items():
            (top / name).parent.mkdir(parents=True, exist_ok=True)
            (top / name).write_text(f"{content}\n")
        place = str(top).replace(" ", r"\040")
        (tmp_path / "cgroup").write_text(groups)
        (tmp_path / "mountinfo").write_text(
            "22 1 8:1 / / rw,relatime shared:1 - ext4 /dev/sda1 rw\n"
            f"36 22 0:33 {root} {place} rw,nosuid shared:9 - {mount}\n"
        )

    monkeypatch.setattr(memory, "_OWN", tmp_path)
    return build


def v1_stat(held):
    return f"rss 1\ntotal_cache {90 * MIB}\ntotal_rss {held * MIB}\ntotal_shmem 0"


def v2_stat(held):
    return f"anon {(held - 1) * MIB}\nfile {90 * MIB}\nshmem {MIB}"


LAYOUTS = {
    "a v1 container": (
        "5:cpu,cpuacct:/other\n4:memory:/docker/abc\n0::/\n",
        V1,
        "/docker/abc",
        {V1_LIMIT: 100 * MIB, "memory.stat": v1_stat(30)},
    ),
    "a v2 container": ("0::/\n", V2, "/", {"memory.max": 100 * MIB, "memory.stat": v2_stat(30)}),
    "slurm on v1": (
        "4:memory:/slurm/job_7/step_0\n",
        V1,
        "/",
        {
            V1_LIMIT: UNLIMITED,
            f"slurm/job_7/{V1_LIMIT}": 100 * MIB,
            "slurm/job_7/memory.stat": v1_stat(30),
            f"slurm/job_7/step_0/{V1_LIMIT}": UNLIMITED,
            f"slurm/job_8/{V1_LIMIT}": MIB,
        },
    ),
    "slurm on v2, where other steps use the job's memory": (
        "0::/job_7/step_0/task_0\n",
        V2,
        "/",
        {
            "job_7/memory.max": 200 * MIB,
            "job_7/memory.stat": v2_stat(130),
            "job_7/step_0/memory.max": 100 * MIB,
            "job_7/step_0/memory.stat": v2_stat(10),
            "job_7/step_0/task_0/memory.max": "max",
        },
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_tightest_group_decides(layout, machine):
    machine(*LAYOUTS[layout])
    assert memory.free_memory() == 70 * MIB
    with pytest.raises(InputError, match=r"70\.0 MiB is free"):
        run({"generate": {"advertisers": 100_000}})


def test_without_control_groups_the_machine_decides(machine):
    assert 70 * MIB < memory.free_memory() <= psutil.virtual_memory().total
