"""The twin's whole inversion, beside that of ten times its receivers over ten times its area."""

import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.measure import header, rank_peaks, row
from benchmarks.troll.inversion import score
from inversion3d.examples.example_files import write_survey_example
from inversion3d.examples.synthetic import ORIGIN, Towline
from inversion3d.examples.troll_twin import SPACING, TROLL_TWIN, TrollTwin
from inversion3d.parallel.running import run_on_all_ranks
from inversion3d.planning.workload import GIB
from inversion3d.survey.survey import Survey
from tests.support.jobs import MPIEXEC, PROGRAM

_ON_RANKS = MPIEXEC, "-n", "2"


class _Tenfold(TrollTwin):
    """Each receiver hears the five nearest lines that run north and the three that run east."""

    def towlines(self) -> list[Towline]:
        columns = [Towline(f"N{k}", 0, east, 0) for k, east in enumerate(self.eastings)]
        return columns + [Towline(f"E{k}", 90, 0, north) for k, north in enumerate(self.northings)]

    def survey(self) -> Survey:
        survey = super().survey()
        at, source = survey.receivers[survey.data.receiver], survey.data.source
        eastward = np.abs(source.azimuth - 90) < 45
        aside = np.where(
            eastward,
            source.northing - at.northing.clip(*ORIGIN[1] + np.take(self.northings, [1, -2])),
            source.easting - at.easting.clip(*ORIGIN[0] + np.take(self.eastings, [2, -3])),
        )
        return survey.select(np.abs(aside) < SPACING * np.where(eastward, 1.5, 2.5))


# The larger survey's data would take an hour on `fine` meshes.
_TWIN = replace(TROLL_TWIN, data_accuracy="standard")
_SURVEYS = {
    "twin": _TWIN,
    "tenfold": replace(
        _Tenfold(**vars(_TWIN)),
        eastings=tuple(SPACING * (np.arange(20) - 9.5)),
        northings=tuple(SPACING * (np.arange(22) - 10.5)),
        headings=10 * _TWIN.headings,
    ),
}


def growth(folder: Path) -> None:
    for name in _SURVEYS:
        job = folder.resolve() / name / "job.toml"
        if not job.exists():
            subprocess.run([*_ON_RANKS, sys.executable, "-m", __name__, job.parent], check=True)
        began = time.perf_counter()
        with subprocess.Popen([*_ON_RANKS, *PROGRAM, "invert", job, "--overwrite"]) as ranks:
            peaks = rank_peaks(job, lambda: ranks.poll() is None)
        if ranks.returncode:
            raise subprocess.CalledProcessError(ranks.returncode, ranks.args)
        header(name, "found")
        row("Time", f"{time.perf_counter() - began:.0f} s")
        row("Peak memory of each rank", ", ".join(f"{peak / GIB:.2f} GiB" for peak in peaks))
        score(job.with_name("run.h5"))


if __name__ == "__main__":
    place = Path(sys.argv[1])
    run_on_all_ranks(lambda farm: write_survey_example(place, _SURVEYS[place.name], False, farm))
