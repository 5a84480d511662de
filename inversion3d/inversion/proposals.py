"""Proposes an inversion's next step, and its prior's weight, from the linearised problem."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from inversion3d.arrays import Array
from inversion3d.inversion.linearised import Curvature, Linearised, Reduced
from inversion3d.inversion.priors import Prior, Priors
from inversion3d.inversion.resistors import Resistors

# The bodies' sizes are estimated in turns. Each turn spreads them over this many more levels, and
# at first adds a generous size everywhere, so that a body can appear or move.
_BLURS = 4, 3, 2, 2, 1
_GENEROUS = 4
_FIRST_EVEN = 2  # the turn from which the bodies are evened out, which holds them in place
_EARLY = 3.0  # While χ² is divided by more than this, every turn keeps some of that generosity.
_TRUSTED = 0.3, 0.5  # The restraint measures a step against this in b, and this plus s in a.
_TRUSTED_ADJUSTMENT = 2.0  # std
_NEGLIGIBLE = 0.5  # a gain in χ², over the variance
_HYPERPRIOR = 10.0  # unknowns' worth of belief in the weight as it is
# The Jacobian's errors, as shares of its entries: at depth and at the seabed. They fall from the
# second to the first over this share of the depth seen.
_DEEP_ERROR, _SHALLOW_ERROR, _FADING = 0.03, 0.6, 0.2


@dataclass(frozen=True, eq=False)
class Proposal:
    """The solution of the linearised problem, whose objective is χ² + `variance` × `prior`."""

    step: Array
    prior: Prior
    variance: float
    reduced: Reduced
    nodes: Array  # that hold a body after the step
    factor: Array  # of the bodies' Hessian on those nodes
    determined: float  # γ: the number of unknowns that the data determine, and the prior does not
    weight: float  # the λ that makes the data likeliest


def jacobian_errors(unknowns: Resistors) -> Array:
    """Return the share of each unknown's entries in the Jacobian that is taken for error.

    Near the seabed, fields vary within one node and differ between the sources that one stands for.
    A step that trusted those entries would fill the shallow rock with bodies that cancel only in
    the Jacobian.
    """
    shallow = np.exp(-unknowns.burials / (_FADING * unknowns.depth_seen))
    return np.hypot(_DEEP_ERROR, _SHALLOW_ERROR * shallow)


def propose(
    curvature: Curvature,
    priors: Priors,
    model: Array,
    gradient: Array,
    weight: float,
    variance: float,
    restraint: float,
    fitted: float = 0,
) -> Proposal:
    """Solve the problem that is linearised at `model`, where χ² has this `gradient`.

    `variance` is that of the residuals' noise, in std², or more while they are far from noise.
    `restraint` shortens the step, as in the method of Levenberg and Marquardt. `fitted` is the
    number of data by which the bodies are evened out more firmly.
    """
    unknowns = priors.unknowns
    gaussian, bodies = model[unknowns.gaussian], model[unknowns.bodies]
    sizes = priors.bodies.sizes(bodies, blurs=1)
    trusted = np.r_[np.full(len(gaussian), _TRUSTED[0]), _TRUSTED[1] + sizes]
    trusted[unknowns.adjustments] = _TRUSTED_ADJUSTMENT
    precision, linear = priors.gaussian(weight)
    errors = jacobian_errors(unknowns)
    reduced = Reduced(curvature, variance * precision, errors, variance * restraint / trusted**2)
    gradient = gradient.copy()
    gradient[unknowns.gaussian] += variance * (2 * precision @ gaussian + linear)
    problem = Linearised(reduced, model, gradient, _NEGLIGIBLE * variance)

    seen = priors.bodies.visibility(curvature.diagonal[unknowns.bodies] / variance)
    for turn, blurs in enumerate(_BLURS):
        extra = _GENEROUS / 2**turn if turn == 0 or variance > _EARLY else 0
        costs = priors.bodies.near(bodies, weight, blurs, extra, seen)
        if turn >= _FIRST_EVEN and not extra:
            costs = priors.bodies.with_evenness(costs, bodies, weight, fitted)
        between, pull, constant = costs
        if priors.seeks_bodies:
            bodies = problem.bodies(variance * between, variance * pull, bodies)
    step, nodes = problem.step(bodies), np.flatnonzero(bodies)
    prior = Prior(precision, between, np.r_[linear, pull], constant + priors.constant(weight))

    # The evidence rule: at the likeliest λ, the background's penalty equals its own part of γ.
    factor = reduced.bodies_factor(nodes, variance * between)
    local = between[nodes][:, nodes].toarray()
    smooth = _determined(reduced.factor, variance * precision, reduced.damping[: len(gaussian)])
    sharp = _determined(factor, variance * local, reduced.damping[len(gaussian) + nodes])
    cost = weight * priors.roughness(model + step)
    likeliest = weight * (smooth + _HYPERPRIOR) / (cost + _HYPERPRIOR)
    determined = smooth + sharp
    factor = factor.astype(float)
    return Proposal(step, prior, variance, reduced, nodes, factor, determined, float(likeliest))


def _determined(factor: Array, precision: Array, damping: Array) -> float:
    """Return γ = n − trace(H⁻¹ (precision + damping)), where H has this Cholesky factor."""
    if not len(factor):
        return 0.0
    invert = linalg.get_lapack_funcs("potri", [factor])
    lower = invert(factor, lower=1)[0]  # The upper triangle keeps the factor's zeros.
    trace = 2 * np.vdot(lower, precision) + lower.diagonal() @ (damping - precision.diagonal())
    return float(len(factor) - trace)
