"""The memory that this process may use."""

import os
from contextlib import suppress
from pathlib import Path

import psutil


def memory() -> int:
    """Return this node's memory in bytes, or less if a container or Slurm says so."""
    limits = [psutil.virtual_memory().total]
    with suppress(KeyError, ValueError):
        limits.append(int(os.environ["SLURM_MEM_PER_NODE"]) * 2**20)
    with suppress(KeyError, ValueError):
        per_core = int(os.environ["SLURM_MEM_PER_CPU"]) * 2**20
        limits.append(per_core * int(os.environ["SLURM_CPUS_ON_NODE"]))
    for name in "memory.max", "memory/memory.limit_in_bytes":
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return int(min(limit for limit in limits if limit > 0))
