"""An inverse problem, as planning hands it to the driver."""

from dataclasses import dataclass, field

from inversion3d.arrays import Array
from inversion3d.earth.model import Earth, ResistivityModel
from inversion3d.inversion.adjustments import Adjustments
from inversion3d.inversion.layered_start import ThinLayer
from inversion3d.inversion.migration import MigrationSettings
from inversion3d.inversion.parameters import Constraints
from inversion3d.inversion.regularisation import RegularisationSettings
from inversion3d.modelling.task import Task
from inversion3d.orientation.unknowns import Unknowns
from inversion3d.survey.loss import Loss
from inversion3d.survey.survey import Survey


@dataclass(frozen=True, eq=False)
class Schedule:
    """When a run stops, and the steps that it takes on the way."""

    target_rms: float = 1.0
    max_iterations: int = 100
    weight: float = 4.0  # the first λ, which is multiplied by the square of the target
    stages: tuple[float, ...] = ()  # the highest frequency of each rough fit, in Hz
    migration: MigrationSettings = field(default_factory=MigrationSettings)
    # If the std holds a cautious allowance, the true earth would fit to this share of the target.
    # The run stops at once only there. Between that and the target, it finishes its descent at the
    # weight that it has, and lowers the weight no more.
    aim_share: float = 1.0

    @property
    def settles(self) -> bool:
        """Whether the std is taken to be the noise, so that a run may go on to its minimum."""
        return self.target_rms == self.aim_share == 1


@dataclass(frozen=True, eq=False)
class Problem:
    """All that an inversion or a migration needs. Nothing in it changes during the run."""

    survey: Survey
    earth: Earth  # Its rock is the starting model, on the inversion's grid.
    tasks: list[Task]
    drafts: list[Task]  # the same tasks on cheaper meshes, on which steps are taken; or none
    unknowns: Unknowns  # which angles, clocks and gains are solved
    inner: Unknowns | None  # the same, if they are solved inside every evaluation
    start: Array  # the first poses; NaN asks for a Procrustes fit
    loss: Loss
    constraints: Constraints
    regularisation: RegularisationSettings
    schedule: Schedule
    thin_layer: ThinLayer | None  # the body with which an inversion for resistors starts
    adjustments: Adjustments  # Only an inversion for resistors has any.


@dataclass(frozen=True, eq=False)
class Restart:
    """Where a run goes on from, if it has lost its checkpoint and so the optimiser's memory."""

    model: ResistivityModel
    pose: Array
    cost: dict[str, int]  # the evaluations and solves so far
    unknowns: Array | None = None  # the optimiser's own, if the run file has them
