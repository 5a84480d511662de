"""Reads the SEG's EDI files, each of which holds the magnetotelluric data of one site.

Impedances are in (mV/km)/nT and follow exp(+iωt), in right-handed axes with z down. Angles turn
clockwise from true north. A variance is taken as that of the real part and of the imaginary part.
"""

import logging
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from inversion3d.arrays import Array
from inversion3d.errors import InputError
from inversion3d.formats.edi_blocks import Block, Blocks
from inversion3d.formats.edi_site import declination, sensors_azimuth, site_of
from inversion3d.formats.edi_spectra import transfer_functions
from inversion3d.formats.left_out import LeftOut
from inversion3d.formats.mt_frames import in_one_frame
from inversion3d.formats.mt_surveys import (
    FIELD_UNIT,
    TX,
    ZXX,
    from_polar,
    impedance_size,
    mt_survey,
    unfolded,
    with_values,
)
from inversion3d.formats.text import quoted
from inversion3d.survey.records import CHANNEL_LABELS, Columns
from inversion3d.survey.survey import Survey

log = logging.getLogger(__name__)

_MINUS = re.compile(r"sign_?convention[ \t]*[=:][ \t]*(exp[ \t]*\([ \t]*)?-", re.I)
_FREQUENCIES = re.compile(r"(?:nfreq[ \t]*=|>freq[^/\n]{0,80}//)[ \t]*(\d{1,9})", re.I)


@dataclass(frozen=True, eq=False)
class _Rows(Columns):
    """Data in our units, each in the axes that the file gives it."""

    frequency: Array
    channel: Array
    value: Array
    std: Array
    line: Array
    amplitude_only: Array
    azimuth: Array  # of x


def count_edi_rows(text: str) -> int:
    """Return how many frequencies a file declares, without reading it."""
    found = _FREQUENCIES.search(text)
    return max(int(found[1]), 1) if found else 1


def read_edi(path: Path, text: str) -> tuple[Survey, LeftOut]:
    """Return the site's survey, which may be GEOGRAPHIC, and how many data are left out."""
    blocks = Blocks(path, text)
    for again in blocks.every("HEAD")[1:] + blocks.every("=MTSECT")[1:]:
        raise InputError(f"{again.place}: a second site starts here; give each a file of its own")
    sensors = _Axes(blocks)
    if blocks.first("FREQ") or not blocks.first("SPECTRA"):
        parts, left_out = _tabulated(blocks, sensors)
    else:
        parts, left_out = _from_spectra(blocks, sensors), {}
    if not parts:
        raise InputError(f"{path}: holds no impedances, apparent resistivities, tippers or spectra")
    if not blocks.first("END"):
        log.warning(f"{path}: has no >END, so it may have been cut short")
    rows = _Rows.joined(parts)
    if _MINUS.search(text):
        log.warning(f"{path}: states the time convention exp(−iωt), so its data are conjugated")
        rows = replace(rows, value=rows.value.conj())
    rows = replace(rows, value=np.where(np.isnan(rows.frequency), np.nan, rows.value))
    site, crs = site_of(blocks)
    *columns, azimuth = vars(rows).values()
    keep, mt, missing = with_values(mt_survey(site, np.zeros(len(rows), int), *columns))
    mt, stuck = in_one_frame(mt, azimuth[keep] + declination(blocks))
    return replace(mt, crs=crs), left_out | missing | stuck


class _Axes:
    """Finds the azimuth of x for each block of data."""

    def __init__(self, blocks: Blocks) -> None:
        self._blocks = blocks
        self._measured: float | None = None

    def measured(self) -> float:
        """Return the sensors' own azimuth. Any note on it is given once."""
        if self._measured is None:
            self._measured = sensors_azimuth(self._blocks)
        return self._measured

    def of(self, block: Block, count: int, *usual: str) -> Array:
        """Return the azimuths that a block's ROT names, or else those in the `usual` blocks."""
        named = block.options.get("ROT", "").upper()
        if named == "NORTH":
            return np.zeros(count)
        angles = self._blocks.first(*((named, f"{named}.EXP") if named else usual))
        if angles:
            return angles.values(self._blocks.empty, count)
        if named not in ("", "NONE"):
            raise InputError(f"{block.place}: ROT names {quoted(named)}, which the file lacks")
        return np.full(count, self.measured())


