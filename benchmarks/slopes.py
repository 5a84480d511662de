"""Measures the error of Ez on a sloping seabed, against a turned half-space from empymod.

Each slope has random azimuths, frequencies of 0.1 to 3 Hz and rock of 1 to 10 Ωm. Each entry gives
the median, the 90th percentile and the worst error, from 1 to 5 km and away from nulls.
"""

import numpy as np

from benchmarks.measure import header, row
from tests.support.slopes import slope_case

SLOPES = 2, 5, 7, 10  # degrees
LEVELS = "draft", "standard"
EARTHS = 40  # for each slope


def main() -> None:
    header("slope", *LEVELS)
    random = np.random.default_rng(0)
    for slope in SLOPES:
        draws = random.random((EARTHS, 3))
        cases = [slope_case(slope, 360 * a, 0.1 * 30**b, 10**c) for a, b, c in draws]
        errors = (np.concatenate([case.errors(level) for case in cases]) for level in LEVELS)
        figures = (100 * np.quantile(each, [0.5, 0.9, 1]) for each in errors)
        row(f"{slope}°", *("{:.1f} / {:.1f} / {:.1f} %".format(*each) for each in figures))
