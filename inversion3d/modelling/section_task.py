"""The task of a stretch of line in a 2D earth, solved wavenumber by wavenumber along the strike.

At each wavenumber k, one factorisation of the operator A serves every dipole. A pole has the even
and odd weights p₀ and p₁, and a probe that lies y further along the strike has q₀ and q₁. It reads

    −iωμ/π ∫ cos ky (q₀ᵀA⁻¹p₀ + q₁ᵀA⁻¹p₁) + sin ky (q₀ᵀA⁻¹p₁ − q₁ᵀA⁻¹p₀) dk,    from k = 0 up.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.constants import mu_0

from inversion3d import stopping
from inversion3d.arrays import Array, kernel
from inversion3d.earth.model import Earth
from inversion3d.modelling.accuracy import ACCURACY
from inversion3d.modelling.section_dipoles import SectionDipoles
from inversion3d.modelling.section_regrid import SectionRegridding
from inversion3d.modelling.task import Task
from inversion3d.solver.dissection import Factors
from inversion3d.solver.spectral import Section, SectionMesh
from inversion3d.survey.grouping import first_rows, sums

# For each entry of an element's matrix: the operator's bytes, and those of one wavenumber's factors
_OPERATOR_BYTES, _FACTOR_BYTES = 110, 29
_COST = 25  # likewise, in the units of `Task.cost`
_FIELD_BYTES = 96  # of a pole's two parts, for each of an element's own nodes
_ROWS_AT_ONCE, _ROW_BYTES = 100, 1000  # of a Jacobian, and for each of those in each element


@dataclass(frozen=True, eq=False, kw_only=True)
class SectionTask(Task):
    """The data of neighbouring poles at one frequency. `mesh` only outlines its elements."""

    elements: SectionMesh
    wavenumbers: Array  # 1/m
    quadrature: Array  # the weight of each in the integral

    @property
    def cells(self) -> int:
        """The number of elements."""
        return int(np.prod(self.elements.shape))

    @property
    def _entries(self) -> int:
        degree = self.elements.degree
        return self.cells * ((degree + 1) * (3 * degree + 1)) ** 2

    @property
    def keeps_factors(self) -> bool:
        """Whether they stay for the gradient. Only drafts' do, for the others are large."""
        return self.elements.degree <= ACCURACY["draft"].degree

    @property
    def memory(self) -> int:
        """The bytes in use at the peak of a gradient, or of a Jacobian's rows."""
        held = len(self.wavenumbers) if self.keeps_factors else 1
        fields = self.cells * self.elements.degree**2 * len(self.poles) * len(self.wavenumbers)
        rows = _ROW_BYTES * _ROWS_AT_ONCE * self.cells * self.keeps_factors
        return (
            self._entries * (_OPERATOR_BYTES + _FACTOR_BYTES * held) + _FIELD_BYTES * fields + rows
        )

    @cached_property
    def cost(self) -> float:
        """A number in proportion to the factorisations' time, as a 3D task's is in sediments."""
        return _COST * self._entries * len(self.wavenumbers)

    def simulate(self, earth: Earth) -> "SectionSimulation":
        """Solve for the poles' fields in this earth."""
        return SectionSimulation(self, earth)


class _Wave(NamedTuple):
    """The solution at one wavenumber. A case is the even or the odd part of a pole."""

    wavenumber: float
    factors: Factors | None
    fields: Array  # [unknown, case]
    probes: sparse.csr_array  # [probe × (even, odd), unknown]
    # Each term is a sum of a few readings, which these four list:
    term: Array
    part: Array  # a row of `probes`
    case: Array
    weight: Array


