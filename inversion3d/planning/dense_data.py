"""The defaults for a densely sampled survey. Each gives way to the job's own key for its matter."""

from dataclasses import dataclass, field, replace

import numpy as np

from inversion3d.arrays import Array
from inversion3d.survey import dense
from inversion3d.survey.grouping import groups
from inversion3d.survey.records import ALL_CHANNELS
from inversion3d.survey.selection import Errors, Selection
from inversion3d.survey.survey import Survey
from inversion3d.survey.towlines import thinned


@dataclass(frozen=True, eq=False)
class Prepared:
    """A survey with the std that it is to be fitted by, and the rows that the defaults drop."""

    survey: Survey
    spared: dict[str, Array] = field(default_factory=dict)  # rows that are not needed, by reason
    too_weak: dict[str, Array] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # a sentence for each thing that was done
    dense: bool = False
    cautious: bool = False  # whether the std allows for errors that the survey may not have


def prepare(survey: Survey, selection: Selection, wanted: Array) -> Prepared:
    """Thin a dense survey, allow for its navigation, and find its spikes and its noise.

    Every datum must have a std, and `wanted` marks the rows that the job selects. A survey that is
    not dense stays as it is.
    """
    if not wanted.any():
        return Prepared(survey)
    tows = dense.Tows.of(survey)
    chosen = replace(survey, data=survey.data[wanted])
    if not dense.is_dense(chosen, tows):
        return Prepared(survey)
    notes, spared, too_weak = [], {}, {}
    if selection.source_spacing is None:
        spared["thinned out"] = np.zeros(len(wanted), bool)
        for rows in groups(survey.data.towed):
            towed = bool(survey.data.towed[rows[0]])
            spacing = dense.needed_spacing(chosen, towed)
            spared["thinned out"][rows] = ~thinned(survey.data[rows], spacing)
            if spacing > tows.spacing:
                notes.append(
                    f"Source points {tows.spacing:.0f} m apart are thinned to about"
                    f" {max(round(spacing, -1), 5):.0f} m, which is all that the"
                    f" {'towed array' if towed else 'survey'} resolves"
                )
    own_errors = selection.errors != Errors()
    allowing = survey if own_errors else dense.with_navigation(survey, tows)
    cautious = allowing is not survey
    if cautious:
        survey = allowing
        notes.append(
            f"The std allows for {dense.OFFSET_STD:g} m in the offset and"
            f" {dense.FEATHER_STD:g}° in the wire's direction"
        )
    noise = dense.Noise.of(survey, tows)
    spared["spikes"] = noise.spike
    if selection.noise_floor == (None, None):
        too_weak["lost in noise"] = noise.lost
        if (wanted & noise.lost).any():
            least = dense.LEAST_SIGNAL
            notes.append(f"Data are left out where their field is under {least:g} times the noise")
    if not own_errors:
        notes += _notes_on_understated_noise(survey, noise, wanted & ~noise.lost)
        survey = survey.with_data(std=noise.std)
    return Prepared(survey, spared, too_weak, notes, dense=True, cautious=cautious)


def _notes_on_understated_noise(survey: Survey, noise: dense.Noise, used: Array) -> list[str]:
    raised = used & noise.understated
    if not raised.any():
        return []
    channel = survey.data.channel
    shares = ", ".join(
        f"{max(raised[used & (channel == k)].mean(), 0.01):.0%} of {ALL_CHANNELS[k]}"
        for k in np.unique(channel[raised])
    )
    factor = np.median((noise.std / survey.data.std)[raised])
    return [
        f"The scatter along the tow replaces a std that is plainly too small, in {shares};"
        f" it is typically {factor:.1f} times as large"
    ]
