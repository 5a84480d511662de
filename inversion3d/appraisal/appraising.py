"""Appraises an image: its error bars, its depth of investigation, its resolution and its bodies."""

import numpy as np
from scipy import sparse

from inversion3d.appraisal.delineation import find_anomalies
from inversion3d.appraisal.estimates import Appraisal
from inversion3d.appraisal.posterior import Posterior
from inversion3d.appraisal.probing import TEST_THICKNESS, Probes, probe
from inversion3d.arrays import Array
from inversion3d.earth.lattice import Lattice
from inversion3d.inversion.gauss_newton import Solution
from inversion3d.survey.rotation import POSE

_SEEN = 2.0  # the significance at which the test body counts as seen
_UNSEEN_STD = 0.3  # of ln ρ, where the data see nothing
_IN_BODY = 1.0  # a node's strength a, from which it lies in a body
_TYPICAL_BURIAL = 0.4  # of the unseen body in a column's std, as a share of the depth seen
_UNRESOLVED = 2.0  # the greatest resolution that is stated, as a share of the depth seen


def appraise(solution: Solution) -> Appraisal:
    """Return the appraisal of an inversion's solution. It solves nothing in 3D."""
    unknowns, model = solution.priors.unknowns, solution.state.model
    lattice, levels = unknowns.lattice, unknowns.body_shape[0]
    strength = model[unknowns.bodies].reshape(unknowns.body_shape)
    posterior = Posterior(solution)
    probes = probe(unknowns, posterior)
    cells, background = unknowns.cells(model), unknowns.background_cells(model)
    slopes = sparse.block_diag([lattice.averaging] * 2, "csr") @ unknowns.slopes(model, False)
    # A smooth prior that suits the rock under the survey is too sure of the rock far from it.
    unseen_rock = np.full(lattice.shape, _UNSEEN_STD)
    unseen_rock[:levels] /= np.hypot(1, probes.significance)
    std_h, std_v = np.hypot(posterior.std(slopes).reshape(2, -1), unseen_rock.ravel())

    # A column's transverse resistance errs by that of its bodies, and by any that stay unseen.
    resistance = unknowns.unit_resistance(model)
    by_column = [sparse.csr_array((lattice.areas.size, unknowns.gaussian.stop))]
    by_column += [sparse.diags_array(level.ravel()) for level in resistance]
    known = posterior.std(sparse.hstack(by_column, "csr")).reshape(lattice.areas.shape)
    typical = np.searchsorted(lattice.burials, _TYPICAL_BURIAL * unknowns.depth_seen) - 1
    rho_v = resistance[typical] / np.diff(lattice.burials)[typical]
    test_body = TEST_THICKNESS * unknowns.depth_seen * rho_v
    unseen = test_body / np.hypot(1, probes.significance[typical])
    added = (cells.rho_v - background.rho_v) * unknowns.rock.rock

    def resolution(lengths: Array, least: Array) -> Array:
        most = _UNRESOLVED * unknowns.depth_seen
        logs = np.full(lattice.shape, np.log(most))
        logs[:levels] = np.log(np.hypot(lengths, least).clip(max=most))
        return np.exp(lattice.on_grid(logs))

    widths = [np.diff(edges) * (len(edges) > 2) for edges in lattice.edges]
    burial_seen = _burial_seen(lattice, probes, strength)
    jacobian = solution.linear.jacobian
    following = posterior.std(jacobian.coupling[:, : len(POSE)].reshape(-1, unknowns.size))
    own = np.sqrt(solution.variance * jacobian.pose_variance[:, : len(POSE)])
    adjustments = sparse.eye_array(unknowns.size, format="csr")[unknowns.adjustments]
    return Appraisal(
        ln_rho_h_std=lattice.on_grid(std_h),
        ln_rho_v_std=lattice.on_grid(std_v),
        vertical_resolution=resolution(probes.vertical, widths[0][:levels, None, None]),
        lateral_resolution=resolution(
            probes.lateral, np.maximum(widths[1][:, None], widths[2]).clip(1)
        ),
        transverse_resistance=np.tensordot(np.diff(cells.grid.depth), added, 1),
        transverse_resistance_std=lattice.on_map(np.hypot(known, unseen)),
        depth_of_investigation=lattice.floor + lattice.on_map(burial_seen),
        anomalies=find_anomalies(unknowns, model, posterior),
        pose_std=np.hypot(own, following.reshape(own.shape)),
        adjustment_covariance=posterior.covariance(adjustments.toarray()),
        resistors_sought=solution.priors.seeks_bodies,
    )


def _burial_seen(lattice: Lattice, probes: Probes, strength: Array) -> Array:
    """Return the greatest burial [row, column] at which the test body is seen; 0 if at none.

    More resistance within a strong body is hard to see, but that body itself was seen.
    """
    # From the deepest level upwards, the significance is made never to fall.
    rising = np.maximum.accumulate(np.log(probes.significance.clip(1e-9))[::-1], axis=0)
    burials = lattice.centres[0][: len(rising)][::-1]
    seen = [
        np.interp(np.log(_SEEN), logs, burials, right=0)
        for logs in rising.reshape(len(rising), -1).T
    ]
    bottoms = lattice.burials[1 : len(strength) + 1, None, None] * (strength > _IN_BODY)
    return np.maximum(np.reshape(seen, lattice.areas.shape), bottoms.max(axis=0))