def _tabulated(blocks: Blocks, axes: _Axes) -> tuple[list[_Rows], LeftOut]:
    """Return each channel's data: its real and imaginary parts, or else ρa and its phase."""
    listed = blocks.first("FREQ")
    if listed is None:
        raise InputError(f"{blocks.path}: has neither >FREQ nor >SPECTRA")
    frequency = listed.values(blocks.empty)
    _check_frequencies(listed, frequency)
    count, parts, phases_alone = len(frequency), [], 0
    for channel, label in enumerate(CHANNEL_LABELS[ZXX:], ZXX):
        name = label.upper()
        real, imag = (blocks.first(f"{name}{part}", f"{name}{part}.EXP") for part in "RI")
        alone = np.zeros(count, bool)
        if real and imag:
            block, unit = real, _unit(blocks) if channel < TX else 1.0
            value = unit * (
                real.values(blocks.empty, count) + 1j * imag.values(blocks.empty, count)
            )
            std = unit * _std(_variance(blocks, name, count))
            azimuth = axes.of(block, count, *("TROT", "TROT.EXP") * (channel >= TX), "ZROT")
        elif half := real or imag:
            other = name + ("I" if real else "R")
            raise InputError(f"{half.place}: >{half.keyword} has no >{other} to go with it")
        elif channel >= TX:
            continue
        elif resistivity := blocks.first(f"RHO{name[1:]}"):
            block = resistivity
            value, std, alone = _from_resistivities(blocks, block, frequency, channel)
            azimuth = axes.of(block, count, "RHOROT", "ZROT")
        else:
            phases_alone += int(np.isfinite(blocks.column(count, f"PHS{name[1:]}")).sum())
            continue
        channels, lines = np.full(count, channel), np.array(block.words()[1], int)
        parts.append(_Rows(frequency, channels, value, std, lines, alone, azimuth))
    _note_zero_rotation(blocks, count)
    reason = "magnetotelluric phases without an apparent resistivity"
    return parts, {reason: phases_alone} if phases_alone else {}


def _check_frequencies(block: Block, frequency: Array) -> None:
    if (frequency <= 0).any():
        raise InputError(f"{block.place}: the frequency {np.nanmin(frequency):g} is not positive")


def _unit(blocks: Blocks) -> float:
    """Return the ohms in the impedances' unit. Some programs name that as the header's UNITS."""
    stated = blocks.section("HEAD").options.get("UNITS", "").lower()
    return 1.0 if stated.startswith("ohm") else FIELD_UNIT


def _variance(blocks: Blocks, name: str, count: int) -> Array:
    """Return a channel's variances, or else the means of those of its two parts."""
    whole = blocks.column(count, f"{name}.VAR", f"{name}VAR.EXP", f"{name}VAR")
    real, imag = (blocks.column(count, f"{name}{part}.VAR") for part in "RI")
    return np.where(np.isnan(whole), (real + imag) / 2, whole)


def _std(variance: Array) -> Array:
    return np.sqrt(np.where((variance > 0) & np.isfinite(variance), variance, np.nan))


def _from_resistivities(
    blocks: Blocks, block: Block, frequency: Array, channel: int
) -> tuple[Array, Array, Array]:
    """Return the impedances that a block of ρa gives, their std, and which of them lack a phase.

    Programs give ρa's error in Ωm or in decades, so it is used only where the phase has none.
    """
    count, axes = len(frequency), block.keyword[3:]
    resistivity = block.values(blocks.empty, count)
    if (resistivity < 0).any():
        raise InputError(f"{block.place}: the resistivity {np.nanmin(resistivity):g} is negative")
    phase = blocks.column(count, f"PHS{axes}")
    error, phase_error = (
        np.fmax(blocks.column(count, f"{name}.ERR"), _std(blocks.column(count, f"{name}.VAR")))
        for name in (f"RHO{axes}", f"PHS{axes}")
    )
    phase_error[np.isnan(phase)] = np.nan
    size = impedance_size(resistivity, frequency)
    size_error = np.where(phase_error > 0, np.nan, size * error / (2 * resistivity))
    phase = unfolded(phase, np.zeros(count, int), np.full(count, channel))
    return *from_polar(size, size_error, phase, phase_error), np.isnan(phase)


def _note_zero_rotation(blocks: Blocks, count: int) -> None:
    """Warn of a ZROT of 0 under turned sensors, by which some programs mean "as measured"."""
    sensor = blocks.sensor("HX")
    azimuth = sensor.number("AZM")
    if abs(azimuth) > 0 and not blocks.column(count, "ZROT").any():
        log.warning(
            f"{sensor.place}: HX points to {azimuth:g}°, and ZROT is 0: the data are taken to have"
            " been turned to north"
        )


def _from_spectra(blocks: Blocks, axes: _Axes) -> list[_Rows]:
    spectra = blocks.every("SPECTRA")
    frequency, azimuth = np.transpose([[b.number("FREQ"), b.number("ROTSPEC")] for b in spectra])
    _check_frequencies(spectra[np.nan_to_num(frequency, nan=1).argmin()], frequency)
    if np.isnan(azimuth).any():
        azimuth[np.isnan(azimuth)] = axes.measured()
    values, variances, present = transfer_functions(blocks)
    lines, alone = np.array([block.line for block in spectra]), np.zeros(len(spectra), bool)
    parts = []
    for k in np.flatnonzero(present):
        unit = FIELD_UNIT if ZXX + k < TX else 1.0
        value, std = unit * values[:, k], unit * _std(variances[:, k])
        parts.append(
            _Rows(frequency, np.full(len(lines), ZXX + k), value, std, lines, alone, azimuth)
        )
    return parts
