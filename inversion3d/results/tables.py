"""Makes a run's tables, and writes the CSV files that go beside a run file.

A table is a dictionary of columns of one length.
"""

from pathlib import Path

import numpy as np

from inversion3d.formats.spreadsheet import write_table
from inversion3d.formats.survey_table import survey_columns, value_columns
from inversion3d.results.contents import Contents, Group
from inversion3d.results.residuals import residuals
from inversion3d.results.stored import AXES, POSE_COLUMNS, navigation_columns, read_run
from inversion3d.survey.ellipses import Ellipses
from inversion3d.survey.field_vectors import Vectors
from inversion3d.survey.impedances import apparent_resistivity
from inversion3d.survey.records import MT_CHANNELS
from inversion3d.survey.survey import Survey


def receiver_table(run: Contents) -> Group:
    """Return each receiver's place, pose, rms and verdict. What is undetermined is NaN.

    A towed receiver has no one place or pose, and has its mean offset instead.
    """
    stored, towed = run.receivers, run.receivers["towed"]
    columns = {"receiver": stored["name"]}
    columns |= {name: np.where(towed, np.nan, stored[name]) for name in AXES[::-1]}
    for name in POSE_COLUMNS:
        for key in name, f"{name}_std":
            columns[key] = np.where(stored[f"{name}_undetermined"] | towed, np.nan, stored[key])
        columns[f"{name}_solved"] = stored[f"{name}_solved"]
    columns |= {"rms": run.receiver_rms, "verdict": stored["verdict"]}
    if towed.any():
        offset = np.array([row["offset"] for row in run.summary["receivers"]], float)
        columns |= {"towed": towed, "offset": offset}
    return columns


def data_table(run: Contents) -> Group:
    """Return the survey table's columns, and then predictions, offsets and residuals in std."""
    columns = {name: values for name, values in run.data.items() if name != "datum"}
    if "outlier" in columns:
        columns["outlier"] = columns["outlier"] > 0
    if "amplitude_only" in columns:  # As in a survey table, they must not pass for a phase of 0.
        alone = columns.pop("amplitude_only") > 0
        for kind in "", "predicted_":
            parts = value_columns(columns[f"{kind}real"] + 1j * columns[f"{kind}imag"], alone)
            columns |= {kind + name: values for name, values in parts.items()}
    real, imag = residuals(run.data).T
    return columns | {"offset": run.offset, "residual_real": real, "residual_imag": imag}


def mt_table(mt: Group) -> Group:
    """Return the columns of `mt_data/`, with periods, apparent resistivities, phases and residuals.

    A tipper has no apparent resistivity or phase, and an amplitude alone has no phase.
    """
    columns = {name: values for name, values in mt.items() if name != "datum"}
    for flag in {"outlier", "amplitude_only"} & set(columns):
        columns[flag] = columns[flag] > 0
    impedance = np.isin(mt["channel"], MT_CHANNELS[:4])
    phased = impedance & ~columns.get("amplitude_only", np.zeros_like(impedance))
    columns["period"] = 1 / mt["frequency"]
    for kind in "", "predicted_":
        value = mt[f"{kind}real"] + 1j * mt[f"{kind}imag"]
        rho = np.where(impedance, apparent_resistivity(value, mt["frequency"]), np.nan)
        columns[f"{kind}apparent_resistivity"] = rho
        columns[f"{kind}phase"] = np.where(phased, np.angle(value, deg=True), np.nan)
        if not kind:
            share = mt["std"] / np.where(value == 0, np.nan, np.abs(value))
            columns["apparent_resistivity_std"] = 2 * share * rho
            columns["phase_std"] = np.where(phased, np.degrees(share).clip(max=180), np.nan)
    real, imag = residuals(mt).T
    return columns | {"residual_real": real, "residual_imag": imag}


def _stacked(first: Group, second: Group) -> Group:
    """Put one table's rows under another's. A column that one of them lacks is blank there."""
    columns = {}
    for name, values in (first | second).items():
        blank = "" if values.dtype == object else False if values.dtype == bool else np.nan
        parts = (each.get(name, np.full(len(each["std"]), blank)) for each in (first, second))
        columns[name] = np.concatenate(list(parts))
    return columns


def outlier_table(run: Contents) -> Group:
    """Return the outliers, worst first, with the size of each one's complex residual in std."""
    columns = data_table(run)
    if run.mt_data:
        columns = _stacked(columns, mt_table(run.mt_data))
    size = np.hypot(columns["residual_real"], np.nan_to_num(columns["residual_imag"]))
    rows = np.flatnonzero(columns.pop("outlier"))
    rows = rows[np.argsort(-size[rows])]
    return {name: values[rows] for name, values in (columns | {"residual": size}).items()}


def history_table(run: Contents) -> Group:
    """Return each iteration's number, rms and terms of the objective."""
    terms = {name: values for name, values in run.history.items() if values.ndim == 1}
    return {"iteration": np.arange(len(terms["rms"]))} | terms


def write_orientations(run: Path, path: Path) -> None:
    """Write the fixed receivers' poses in a run file as CSV. What is undetermined stays blank."""
    contents = Contents.read(run)
    table = {name: values[contents.fixed] for name, values in receiver_table(contents).items()}
    pose = [key for name in POSE_COLUMNS for key in (name, f"{name}_std")]
    write_table(path, {key: table[key] for key in ("receiver", *pose, "rms", "verdict")}, figures=6)


def write_navigation(run: Path, path: Path) -> None:
    """Write each shot's corrections in a run file as CSV. A std that is not known stays blank."""
    write_table(path, read_run(run, navigation_columns))


def write_outliers(run: Path, path: Path) -> None:
    """Write the outliers in a run file as CSV, each with its line in the survey file."""
    table = outlier_table(Contents.read(run))
    names = "file_line residual receiver line tx_easting tx_northing frequency channel real imag"
    names += " amplitude" if "amplitude" in table else ""
    write_table(path, {name: table[name] for name in names.split()})


def write_ellipses(path: Path, survey: Survey) -> None:
    """Write the polarisation ellipses of the x and y channels as CSV, in the survey's order.

    The major axis's azimuth is from 0° to 180°, and blank where the heading is unknown.
    """
    vectors = Vectors.of(survey)
    phased = vectors.paired & ~survey.data.amplitude_only[vectors.rows[:, :2]].any(axis=1)
    order = np.flatnonzero(phased)[vectors.first[phased].argsort()]
    first = vectors.first[order]
    ellipses = Ellipses.of(*vectors.value[order, :2].T)
    table = survey_columns(survey)
    columns = {
        name: values[first]
        for name, values in table.items()
        if name.startswith("tx_") or name in ("receiver", "line", "frequency")
    }
    azimuth = table["rx_heading"][first] + ellipses.turn
    half_turns = np.nan_to_num(azimuth // 180)  # Each reverses the axis, and so its phase.
    std_x, std_y = vectors.std[order, :2].T
    angle = np.radians(ellipses.turn)
    columns |= {
        "offset": survey.offset[first],
        "field": np.where(survey.data.magnetic[first], "B", "E"),
        "major": ellipses.major,
        "minor": ellipses.minor,
        "std": np.hypot(std_x * np.cos(angle), std_y * np.sin(angle)),
        "azimuth": azimuth - 180 * half_turns,
        "phase": (ellipses.phase + 180 * half_turns + 180) % 360 - 180,
    }
    write_table(path, columns)
