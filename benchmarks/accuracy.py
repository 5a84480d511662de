"""Measures the modelling error against other codes, at each level of accuracy.

The error is |predicted / reference − 1|, for data from 1 km on and above the noise. Each entry
gives its median, its 90th percentile and its worst value.
"""

from itertools import product

import numpy as np

from benchmarks.measure import header, row
from inversion3d.arrays import Array
from tests.support import references
from tests.support.references import layers

LEVELS = "draft", "standard", "fine"
ROCKS = (
    layers((0, 1, 2), (1000, 50, 50), (1100, 1.5, 3), (2500, 5, 10)),
    layers((0, 0.8, 1.2), (300, 2, 5), (1500, 3, 4)),
    layers((0, 4, 6), (600, 100, 100), (660, 8, 12)),
)


def figures(errors: Array) -> str:
    return "{:.2f} / {:.2f} / {:.1f} %".format(*100 * np.quantile(errors, [0.5, 0.9, 1]))


def main() -> None:
    header("case", *LEVELS)
    for name, case in {
        "Block model without its blocks, against empymod": references.block_case(blocks=False),
        "Block model, against custEM": references.block_case(blocks=True),
        "MARE2DEM's demo, against its response": references.demo_case(),
    }.items():
        row(name, *(figures(case.errors(level)) for level in LEVELS))

    settings = product([100, 300, 1000, 3000], [0.1, 0.5, 2, 10], ROCKS)
    sweep = [references.layered_case(*setting) for setting in settings]
    errors = [[case.errors(level) for case in sweep] for level in LEVELS]
    row(
        f"{len(sweep)} layered earths against empymod, all data",
        *map(figures, map(np.concatenate, errors)),
    )
    row("The worst of those earths", *(figures(max(level, key=np.median)) for level in errors))
