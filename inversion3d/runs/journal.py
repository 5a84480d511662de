"""Records each pass over the survey, and plays the passes back without solving.

The optimiser is deterministic, given what the passes return. So their results are all of its state,
SciPy's private part included, and a replay brings it back exactly to where it was.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from inversion3d import stopping
from inversion3d.arrays import Array
from inversion3d.inversion.adjustments import values_in
from inversion3d.inversion.jacobian import Linearisation
from inversion3d.inversion.misfit import Result
from inversion3d.inversion.passes import Trial
from inversion3d.results.checkpoint import Checkpoint

_SAMPLED_CELLS = 2048
_ROUNDING = 1e-6  # in log ρ and degrees: another processor's arithmetic still counts as the same


class Journal:
    """Runs the driver's passes: from the checkpoint while that has them, and else by solving.

    `before_solving` is called before a pass is solved, and `guard` before it is recorded.
    """

    def __init__(
        self, checkpoint: Checkpoint, before_solving: Callable[[], None], guard: Callable[[], None]
    ) -> None:
        self.checkpoint, self._before_solving, self._guard = checkpoint, before_solving, guard
        self.passes = 0  # so far, replayed or solved

    def __call__(
        self,
        kind: str,
        trial: Trial | Linearisation,
        solve: Callable[[], Result],
        form: type[Result],
    ) -> Result:
        """Return a pass's outcome. A record serves if it is of the same kind, model and poses."""
        stopping.check()
        cells = trial.cells
        places = np.random.RandomState(0).randint(cells.rho_h.size, size=_SAMPLED_CELLS)
        sample = np.log([rho.flat[places] for rho in (cells.rho_h, cells.rho_v)])
        question = np.concatenate([sample, trial.pose, values_in(cells)], axis=None)
        record: dict[str, Any] = {}
        if self.passes < len(self.checkpoint):
            record = self.checkpoint.read(self.passes)
        if not record or not _answers(record, kind, question):
            self._before_solving()
            record = {"kind": kind, "question": question, **solve()._asdict()}
            # The solves are in single precision. The sensitivity's squares exceed its range.
            if isinstance(trial, Trial) and trial.wanted != "sensitivity":
                record["total"] = record["total"].astype(np.float32)
            self._guard()
            self.checkpoint.write(self.passes, record)
        self.passes += 1
        if "total" in record:
            record["total"] = record["total"].astype(float)
        return form(*(record[name] for name in form._fields))


def _answers(record: dict[str, Array], kind: str, question: Array) -> bool:
    alike = str(record["kind"]) == kind and record["question"].shape == question.shape
    return alike and np.allclose(record["question"], question, rtol=0, atol=_ROUNDING)
