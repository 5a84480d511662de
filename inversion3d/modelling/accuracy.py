"""Defines the levels of `solver.accuracy`, as rules for a mesh."""

import math
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Accuracy:
    """The rules for a task's mesh, and the tolerance of its solves.

    A `per_` rule is a number of cells to a length. A growth g widens cells by g times the distance.
    """

    per_offset: float  # sideways at the centre, to the shortest offset
    per_skin_depth: float  # sideways, to the rock's skin depth
    growth: float  # sideways from the centre
    padding_growth: float  # beyond the data
    padding: float  # its width, as a multiple of the longest offset
    per_water_skin_depth: float  # downwards, through the seabed's relief
    per_rock_skin_depth: float  # downwards, in the rock
    depth_growth: float  # downwards from the seabed
    per_clearance: float  # downwards, to the distance of a source that passes near a receiver
    tolerance: float  # about the relative error that a solve leaves in the worst datum
    share_of_std: float = 0.0  # In an inversion, a solve may also leave this much of a datum's std.
    order: int = 6  # of the horizontal differences
    condensed: bool = True  # whether layers outside the window are free, and so can be thin
    # Rock that an inversion may change is taken as layered below this share of the longest offset.
    depth_held: float = math.inf
    across_line: float = 1.0  # multiplies the cells' widths across a single line of dipoles
    slope_refinement: float = 3.0  # of the layers at the centre, where the seabed slopes
    sections: bool = False  # whether a 2D earth is solved in cross-sections, wherever it can be
    degree: int = 3  # of the polynomials in a cross-section's elements
    for_sloping_ez: float = 0.0  # the fineness of `on_stairs`; 0 keeps the rules as they are

    def on_stairs(self) -> "Accuracy":
        """Return the rules for Ez on a sloping seabed, which feels the stairs that a mesh makes.

        Layers and columns must be refined together. Either alone makes the error larger.
        """
        fineness = self.for_sloping_ez
        if not fineness:
            return self
        return replace(
            self,
            per_offset=19 * fineness,
            growth=0.09 / fineness,
            per_water_skin_depth=14 * fineness,
            slope_refinement=6,
        )


# "finest" serves only to measure the error of "fine" against.
_LEVELS = "draft", "standard", "fine", "finest"
# Each rule's value at those levels. At order 6, two dipoles within six cells of each other have
# stencils that meet, and err wildly. `per_offset` and `growth` together keep the shortest offset
# more cells away than that.
_RULES: dict[str, tuple] = {
    "per_offset": (10, 9.5, 11, 15),
    "per_skin_depth": (1.3, 2.0, 3.2, 4.5),
    "growth": (0.25, 0.18, 0.12, 0.09),
    "padding_growth": (0.9, 0.65, 0.45, 0.35),
    "padding": (3, 4, 5, 6),
    "per_water_skin_depth": (4, 7, 13, 20),
    "per_rock_skin_depth": (4, 8, 14, 20),
    "depth_growth": (0.2, 0.09, 0.055, 0.04),
    "per_clearance": (12, 24, 40, 56),
    "tolerance": (1e-2, 2e-3, 5e-4, 2e-4),
    "share_of_std": (0.15, 0.06, 0.015, 0.0),
    "degree": (2, 3, 4, 5),
    "for_sloping_ez": (0, 1, 1.2, 1.5),
}
ACCURACY = {
    level: Accuracy(**{rule: values[k] for rule, values in _RULES.items()})
    for k, level in enumerate(_LEVELS)
}

# For an inversion's steps. The draft's own thick layers would ripple the image and weaken it.
STEPS = replace(
    ACCURACY["draft"],
    per_water_skin_depth=7,
    per_rock_skin_depth=8,
    depth_growth=0.09,
    depth_held=0.4,
)


def finer_than(level: str) -> str:
    """Return the level to check this one against: the next finer, and at least "fine"."""
    return _LEVELS[max(_LEVELS.index(level) + 1, _LEVELS.index("fine"))]
