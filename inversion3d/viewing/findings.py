"""Judges a run in words: whether it fits, why it stopped, and what deserves a look."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from inversion3d.arrays import Array
from inversion3d.inversion.parameters import CRYSTALLINE_BOUNDS
from inversion3d.orientation.verdicts import GIVEN, GOOD
from inversion3d.plotting.misfits import Misfits
from inversion3d.plotting.scene import Scene
from inversion3d.plotting.sounding_curves import PeriodMisfits
from inversion3d.results.anomalies import appraisal_in_words
from inversion3d.results.contents import Contents
from inversion3d.results.evidence import MOST_NAMED, counted, fitted_rms, is_joint, listed
from inversion3d.results.summary import job_keys, place_of

_FITS, _NEARLY_FITS = 1.005, 1.1  # times the target
_WORSE = 1.5  # times the rms of all the data
_UNEVEN = 1.25  # times both the rms of the other set of data and the target
_TOO_GOOD = 0.7  # times the target
_LOW_RATIO, _LOW_SHARE = 0.8, 0.05  # ρv/ρh, and the share of the rock seen that lies below it
_DEFAULT_BOUNDS = 0.2, 1000  # of the releases whose files do not record them
_STOPS = {
    "": "The run is complete.",
    "target": "It stopped {after} because the target was reached.",
    "iteration limit": "It stopped at its limit, {after}."
    " More may improve the fit: raise inversion.max_iterations.",
    "stall": "It stopped {after} because the fit no longer improved.",
}


class Fit(NamedTuple):
    """How well a run fits its data."""

    tone: str  # "good", "poor" or "neutral"
    headline: str
    words: str  # the figures behind the headline


class Finding(NamedTuple):
    """Something that deserves a look."""

    text: str
    section: str  # of the report, that shows it


def fit(run: Contents) -> Fit:
    """Judge the fit by what the run's command can be expected to reach."""
    if not run.observed:
        words = "The survey has no values, so there is nothing to fit."
        return Fit("neutral", "Predicted data", words)
    summary = run.summary
    rms, target = fitted_rms(summary), summary["target_rms"]
    words = f"The rms misfit is {rms:.2f}"
    if summary["outliers"]:
        words += f" without {counted(summary['outliers'], 'outlier')}"
    if summary["iterations"]:
        words += f", from {run.history.get('inlier_rms', run.history['rms'])[0]:.2f} at the start"
    if summary["command"] == "orient":
        good = [row["verdict"] in (GOOD, GIVEN) for row in summary["receivers"]]
        words += ", for a layered earth under each receiver, which cannot fit 3D structure."
        headline = f"{sum(good)} of {counted(len(good), 'receiver')} oriented"
        return Fit("good" if all(good) else "poor", headline, words)
    if summary["command"] == "migrate" and rms > target:
        words += ". A migration shows where the start is wrong, and need not fit the data."
        return Fit("neutral", "A first image, not a fitted model", words)
    words += f"; the target is {target:g}."
    if rms <= _FITS * target and np.isfinite(run.all_data["predicted_real"]).all():
        return Fit("good", "The model fits the data", words)
    if summary["status"] == "running":
        return Fit("neutral", "The model does not fit the data yet", words)
    nearly = _FITS * target < rms <= _NEARLY_FITS * target
    return Fit("poor", f"The model {'nearly fits' if nearly else 'does not fit'} the data", words)


def stop(run: Contents) -> str:
    """Say why a run stopped, and what the user can do about it."""
    command, status, reason = (run.summary[key] for key in ("command", "status", "stop_reason"))
    after = f"after {counted(run.summary['iterations'], 'iteration')}"
    if status == "running":
        return f"It had not ended when this page was made, which shows its state {after}."
    if status == "interrupted":
        return f"It was interrupted {after}. This is its last state, and --resume continues it."
    if status != "finished":
        cause = f": {reason.rstrip('.')}" if reason else ""
        return f"It {status} {after}{cause}. This is its last state."
    if command == "migrate" and reason == "iteration limit":
        return f"It stopped {after}, as planned."
    words = _STOPS.get(reason, "It stopped {after}: {reason}.").format(after=after, reason=reason)
    if command == "invert" and reason == "stall" and fit(run).tone != "good":
        words += " Check the data's std, the bounds, and the modelling error (check --accuracy)."
    return words


def resistors(scene: Scene) -> list[str]:
    """Return the sentences on what the image shows: an appraisal's, or else its strongest rise."""
    if scene.run.appraised:
        return appraisal_in_words(scene.run.summary)
    return [words] if (words := anomaly(scene)) else []


def anomaly(scene: Scene) -> str:
    """Say where the strongest resistor is, or return empty text if the run is at its start."""
    run, cell = scene.run, scene.focus
    if not run.start:
        return ""
    peak = run.summary.get("sheet_peak") or place_of(run.model, cell)
    place = "easting {easting:.0f}, northing {northing:.0f} and depth {depth:.0f} m".format(**peak)
    if run.sheet:
        return f"The thin sheet is strongest at {place}, with {peak['value']:,.0f} Ωm²."
    if scene.first == "image":
        positive = scene.volumes["image"][cell] > 0
        return f"The image is strongest at {place}." if positive else "The image shows no resistor."
    rho, start = run.model["rho_v"][cell], run.start["rho_v"][cell]
    if rho <= start:
        return "ρv has not risen above the start anywhere in view."
    return f"ρv rose most at {place}: from {start:.3g} to {rho:.3g} Ωm."


def findings(scene: Scene) -> list[Finding]:
    """Return what deserves a look among the receivers, in the fit, and in the model."""
    found = [*_of_receivers(scene.run), *(_of_fit(scene.run) if scene.run.observed else ())]
    found += _of_mt(scene) if scene.run.summary["mt_rms"] is not None else ()
    return found + list(_of_model(scene) if scene.run.start else ())


