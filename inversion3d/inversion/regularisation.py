"""The penalties on a model m, the change in ln ρ from a reference.

    smooth            ∫ |∇ₕm|² + a² (∂m/∂z)² dV / (a L)
    sparse-gradient   the same, with each slope g costing 2ε(√(g² + ε²) − ε) in place of g²
    support           a little of smooth, + ∫ m² / (m² + e²) dV / (a L³): the volume that differs
    tie               ∫ (mᵥ − mₕ)² dV / (a L³)
    closeness         ∫ m² dV / (a L³)

a is the aspect ratio of sedimentary bodies, and L half the depth seen. A body L wide that differs
by a factor e costs a few, on any grid.
"""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from scipy import sparse

from inversion3d.arrays import Array
from inversion3d.earth.model import Grid, ResistivityModel
from inversion3d.inversion.parameters import Parameters

Kind = Literal["resistors", "smooth", "sparse-gradient", "support", "sheet", "none"]
SHARP = "sparse-gradient", "support", "sheet"

ASPECT = 0.2  # a
_TIE = 0.3  # the tie's weight, before the job's own factor
_GENTLE = 0.3  # ε: a change in ln ρ over L, below which a slope is penalised as if smooth
_SUPPORT_FLOOR = 0.3  # e
_UNFOCUSED = 0.15  # about the focusing weight of a cell without an anomaly


@dataclass(frozen=True, eq=False)
class RegularisationSettings:
    """The penalty that a job asks for: its kind, factors on its terms, and geological surfaces.

    Smoothing runs parallel to the surfaces in `follow`, and does not cross those in `cuts`. Each is
    a map of depths [northing, easting] on the grid.
    """

    kind: Kind = "smooth"
    horizontal: float = 1.0
    vertical: float = 1.0
    tie: float = 1.0
    closeness: float = 0.0
    follow: list[Array] = field(default_factory=list)  # from the top down; none for level
    cuts: list[Array] = field(default_factory=list)
    reference: ResistivityModel | None = None  # by default the start
    ease: Array | float = 1.0  # multiplies the cost of a slope in each cell
    bodies: bool = True  # whether the kind "resistors" seeks any, or only their background


@dataclass(frozen=True, eq=False)
class Term:
    """One term of a penalty: Σ weight × cost(x), with x = operator @ m.

    Every shape of cost is in proportion to x² while x is well below `scale`. Beyond that it goes
    on as the square, as the absolute value or as the logarithm, or for "support" levels off at 1.
    An operator with several rows for each weight gives the parts of a vector, whose length counts.
    """

    operator: sparse.csr_array
    weight: Array
    shape: Literal["square", "absolute", "logarithmic", "support"] = "square"
    scale: float = 1.0

    def __call__(self, change: Array) -> tuple[float, Array]:
        """Return the term's value and its gradient."""
        x = (self.operator @ change).reshape(-1 if len(self.weight) else 1, len(self.weight))
        square = (x**2).sum(axis=0)
        bend = 1 + square / self.scale**2
        if self.shape == "absolute":
            cost, slope = 2 * self.scale**2 * (np.sqrt(bend) - 1), 2 * x / np.sqrt(bend)
        elif self.shape == "logarithmic":
            cost, slope = self.scale**2 * np.log(bend), 2 * x / bend
        elif self.shape == "support":
            cost, slope = 1 - 1 / bend, 2 * x / (self.scale * bend) ** 2
        else:
            cost, slope = square, 2 * x
        return float(self.weight @ cost), self.operator.T @ (self.weight * slope).ravel()


@dataclass(frozen=True, eq=False)
class Regularisation:
    """A penalty: the sum of some terms of the model's difference from a reference."""

    terms: list[Term]
    reference: Array | float = 0.0

    def __call__(self, model: Array) -> tuple[float, Array]:
        """Return the penalty's value and its gradient."""
        total, gradient = 0.0, np.zeros(len(model))
        for value, slope in (term(model - self.reference) for term in self.terms):
            total, gradient = total + value, gradient + slope
        return total, gradient


def _along_strata(depth: Array, here: list[Array], there: list[Array]) -> Array:
    """Return the depth in a second column of the bed that lies at each depth in a first.

    `here` and `there` are the surfaces' depths in the two columns. Beds share the space between two
    surfaces in proportion, and run parallel to the first surface and to the last.
    """
    shift = np.zeros_like(depth) + (there[0] - here[0] if here else 0)
    for k in range(1, len(here)):
        share = ((depth - here[k - 1]) / (here[k] - here[k - 1]).clip(1e-6)).clip(0, 1)
        shift += share * (there[k] - here[k] - there[k - 1] + here[k - 1])
    return depth + shift


