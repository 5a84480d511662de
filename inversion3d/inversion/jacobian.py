"""An approximate Jacobian of a whole survey, in few rows.

It takes two rounds of tasks. The first solves for the fields of the receivers and of a thinned set
of sources. The second multiplies them, one receiver at a time, takes out what that receiver's pose
could explain, and keeps the combinations of rows that matter.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy import sparse

from inversion3d.arrays import Array
from inversion3d.cores import on_cores
from inversion3d.earth.lattice import Lattice, in_strips
from inversion3d.earth.model import Earth, ResistivityModel
from inversion3d.inversion.field_pairs import FieldPairs
from inversion3d.inversion.receiver_rows import Factors, Multiplying, ReceiverPart
from inversion3d.inversion.section_rows import SectionRows, Wanted
from inversion3d.inversion.sizing import rows_each
from inversion3d.inversion.thinning import Thinned, thin
from inversion3d.modelling.farm import Farm
from inversion3d.modelling.node_fields import FieldTask, NodeField
from inversion3d.orientation.unknowns import Unknowns
from inversion3d.survey.grouping import repeats
from inversion3d.survey.rotation import HEADING
from inversion3d.survey.survey import Survey

_POSE_STEP = 1e-5  # in degrees, seconds or gain, for the data's derivatives by a pose
_GREATEST = np.iinfo(np.int16).max  # of an unknown's entries in the rows


class Jacobian(NamedTuple):
    """What the data say about a model's unknowns. Checkpoints store it under these names."""

    # A change δ raises χ² by |G δ|², once the poses have followed it. G is rowsᵀ × scale.
    rows: Array  # [unknown, row], as integers of 16 bits
    scale: Array  # [unknown]
    receiver: Array  # the gather of each row
    mixing: Array  # [row, part]: what it takes of each part of that gather's thinned data
    coupling: Array  # [receiver, pose, unknown]: by how much the poses do follow it
    pose_variance: Array  # [receiver, pose], were the model known
    sensitivity: Array  # [(ln ρh, ln ρv), node]: the root of the χ² of a unit change in one node


class Linearisation(NamedTuple):
    """The state at which a Jacobian is wanted."""

    cells: ResistivityModel
    pose: Array
    field: Array  # of the whole survey
    std: Array  # of each datum
    by_unknown: sparse.csr_array  # [(ln ρh, ln ρv) × cell of the grid, unknown]
    by_adjustment: sparse.csr_array  # [datum, unknown]: of the navigation and the sea
    usual: Array  # the size of a usual change in each unknown


@dataclass(frozen=True, eq=False)
class _Designing:
    """Designs one task's mesh. There are hundreds, so the farm shares them out."""

    wanted: list[Callable[[Earth], FieldTask]]

    def __call__(self, earth: Earth, index: int) -> FieldTask:
        return self.wanted[index](earth)


_Question = tuple[ResistivityModel, dict[int, Array]]  # with the `drives` of `FieldPairs`


@dataclass(frozen=True, eq=False)
class _Solving:
    """The first round's work: one task's fields."""

    tasks: list[FieldTask]
    earth: Earth
    lattice: Lattice

    def __call__(self, question: _Question, index: int) -> list[NodeField]:
        cells, drives = question
        earth = replace(self.earth, rock=cells).seen_from(cells.grid.frame)
        return self.tasks[index].solve(earth, self.lattice, drives.get(index))


def _joined(parts: list[ReceiverPart], unknowns: int, receivers: int, squares: Array) -> Jacobian:
    """Put the gathers' parts together. Only the first, those of the receivers, have poses.

    `squares` are those of the sensitivity.
    """
    counts = [len(part.mixing) for part in parts]
    scale = np.full(unknowns, 1e-30, np.float32)
    for part in parts:
        scale[part.seen] = np.maximum(scale[part.seen], part.greatest / _GREATEST)
    rows = np.zeros((unknowns, sum(counts)), np.int16)
    mixing = np.zeros((sum(counts), max(part.mixing.shape[1] for part in parts)), np.float32)
    coupling = np.zeros((receivers, len(parts[0].coupling), unknowns), np.float32)
    receiver = np.repeat(np.arange(len(parts)), counts)

    def place(k: int) -> None:
        part, own = parts[k], slice(*np.searchsorted(receiver, [k, k + 1]))
        rows[part.seen, own] = np.rint(part.rows / scale[part.seen, None]).astype(np.int16)
        mixing[own, : part.mixing.shape[1]] = part.mixing
        if k < receivers:
            coupling[k][:, part.seen] = part.coupling

    on_cores(place, range(len(parts)))
    variance = np.array([part.pose_variance for part in parts[:receivers]])
    return Jacobian(
        rows, scale, receiver, mixing, coupling, variance, np.sqrt(squares).reshape(2, -1)
    )


