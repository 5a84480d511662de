"""The size of a job's work, its memory, and the setting up of ranks or threads for it."""

import logging
from dataclasses import dataclass, field

import numpy as np

from inversion3d.earth.model import Grid
from inversion3d.errors import InputError, JobKeyError
from inversion3d.inversion.descent import MEMORY
from inversion3d.modelling.farm import Farm
from inversion3d.modelling.task import Task
from inversion3d.parallel import launch
from inversion3d.solver.slabs import most_ranks

log = logging.getLogger(__name__)

GIB = 2**30

_TEAM_KEY = "solver.ranks_per_solve"
_PROCESS_BYTES = 400e6  # Python, its libraries and the compiled kernels
_SHARED_BYTES, _FIRST_RANK_BYTES = 48, 80  # for each cell of the model
_SUM_BYTES = 80  # likewise on each rank of an inversion, for the bins of its gradient's exact sum
_OPTIMISER_BYTES = 8 * (2 * MEMORY + 50)  # an unknown: L-BFGS-B, the iterates and the roughness


@dataclass(frozen=True, eq=False)
class Workload:
    """What a job's time and memory depend on.

    A bundle is the tasks that one worker holds at once: one task, or all of one receiver's.
    """

    grid: Grid
    team_size: int = 1
    parameters: int = 0  # how many resistivities are unknowns; none in a forward run
    data: int = 0
    evaluations: int = 1  # that such a job usually takes
    bundles: list[list[Task]] = field(default_factory=list)
    draft_bundles: list[list[Task]] = field(default_factory=list)
    step_share: float = 1.0  # of a pass's work, in the frequencies on which steps are taken
    own_passes: float = 0.0  # forward passes on the job's own meshes, beside the evaluations
    jacobian_entries: int = 0  # of the Jacobian that the first rank factorises in every round
    curvature_bytes: float = 0  # of that or of the appraisal's, with all that is made from it

    @property
    def cells(self) -> float:
        return float(np.prod(self.grid.shape, dtype=float))

    @property
    def task_bytes(self) -> float:
        """The memory of the largest bundle, over all the ranks that share it."""
        return max((sum(task.memory for task in tasks) for tasks in self.bundles), default=0)

    @property
    def model_bytes(self) -> float:
        """The memory of the model and the optimiser, on the first rank's node."""
        per_cell = _SHARED_BYTES + _FIRST_RANK_BYTES
        return per_cell * self.cells + _OPTIMISER_BYTES * self.parameters + self.curvature_bytes

    @property
    def process_bytes(self) -> float:
        """The memory that each process needs beside its tasks."""
        return _PROCESS_BYTES + (_SUM_BYTES * self.cells if self.parameters else 0)

    @property
    def rank_bytes(self) -> float:
        """The memory that each rank needs for itself."""
        return self.process_bytes + self.task_bytes / self.team_size


def require_whole_teams(ranks: int, team_size: int) -> None:
    """Refuse a number of ranks that would leave a team short."""
    if ranks % team_size:
        cause = f"{team_size} does not divide the number of ranks, which is {ranks}"
        raise JobKeyError(_TEAM_KEY, cause)


def prepare_farm(farm: Farm, workload: Workload, rehearsal: bool = False) -> int:
    """Start the engine and form the teams, and return the bytes that the job needs on this node.

    In a `rehearsal` the job is only checked here, so one process may stand for a team.
    """
    size = workload.team_size
    if farm.ranks > 1 or not rehearsal:
        require_whole_teams(farm.ranks, size)
    most = min(most_ranks(task.mesh) for tasks in workload.bundles for task in tasks)
    if size > most:
        raise JobKeyError(_TEAM_KEY, f"the smallest mesh has layers for at most {most} ranks")
    try:
        steps = workload.bundles[0][0].engine.setup_steps()
        if size > 1 or steps:
            if farm.ranks > 1 and not launch.threaded():
                raise InputError("a solve on a team, or with PETSc, needs MPI_THREAD_MULTIPLE")
            farm.form_teams(size, steps)
    except InputError as error:
        raise JobKeyError("solver.engine", str(error)) from None
    memory = limit_to_memory(farm, workload)
    count = farm.workers * farm.team_size
    workers = "threads" if count > 1 else "thread"
    if farm.ranks > 1:
        workers = "ranks"
    log.info(f"Memory: about {memory / GIB:.1f} GiB on this machine, with {count} {workers}")
    return memory


def limit_to_memory(farm: Farm, workload: Workload) -> int:
    """Give up threads until a job fits in memory, or refuse it. Return its bytes on this node."""
    processes = farm.workers_on_node if farm.ranks > 1 else 1
    fixed = processes * workload.process_bytes + workload.model_bytes
    task, size = workload.task_bytes, workload.team_size
    if task:
        farm.limit_workers(int((farm.memory - fixed) // task))
    needed = fixed + min(farm.workers_on_node, size * len(workload.bundles)) * task / size
    if needed <= farm.memory:
        return int(needed)

    key, cause = "solver.accuracy", f"one task takes {task / GIB:.1f} GiB"
    advice = (
        "use fewer ranks on a node, more solver.ranks_per_solve, a lower accuracy or narrower"
        " survey.offsets"
    )
    if needed - workload.curvature_bytes <= farm.memory:
        key, cause = (
            "regularisation.kind",
            f"its Jacobian takes {workload.curvature_bytes / GIB:.1f} GiB",
        )
        advice = 'use "smooth", with inversion.appraise = false'
    elif fixed > farm.memory:
        key, cause = "model", "its grid has {} × {} × {} cells".format(*workload.grid.shape[::-1])
        advice = "look for a misplaced position, or give a coarser model.mesh"
    elif workload.bundles[0][0].engine.direct:
        key, advice = "solver.engine", "SimPEG's direct solver suits only small jobs"
    sizes = f"needs about {needed / GIB:.1f} GiB of memory and has {farm.memory / GIB:.1f} GiB"
    raise JobKeyError(key, f"the job {sizes}: {cause}; {advice}")
