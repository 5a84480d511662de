"""Measures the error of MT data: in layers, in two 2D sections and over a 3D conductor.

`python -m benchmarks.magnetotellurics peer` computes SimPEG's data of the conductor again, and
prints them as `tests/support/natural_body.txt` has them. That wants Pardiso or MUMPS.
"""

import shutil
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import header, row, run_parts, timed
from inversion3d.earth.model import Earth
from inversion3d.earth.seabed import Seabed
from inversion3d.formats.mt_surveys import TY, ZXY, ZYX
from tests.support import natural
from tests.support.references import SEA, layers, predict, reference_data

PERIODS = np.logspace(0, 4, 9)
SEAS = {
    30: SEA,
    300: SEA,
    1500: layers((0, 0.2, 0.2), (100, 0.26, 0.26), (600, 0.33, 0.33)),
    5000: SEA,
}
PEER_WIDTH = 250.0  # m, of SimPEG's cells


def layered(folder: Path) -> None:
    header("rock", *(f"{floor:,} m of sea" for floor in SEAS))
    for name, rock in natural.ROCKS.items():
        worst = []
        for floor, sea in SEAS.items():
            sites = [(0, 0, floor, 0, 0, 0), (2000, 500, floor, 127, 12, -20)]
            survey, earth = (
                natural.natural_survey(sites, PERIODS),
                Earth(Seabed.flat(floor), sea, rock),
            )
            exact = natural.layered_data(survey, rock)
            found = (predict(survey, each) for each in (earth, natural.on_grid(earth)))
            worst.append(max(natural.errors(data, exact).max() for data in found))
        row(name, *(f"{100 * error:.2f} %" for error in worst))


def demo(folder: Path) -> None:
    header("strike", "mode", "apparent resistivity", "phase", "time")
    source = reference_data() / "mare2dem-runs/mt-forward"
    first, rest = (source / "Demo.0.resp").read_text().split("\n", 1)
    for name in "Demo.0.resistivity", "Demo.poly":
        shutil.copyfile(source / name, folder / name)
    for strike in 0, 37:
        origin = f"UTM of x,y origin: 31 N 6700000 500000 {strike}"
        (folder / "Demo.0.resp").write_text(f"{first}\n{origin}\n{rest}")
        survey, earth = natural.read_section(folder / "Demo.0.resp", folder / "Demo.0.resistivity")
        assert earth.rock.grid.frame.azimuth == strike
        seconds, found = timed(lambda survey=survey, earth=earth: predict(survey, earth))
        for mode, channel in ("TE", ZXY), ("TM", ZYX):
            ratio = (found / survey.data.value)[survey.data.channel == channel]
            sizes = np.quantile(100 * np.abs(np.abs(ratio) ** 2 - 1), [0.5, 0.9, 1])
            phases = np.quantile(np.abs(np.angle(ratio, deg=True)), [0.5, 0.9, 1])
            figures = "{:.2f} / {:.1f} / {:.1f} %", "{:.2f} / {:.2f} / {:.2f}°"
            cells = figures[0].format(*sizes), figures[1].format(*phases)
            row(f"{strike}°", mode, *cells, f"{seconds:.0f} s")


def body(folder: Path) -> None:
    header("accuracy", "Zxy and Zyx", "Zxx and Zyy", "tipper")
    survey, reference = natural.body_survey(), natural.body_reference()
    host = natural.layered_data(survey, layers((0, natural.HOST, natural.HOST)))
    found = {level: predict(survey, natural.body_earth(), level) for level in ("standard", "fine")}
    for name, data in (found | {"the body left out": host}).items():
        worst = natural.errors(data, reference).max(axis=0)
        row(
            name,
            *(f"{100 * worst[k].max():.1f} %" for k in ([1, 2], [0, 3])),
            f"{worst[4:].max():.4f}",
        )


def mariana(folder: Path) -> None:
    header("period", "TE", "TM", "tipper", "tipper, conjugated", "time")
    source = reference_data() / "mariana"
    whole, earth = natural.read_section(
        source / "MT_CSEM_data.emdata", source / "model.0.resistivity"
    )
    for frequency in np.unique(whole.data.frequency)[[14, 10, 7, 4, 0]]:
        survey = whole.select(whole.data.frequency == frequency)
        seconds, found = timed(lambda survey=survey: predict(survey, earth))
        data, cells = survey.data, []
        for values, channel in (found, ZXY), (found, ZYX), (found, TY), (found.conj(), TY):
            residual = ((values - data.value) / data.std)[data.channel == channel]
            cells.append(f"{np.sqrt(np.mean(np.abs(residual) ** 2) / 2):.1f}")
        row(f"{1 / frequency:,.0f} s", *cells, f"{seconds:.0f} s")


def peer(folder: Path) -> None:
    from benchmarks.natural_peer import corrected_data

    for values in corrected_data(PEER_WIDTH).reshape(-1, 6):
        print(*(f"{value:.3e}" for value in values))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for part in layered, demo, body, mariana:
            part(Path(folder))


if __name__ == "__main__":
    run_parts(layered, demo, body, mariana, peer)
