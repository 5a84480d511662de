"""Inverts random earths and scores the runs: `python -m benchmarks.earths tuning|reporting`.

Choose defaults by the tuning seeds alone. The reporting seeds say how good they are only as long
as nothing is chosen by them.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import inversion3d
from benchmarks.earths import scorecard
from benchmarks.earths.acquisition import write_case
from benchmarks.earths.drawing import beside_truth
from benchmarks.earths.generator import Truth, draw
from benchmarks.earths.scoring import score
from benchmarks.measure import row, timed
from inversion3d.cores import thread_allowance

SEEDS = {"tuning": [*range(10), *range(200, 350)], "reporting": range(350, 400)}

_ONE_CORE = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.earths", description=__doc__)
    add = parser.add_argument
    add("earths", choices=SEEDS, help="the set of seeds")
    add("--folder", type=Path, help="keep the data and the runs here, in a folder for each seed")
    add("--seeds", type=int, nargs="+", help="only these seeds of the set")
    add("--set", nargs="+", action="extend", default=[], metavar="KEY=VALUE", help="job keys")
    add("--name", help="of the run files; by default 'run', followed by what --set says")
    add("--score-only", action="store_true", help="score the runs that the folder holds")
    add("--draw", action="store_true", help="draw each image beside its truth, as NAME-truth.png")
    arguments = parser.parse_args()
    seeds = SEEDS[arguments.earths]
    arguments.seeds = list(dict.fromkeys(arguments.seeds or seeds))
    if not set(arguments.seeds) <= set(seeds):
        parser.error(f"the {arguments.earths} seeds are {', '.join(map(str, seeds))}")
    if (arguments.score_only or arguments.draw) and not arguments.folder:
        parser.error("--score-only and --draw need --folder")
    settings = [re.sub(r"[^\w.=+-]+", "_", each) for each in sorted(arguments.set)]
    arguments.name = arguments.name or "-".join(["run", *settings])
    return arguments


def _invert(assignments: list[str], run: Path) -> None:
    """Invert the job beside a run file afresh, on one core. Its log and its time go there too."""
    for stale in run, run.with_suffix(".seconds"):
        stale.unlink(missing_ok=True)
    command = [sys.executable, "-m", "inversion3d", "invert", str(run.with_name("job.toml"))]
    command += ["--overwrite", *(f"--set={each}" for each in [*assignments, f"output={run}"])]
    with run.with_suffix(".log").open("w") as log:
        environment = os.environ | _ONE_CORE
        seconds, _ = timed(
            partial(subprocess.run, command, stdout=log, stderr=log, env=environment)
        )
    run.with_suffix(".seconds").write_text(f"{seconds:.1f}\n")


def _fault(run: Path) -> str | None:
    """Return why a run cannot be scored, if it cannot."""
    if run.exists() and inversion3d.inspect(run)["status"] == "finished":
        return None
    log = run.with_suffix(".log")
    lines = log.read_text().splitlines() if log.exists() else []
    return f"no finished run; its log ends: {lines[-1]}" if lines else "no finished run"


def main(arguments: argparse.Namespace, folder: Path) -> int:
    """Make the missing data, invert as many earths at once as there are cores, and print scores.

    The status is 1 if some earth has no finished run.
    """
    runs = {seed: folder / str(seed) / f"{arguments.name}.h5" for seed in arguments.seeds}
    for seed, run in runs.items():
        if not (arguments.score_only or run.with_name("truth.json").exists()):
            write_case(run.parent, draw(seed))
    scores, unscored = [], []
    scorecard.begin_rows()
    with ThreadPoolExecutor(thread_allowance()) as pool:
        wanted = [] if arguments.score_only else runs.values()
        endings = pool.map(partial(_invert, arguments.set), wanted)
        try:
            for seed, run in runs.items():
                next(endings, None)
                if fault := _fault(run):
                    row(seed, fault)
                    unscored.append(seed)
                    continue
                truth, timing = Truth.read(run.with_name("truth.json")), run.with_suffix(".seconds")
                seconds = float(timing.read_text()) if timing.exists() else None
                scores.append(score(truth, run, seconds))
                scorecard.print_row(scores[-1])
                if arguments.draw:
                    beside_truth(truth, run, run.with_name(f"{arguments.name}-truth.png"))
        finally:
            pool.shutdown(cancel_futures=True)  # so that Ctrl-C starts no further runs
    scorecard.print_spread(scores)
    scorecard.print_criteria(scores, unscored)
    return int(bool(unscored))


if __name__ == "__main__":
    given = _arguments()
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(given, (given.folder or Path(scratch)).resolve()))
