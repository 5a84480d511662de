"""A simulation of a pass on many ranks: the real farm and messages, with tasks that only sleep.

`forecast` starts it under mpiexec, with a file of each task's seconds and sizes.
"""

import sys
import time
from functools import partial

import numpy as np

from inversion3d.arrays import Array
from inversion3d.modelling.farm import Farm, Summed
from inversion3d.parallel.running import run_on_all_ranks

_PASSES = 3


def _sleep(tasks: dict[str, Array], model: Array, index: int) -> Summed:
    began = time.perf_counter()
    place = slice(None), slice(None), *(slice(*ends) for ends in tasks["reach"][index])
    outcome = Summed(np.ones(tasks["bytes"][index], np.uint8), model.shape, [(place, model[place])])
    time.sleep(max(0, tasks["seconds"][index] - (time.perf_counter() - began)))
    return outcome


def _time_passes(farm: Farm) -> None:
    tasks = dict(np.load(sys.argv[1]))
    model = np.random.default_rng(0).lognormal(0, 5, tasks["shape"])
    run = farm.install(partial(_sleep, tasks), len(tasks["seconds"]))
    for _ in range(_PASSES):
        began = time.perf_counter()
        list(run(model))
        results = time.perf_counter() - began
        farm.total(model.shape)
        print(results, time.perf_counter() - began, flush=True)


if __name__ == "__main__":
    run_on_all_ranks(_time_passes)
