"""Computes impedances and tippers from the cross-power spectra of an EDI file."""

import numpy as np

from inversion3d.arrays import Array
from inversion3d.errors import InputError
from inversion3d.formats.edi_blocks import Blocks
from inversion3d.formats.text import parse_number

_OUTPUTS = "EX", "EY", "HZ"  # Each gives two of MT_CHANNELS.


def transfer_functions(blocks: Blocks) -> tuple[Array, Array, Array]:
    """Return values and variances [spectrum, MT_CHANNELS], and which channels the file has.

    With the reference field R, which is H itself if there is no remote one, Z = ⟨E Rᴴ⟩ ⟨H Rᴴ⟩⁻¹.
    Its variance is the residual's power times that of R ⟨H Rᴴ⟩⁻¹, over the number of averages.
    """
    kinds = _kinds(blocks)
    if not ({"HX", "HY"} <= set(kinds) and set(_OUTPUTS) & set(kinds)):
        place = blocks.section("=SPECTRASECT").place
        raise InputError(f"{place}: the spectra need HX and HY, and one of EX, EY and HZ")
    local = [kinds.index("HX"), kinds.index("HY")]
    # The references are the last channels along x and along y that are not the site's own.
    own = {kinds.index(kind) for kind in ("HX", "HY", *_OUTPUTS) if kind in kinds}
    further = {kind[-1:]: k for k, kind in enumerate(kinds) if k not in own}
    remote = [further["X"], further["Y"]] if {"X", "Y"} <= set(further) else local

    spectra = blocks.every("SPECTRA")
    values = np.full((len(spectra), len(_OUTPUTS), 2), complex(np.nan, np.nan))
    variances = values.real.copy()
    for row, block in enumerate(spectra):
        power = _cross_powers(block.values(blocks.empty, len(kinds) ** 2).reshape(len(kinds), -1))
        try:
            inverse = np.linalg.inv(power[np.ix_(local, remote)])
        except np.linalg.LinAlgError:
            continue
        gain = np.diag(inverse.conj().T @ power[np.ix_(remote, remote)] @ inverse).real
        for k, kind in enumerate(_OUTPUTS):
            if kind in kinds:
                used = [kinds.index(kind), *local]
                values[row, k] = power[used[0], remote] @ inverse
                weights = np.r_[1, -values[row, k]]
                residual = (weights @ power[np.ix_(used, used)] @ weights.conj()).real
                variances[row, k] = np.abs(residual * gain) / block.number("AVGT")
    return values.reshape(-1, 6), variances.reshape(-1, 6), np.isin(_OUTPUTS, kinds).repeat(2)


def _kinds(blocks: Blocks) -> list[str]:
    """Return the kind of each channel of the spectra, such as HX."""
    section, sensors = blocks.section("=SPECTRASECT"), blocks.every("HMEAS", "EMEAS")
    kind_of = {
        parse_number(sensor.options.get("ID", "")): sensor.options.get("CHTYPE", "").upper()
        for sensor in sensors[::-1]
    }
    numbers = [parse_number(word) for word in section.words()[0]]
    if None in numbers or not set(numbers) <= set(kind_of):
        raise InputError(f"{section.place}: lists a channel that no >HMEAS or >EMEAS defines")
    return [kind_of[number] for number in numbers]


def _cross_powers(packed: Array) -> Array:
    """Return ⟨a b*⟩ [a, b], from real parts below the diagonal and imaginary ones above it."""
    real, imag = np.tril(packed, -1), np.triu(packed, 1)
    return np.diag(np.diag(packed)) + real + real.T + 1j * (imag.T - imag)