def _slopes(
    grid: Grid, rock: Array, axis: int, settings: RegularisationSettings
) -> tuple[sparse.csr_array, Array]:
    """Return the operator of the slopes along an axis, and the volume that each slope stands for.

    A slope runs from a rock cell to its next neighbour, unless the sea or a cut parts them.
    Sideways, the neighbour is the same bed in the next column, interpolated between two cells.
    """
    number = np.where(rock, np.cumsum(rock).reshape(rock.shape) - 1, -1)
    centres, volume = grid.centres[0], grid.volumes * settings.ease
    zone = sum((centres[:, None, None] > cut for cut in settings.cuts), np.zeros(rock.shape, int))

    # Indices [axis, slope] of each cell and its neighbour, whose layer may be a fraction.
    here = np.array(np.nonzero(rock))
    here = here[:, here[axis] < rock.shape[axis] - 1]
    there = here + np.eye(3, dtype=int)[axis][:, None]
    position = there[0].astype(float)
    if axis:
        surfaces = ([surface[*at[1:]] for surface in settings.follow] for at in (here, there))
        depth = _along_strata(centres[here[0]], *surfaces)
        position = np.interp(depth, centres, np.arange(len(centres)))

    # The neighbour is shared between the layers above and below that position.
    layers = np.array([np.floor(position), np.ceil(position)]).astype(int)
    shares = np.array([1 - position % 1, position % 1])
    shares *= rock[layers, *there[1:]] & (zone[layers, *there[1:]] == zone[*here])
    joined = shares.sum(axis=0) > 0
    here, there, layers, shares = (a[:, joined] for a in (here, there, layers, shares))

    gap = np.diff(grid.centres[axis])[here[axis]]
    values = np.r_[shares / shares.sum(axis=0), [-np.ones(len(gap))]] / gap
    columns = np.r_[number[layers, *there[1:]].clip(0), [number[*here]]]
    rows = np.broadcast_to(np.arange(len(gap)), columns.shape)
    operator = sparse.csr_array(
        (values.ravel(), (rows.ravel(), columns.ravel())), shape=(len(gap), int(rock.sum()))
    )
    operator.eliminate_zeros()
    return operator, (volume[*here] + volume[*there]) / 2


def regularisation(
    parameters: Parameters, length: float, settings: RegularisationSettings
) -> Regularisation:
    """Build the penalty on the rock's cells. `length` is L, in metres."""
    grid, rock, blocks = parameters.grid, parameters.rock, parameters.blocks
    if settings.kind == "none":
        return Regularisation([])
    each_block, each_cell = sparse.eye_array(blocks), sparse.eye_array(parameters.count)
    unit = ASPECT * length**3
    volume = grid.volumes[rock] / unit
    blocky = settings.kind == "sparse-gradient"
    terms = []
    for axis, strength in enumerate([settings.vertical, settings.horizontal, settings.horizontal]):
        slopes, between = _slopes(grid, rock, axis, settings)
        operator = sparse.kron(each_block, slopes * length * (1 if axis else ASPECT), "csr")
        weight = np.tile(strength * between / unit, blocks)
        terms.append(Term(operator, weight, "absolute" if blocky else "square", _GENTLE))
    if blocks == 2:
        terms.append(Term(sparse.kron([[-1, 1]], each_cell, "csr"), _TIE * settings.tie * volume))
    identity = sparse.eye_array(parameters.size, format="csr")
    if settings.closeness:
        terms.append(Term(identity, parameters.spread(settings.closeness * volume)))
    if settings.kind == "support":
        terms.append(Term(identity, parameters.spread(volume), "support", _SUPPORT_FLOOR))
    reference = 0.0 if settings.reference is None else parameters.model_of(settings.reference)
    return Regularisation(terms, reference)


def focus(change: Array) -> Array:
    """Return Zhdanov's focusing weights √(a² + e²) for a change in ln ρ, scaled to at most 1.

    The anomaly a is the change in conductivity as a share of the greater of its two values. The
    change in the logarithm would let a few cells run away.
    """
    weights = np.hypot(np.expm1(-np.abs(change)), _UNFOCUSED)
    return weights / weights.max()