class JacobianPasses:
    """Plans the tasks for a survey's Jacobian once, and computes it for any model.

    `pose` and `field` are any that suit the survey. They only choose the sensors' dipoles.
    With `in_sections`, the rows of fixed receivers come from `section_rows`.
    """

    def __init__(
        self,
        survey: Survey,
        earth: Earth,
        lattice: Lattice,
        unknowns: Unknowns,
        farm: Farm,
        pose: Array,
        field: Array,
        in_sections: bool = False,
    ) -> None:
        self._unknowns = unknowns
        self._thinned = thinned = thin(survey, in_sections)
        slopes = self._possible_slopes(thinned, pose, field)
        self._pairs = pairs = FieldPairs(thinned, lattice.grid.frame, slopes)
        self._lattice = in_strips(lattice, survey) if pairs.wanted else lattice
        self._earth, self._farm, self.solves = earth, farm, pairs.solves
        self._sections = None
        if len(rows := np.flatnonzero(thinned.sectioned)):
            held = np.where(unknowns.solved, np.nan, pose)
            self._sections = SectionRows(thinned.survey, rows, earth, held, lattice, farm)
            self.solves += self._sections.solves
        self._gathers = max(len(survey.receivers), thinned.gather.max() + 1)
        phaseless, most_rows = thinned.survey.data.phaseless, rows_each(survey)
        multiplying = Multiplying(thinned.gather, phaseless, pairs.sensor, pairs.source, most_rows)
        self._multiply = farm.install(multiplying, self._gathers)

    @cached_property
    def _solve(self) -> Callable[[_Question], Iterator[list[NodeField]]]:
        """The first round. Its meshes are designed when it is first run, so never in a replay."""
        earth, farm, wanted = self._earth, self._farm, self._pairs.wanted
        designing = farm.install(_Designing(wanted), len(wanted))
        tasks = list(designing(earth.seen_from(self._lattice.grid.frame)))
        bare = replace(self._lattice)  # without its cached matrices, which the ranks do not need
        return farm.install(_Solving(tasks, earth, bare), len(wanted))

    def _possible_slopes(self, thinned: Thinned, pose: Array, field: Array) -> Array:
        """Return the data's slopes by their fields [case, datum, 3], for any unknown heading."""
        turned = pose.copy()
        turned[self._unknowns.solved[:, HEADING], HEADING] += 90
        return np.array([thinned.survey.slopes(field[thinned.rows, :3], p) for p in (pose, turned)])

    def __call__(self, at: Linearisation) -> Jacobian:
        """Solve for the fields in this model, and return the Jacobian."""
        thinned, lattice = self._thinned, self._lattice
        survey, field = thinned.survey, at.field[thinned.rows]
        weight = (thinned.weight / at.std[thinned.rows])[:, None]
        question = at.cells, self._pairs.drives(field, at.pose)
        fields = list(chain.from_iterable(self._solve(question))) if self._pairs.wanted else []
        strengths = self._pairs.strengths(field, at.pose, fields)
        predicted = survey.predict(field, at.pose)
        steps = _POSE_STEP * np.eye(at.pose.shape[1])
        moved = np.transpose([survey.predict(field, at.pose + step) - predicted for step in steps])
        moved *= self._unknowns.solved[survey.data.receiver] / _POSE_STEP

        # A datum changes by −V σh (Ex Ex + Ey Ey) with ln ρh, and by −V ρv Jz Jz with ln ρv.
        means, scales = [], []
        for values in 1 / at.cells.rho_h.ravel(), at.cells.rho_v.ravel():
            mean = lattice.averaging @ values
            means.append(lattice.averaging.multiply(1 / mean[:, None]).multiply(values))
            scales.append(-lattice.volumes * mean.reshape(lattice.shape))
        precision = self._unknowns.weight(at.pose).clip(180.0**-2)
        known = sparse.diags_array(weight[:, 0], format="csr") @ at.by_adjustment[thinned.rows]
        squares = np.zeros(1)
        if self._sections:
            by_field = weight * survey.slopes(field[:, :3], at.pose)
            slopes, squares = self._sections(Wanted(at.cells, by_field, at.by_unknown, at.usual))
            known = known + slopes
        factors = Factors(
            fields,
            (weight[..., None] * strengths).astype(np.complex64),
            weight * moved,
            np.pad(precision, [(0, self._gathers - len(precision)), (0, 0)], constant_values=1),
            known,
            np.array(scales, np.float32),
            (sparse.block_diag(means, "csr") @ at.by_unknown).astype(np.float32),
            at.usual,
        )
        parts = list(self._multiply(factors))
        of_pairs = np.sum([part.squares for part in parts], axis=0, dtype=float)
        if lattice.strips is not None:  # A node's strips change together.
            of_pairs = np.sqrt(of_pairs).reshape(2, *lattice.shape).sum(axis=2).ravel() ** 2
        return _joined(parts, len(at.usual), len(at.pose), squares + of_pairs)

    def on_rows(self, jacobian: Jacobian, residual: Array, field: Array) -> Array:
        """Turn the survey's complex residuals, in std, into those of a Jacobian's rows."""
        gather = self._thinned.gather
        by_gather = np.zeros((self._gathers, jacobian.mixing.shape[1] // 2), complex)
        by_gather[gather, repeats(gather)] = self._thinned.stacked(residual, field)
        return np.einsum("rp,rp->r", jacobian.mixing, by_gather.view(float)[jacobian.receiver])
