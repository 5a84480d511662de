"""The memory that this process may use."""

import ctypes
import os
import platform
from contextlib import suppress
from pathlib import Path

import psutil

# glibc's numbers for M_TRIM_THRESHOLD, M_TOP_PAD and M_MMAP_THRESHOLD, and the bytes to set each to
_MALLOC_OPTIONS = {-1: 2**28, -2: 2**26, -3: 2**25}


def keep_freed_memory() -> None:
    """Have glibc reuse a task's arrays for the next, where it would hand them back to the system.

    Fresh pages must be mapped and cleared, which costs up to a twentieth of an inversion's time.
    Arrays of more than 32 MiB are still handed back.
    """
    if platform.libc_ver()[0] == "glibc":
        for option, size in _MALLOC_OPTIONS.items():
            ctypes.CDLL(None).mallopt(option, size)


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
