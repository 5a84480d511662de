"""SimPEG's frequency-domain simulation, with its direct solver replaced by the layered inverse."""

from typing import Any

import numpy as np
from pymatsolver.solvers import Base
from scipy.constants import mu_0
from simpeg.electromagnetics.frequency_domain import Simulation3DElectricField
from simpeg.electromagnetics.natural_source.sources import Planewave
from simpeg.utils.solver_utils import get_default_solver

from inversion3d.arrays import Array
from inversion3d.errors import InputError
from inversion3d.solver.tensor import TensorSolver

__all__ = ["Simulation"]


class _Operator:
    """The object that SimPEG passes around in place of its matrix, curl μ⁻¹ curl + iωσ."""

    dtype = np.dtype(complex)

    def __init__(self, simulation: "Simulation", frequency: float) -> None:
        self.shape = (simulation.mesh.n_edges,) * 2
        self._solver = TensorSolver(simulation.mesh, simulation.sigma, frequency)
        self._per_moment = -2j * np.pi * frequency
        self._tolerance = simulation.tolerance
        sources = simulation.survey.get_sources_by_frequency(frequency)
        places = [rx.locations for source in sources for rx in source.receiver_list]
        places += [source.location for source in sources if source.location is not None]
        self._places = np.vstack(places) if places else None

    def solve(self, rhs: Array) -> Array:
        """Return E on the edges for one of SimPEG's right-hand sides, −iω times the moments."""
        return self._solver.solve(rhs / self._per_moment, self._tolerance, self._places)


class _LayeredSolver(Base):
    """Gives an `_Operator` the interface that SimPEG expects of a solver."""

    def __new__(cls, matrix: Any, **options: Any) -> Any:
        """Return SimPEG's default solver instead, if the matrix is an ordinary one.

        A SimPEG inversion borrows its simulation's solver for the regularisation's matrix.
        """
        if isinstance(matrix, _Operator):
            return super().__new__(cls)
        return get_default_solver()(matrix, **options)

    def __init__(self, operator: _Operator, **_: Any) -> None:
        super().__init__(operator, is_symmetric=True, is_hermitian=False)

    def _solve_single(self, rhs: Array) -> Array:
        return self.A.solve(rhs)

    def _solve_multiple(self, rhs: Array) -> Array:
        return np.column_stack([self.A.solve(column) for column in rhs.T])


class Simulation(Simulation3DElectricField):
    """A stand-in for SimPEG's `Simulation3DElectricField` that uses this package's solver.

    Sources, receivers, mappings, `dpred`, `Jvec` and `Jtvec` are SimPEG's own. The walls are
    perfect electric conductors, where SimPEG's are perfect magnetic ones, so the two agree only on
    a mesh with the usual padding.

    Args:
        mesh: A 3D `discretize.TensorMesh`.
        survey: A SimPEG frequency-domain survey.
        tolerance: About the relative error that a solve may leave at the worst receiver.
        **keywords: The other arguments of `Simulation3DElectricField`, such as `sigma` or
            `sigmaMap`. A `solver` among them is ignored.

    Raises:
        InputError: At the first solve, if the mesh is not a 3D TensorMesh, μ is not μ0, a
            permittivity is given, a source is a plane wave, or σ is not positive or varies more
            than a millionfold within one layer.
        ComputeError: If a solve does not converge.
    """

    def __init__(
        self, mesh: Any, survey: Any = None, *, tolerance: float = 1e-5, **keywords: Any
    ) -> None:
        super().__init__(mesh, survey=survey, **keywords | {"solver": _LayeredSolver})
        self.tolerance = tolerance

    def getA(self, freq: float) -> _Operator:
        """Return the operator at a frequency in Hz. It can be solved with, but is no matrix."""
        if self.permittivity is not None or not np.allclose(self.mu, mu_0, rtol=1e-6, atol=0):
            raise InputError("only μ = μ0 and no permittivity can be modelled")
        if any(isinstance(source, Planewave) for source in self.survey.source_list):
            raise InputError(
                "plane waves need SimPEG's natural-source simulation, or a job with MT"
            )
        return _Operator(self, freq)
