"""How the commands treat their process's memory."""

import platform
import subprocess
import sys

import pytest

# It prints the pages that a thread maps for ten tasks after its first, each with 40 MiB of arrays.
TASKS = """
import resource, sys
from concurrent.futures import ThreadPoolExecutor
import numpy as np
from inversion3d.parallel import machine

def pages_after_task(_):
    arrays = [np.ones(2**17) for _ in range(40)]
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt

if sys.argv[1] == "keep":
    machine.keep_freed_memory()
pages = list(ThreadPoolExecutor(1).map(pages_after_task, range(11)))
print(pages[-1] - pages[0])
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc has these options")
def test_a_task_reuses_the_pages_of_the_one_before():
    kept, usual = (
        int(subprocess.check_output([sys.executable, "-c", TASKS, way])) for way in ("keep", "not")
    )
    assert kept < usual / 10