class SectionSimulation:
    """A solved `SectionTask`, as `task.Solved` describes it."""

    def __init__(self, task: SectionTask, earth: Earth) -> None:
        self._task, earth = task, earth.seen_from(task.frame)
        self.regridding = SectionRegridding(task.elements, earth, task.reach)
        self.cells = self.regridding.cells
        self._section = Section(task.elements, task.frequency, self.regridding.values)
        self._damping = 2j * np.pi * task.frequency * mu_0
        self._poles, self._probes = (
            SectionDipoles(self._section, earth.seabed, each) for each in (task.poles, task.probes)
        )
        self._waves = list(map(self._wave, task.wavenumbers, task.quadrature))
        self.field = self._gather([wave.fields for wave in self._waves])

    def _wave(self, wavenumber: float, quadrature: float) -> _Wave:
        if stopping.requested():
            raise stopping.stopped()
        task, terms = self._task, self._task.terms
        factors, poles = self._section.factors(wavenumber), self._poles.weights(wavenumber)
        probes = self._probes.weights(wavenumber)

        phase = wavenumber * (task.probes.centre[terms.probe] - task.poles.centre[terms.pole])[:, 1]
        weights = np.array([[np.cos(phase), np.sin(phase)], [-np.sin(phase), np.cos(phase)]])
        of_probe, of_pole, term = np.indices(weights.shape).reshape(3, -1)
        part, case = 2 * terms.probe[term] + of_probe, 2 * terms.pole[term] + of_pole
        # A dipole that lies in the section, or across it, has only one of its two parts.
        used = (np.diff(probes.indptr)[part] > 0) & (np.diff(poles.indptr)[case] > 0)
        cases, case = np.unique(case[used], return_inverse=True)
        sensed = task.probes.magnetic[terms.probe].astype(int) + task.poles.magnetic[terms.pole]
        factor = -self._damping / np.pi * quadrature * (0.5j / (np.pi * task.frequency)) ** sensed
        fields = factors.solve(poles[cases].T.toarray())
        kept = factors if task.keeps_factors else None
        return _Wave(
            wavenumber,
            kept,
            fields,
            probes,
            term[used],
            part[used],
            case,
            (factor * weights).ravel()[used],
        )

    def _solve(self, wave: _Wave, sources: Array) -> Array:
        return (wave.factors or self._section.factors(wave.wavenumber)).solve(sources)

    def _gather(self, solutions: list[Array]) -> Array:
        """Sum the probes' readings of these solutions, one for each wavenumber, into fields."""
        terms = self._task.terms
        values = np.zeros(len(terms.row), complex)
        for wave, solved in zip(self._waves, solutions, strict=True):
            readings = wave.weight * (wave.probes @ solved)[wave.part, wave.case]
            values += sums(wave.term, readings, len(terms.row))
        return sums(terms.row, values[:, None] * terms.direction, len(self._task.rows))

    def _strengths(self, wave: _Wave, weight: Array) -> Array:
        """Return the share of each of a wave's readings in Σ weight × `field`."""
        terms = self._task.terms
        return wave.weight * np.einsum("ij,ij->i", weight[terms.row], terms.direction)[wave.term]

    @property
    def by_cell(self) -> sparse.csr_array:
        """The slopes [point in the rock, (ln ρh, ln ρv) × cell] of σ times its area."""
        areas = self._section.areas[:, : self._task.elements.seabed]
        return sparse.diags_array(areas.ravel(), format="csr") @ self.regridding.slopes

    def jvec(self, change: Array) -> Array:
        """Return the change in `field` for a change of (ln ρh, ln ρv) on `cells`."""
        section, currents = self._section, -self._damping * (self.by_cell @ change.ravel())
        scattered = (
            section.from_rock(currents[:, None] * section.in_rock(wave.fields))
            for wave in self._waves
        )
        return self._gather(
            [self._solve(wave, each) for wave, each in zip(self._waves, scattered, strict=True)]
        )

    def jtvec(self, weight: Array) -> Array:
        """Return the gradient of Re Σ weight × `field` in (ln ρh, ln ρv) on `cells`."""
        products, in_rock = 0, self._section.in_rock
        for wave in self._waves:
            strengths = np.zeros((wave.probes.shape[0], wave.fields.shape[1]), complex)
            np.add.at(strengths, (wave.part, wave.case), self._strengths(wave, weight))
            adjoint = self._solve(wave, wave.probes.T @ strengths)
            products = products + np.einsum("pc,pc->p", in_rock(adjoint), in_rock(wave.fields))
        return ((-self._damping * products).real @ self.by_cell).reshape(self.regridding.shape)

    def row_slopes(self, weight: Array) -> Iterator[tuple[Array, Array]]:
        """Yield a few rows at a time, and the slopes of each one's Σ weight × `field`.

        Those are complex, as [(ln ρh, ln ρv) × cell, row]. They take a solve for every probe.
        """
        terms, by_cell = self._task.terms, self.by_cell.T.astype(np.float32)
        first_terms = first_rows(terms.row)
        order = terms.probe[first_terms].argsort(kind="stable")  # so that rows share their probes
        for rows in np.split(order, range(_ROWS_AT_ONCE, len(order), _ROWS_AT_ONCE)):
            slot = np.full(len(order), -1)
            slot[rows] = np.arange(len(rows))
            total = np.zeros((len(rows), by_cell.shape[1]), np.complex64)
            for wave in self._waves:
                wanted = slot[terms.row[wave.term]] >= 0
                parts, part = np.unique(wave.part[wanted], return_inverse=True)
                cases, case = np.unique(wave.case[wanted], return_inverse=True)
                probes, poles = (
                    self._section.in_rock(np.ascontiguousarray(fields)).T.astype(np.complex64, "C")
                    for fields in (
                        self._solve(wave, wave.probes[parts].T.toarray()),
                        wave.fields[:, cases],
                    )
                )
                strength = -self._damping * self._strengths(wave, weight)[wanted]
                row = slot[terms.row[wave.term[wanted]]]
                _add_products(row, part, case, strength.astype(np.complex64), probes, poles, total)
            yield rows, (by_cell @ total.T.copy().view(np.float32)).view(np.complex64)


@kernel
def _add_products(
    row: Array, part: Array, case: Array, strength: Array, probes: Array, poles: Array, total: Array
) -> None:
    """Add strength × probes[part] × poles[case] to total[row], for each entry of those lists."""
    for k in range(len(row)):
        target, probe, pole = total[row[k]], probes[part[k]], poles[case[k]]
        for point in range(len(target)):
            target[point] += strength[k] * probe[point] * pole[point]