def much_worse(rms: Array, run: Contents) -> list[int]:
    """Return which entries of `rms` far exceed both the run's and its target, worst first."""
    usual = max(fitted_rms(run.summary), run.summary["target_rms"])
    return [k for k in np.argsort(-rms) if rms[k] > _WORSE * usual]


def _of_fit(run: Contents) -> Iterator[Finding]:
    summary, misfits = run.summary, Misfits.of(run)
    frequencies = [f"{frequency:g} Hz" for frequency in misfits.frequencies]
    by_receiver = "Receivers", run.receiver_rms, list(run.receivers["name"])
    for noun, rms, names in by_receiver, ("Frequencies", misfits.by_frequency, frequencies):
        if worst := [f"{names[k]} (rms {rms[k]:.2f})" for k in much_worse(rms, run)]:
            yield Finding(f"{noun} that fit much worse than the rest: {listed(worst)}.", "misfit")
    if unused := [frequencies[k] for k in np.flatnonzero(np.isnan(misfits.by_frequency))]:
        yield Finding(f"Not yet in use, and not counted in the rms: {listed(unused)}.", "misfit")
    if count := summary["outliers"]:
        at = Counter(run.all_data["receiver"][run.all_data["outlier"] > 0]).most_common()
        receivers = listed([f"{name} ({number:,})" for name, number in at])
        words = f"{counted(count, 'outlier')}, {count / summary['data']:.1%} of the data, count for"
        words += f" little. With them the rms is {summary['rms']:.2f}. They are at {receivers}."
        yield Finding(words, "outliers")
    if summary["command"] == "invert" and summary["rms"] < _TOO_GOOD * summary["target_rms"]:
        yield Finding("The rms is far below the target: the data's std may be too large.", "misfit")


def _of_mt(scene: Scene) -> Iterator[Finding]:
    run, misfits = scene.run, PeriodMisfits.of(scene)
    if is_joint(run.summary):
        csem, mt, target = (run.summary[f"{name}_rms"] for name in ("csem", "mt", "target"))
        if max(csem, mt) > _UNEVEN * max(min(csem, mt), target):
            worse, better = ("CSEM", "MT") if csem > mt else ("MT", "CSEM")
            words = f"The {worse} data fit worse than the {better} data, and than the target."
            yield Finding(words, "misfit" if csem > mt else "soundings")
    names = list(run.receivers["name"][misfits.sites])
    periods = [f"{period:.4g} s" for period in misfits.periods]
    by_site = [("MT sites", misfits.by_site, names)] if run.has_csem else []  # or as receivers
    for noun, rms, labels in *by_site, ("Periods", misfits.by_period, periods):
        if worst := [f"{labels[k]} (rms {rms[k]:.2f})" for k in much_worse(rms, run)]:
            words = f"{noun} that fit much worse than the rest: {listed(worst)}."
            yield Finding(words, "soundings")
    if waiting := int(np.isnan(run.mt_data["predicted_real"]).sum()):
        words = f"Not yet in use, and not counted in the rms: {waiting:,} of the MT data."
        yield Finding(words, "soundings")


def _of_receivers(run: Contents) -> Iterator[Finding]:
    verdicts = {row["name"]: row["verdict"] for row in run.summary["receivers"]}
    doubted = [name for name, verdict in verdicts.items() if verdict not in (GOOD, GIVEN)]
    faulty = [row for row in run.summary["channels"] if row["verdict"] != GOOD]
    for name in doubted[:MOST_NAMED]:
        section = "channels" if any(row["receiver"] == name for row in faulty) else "orientations"
        yield Finding(f"Receiver {name}: {verdicts[name]}.", section)
    if others := [row for row in faulty if row["receiver"] not in doubted]:
        words = listed(["{channel} of {receiver} ({verdict})".format(**row) for row in others])
        yield Finding(f"Channels in doubt: {words}.", "channels")
    if rest := doubted[MOST_NAMED:]:
        yield Finding(f"{counted(len(rest), 'more receiver')} with such a verdict.", "orientations")


def _of_model(scene: Scene) -> Iterator[Finding]:
    bounds = job_keys(scene.run.attributes).get("inversion.bounds", _DEFAULT_BOUNDS)
    greatest = max(scene.model[name][scene.rock].max() for name in ("rho_h", "rho_v"))
    if greatest > 1.01 * bounds[1]:  # In crystalline rock, the run took a higher default.
        bounds = bounds[0], CRYSTALLINE_BOUNDS[1]
    for side, bound in zip(("lower", "upper"), bounds, strict=True):
        near_h, near_v = (np.abs(scene.model[n] / bound - 1) < 0.01 for n in ("rho_h", "rho_v"))
        if count := int(np.sum((near_h | near_v) & scene.rock)):
            words = f"The {side} bound of {bound:g} Ωm is reached in {counted(count, 'cell')}."
            yield Finding(words, "model")
    if scene.run.appraised:
        for number, row in enumerate(scene.run.summary["anomalies"], 1):
            if row["required"] and scene.unseen[scene.cell_of(row)] > 0.5:
                words = f"Anomaly {number} lies below the depth of investigation."
                yield Finding(words, "anomalies")
    elif scene.fade[scene.focus] > 0.5:
        yield Finding("The greatest rise in ρv lies where the data see little.", "model")
    seen = scene.rock & (scene.fade < 0.5)
    share = np.sum(seen & (scene.volumes["ratio"] < _LOW_RATIO)) / max(seen.sum(), 1)
    if share > _LOW_SHARE:
        words = f"ρv is well below ρh in {share:.0%} of the cells that the data see."
        yield Finding(f"{words} That is rare in sediments.", "model")
