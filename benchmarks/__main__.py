"""Prints the accuracy and speed tables: `python -m benchmarks [SECTION …]`, on one thread."""

import os
import sys
from importlib import import_module

SECTIONS = (
    "accuracy",
    "coast",
    "slopes",
    "magnetotellurics",
    "robustness",
    "same_mesh",
    "own_mesh",
    "scaling",
    "direct",
    "viewing",
    "ranks",
    "teams",
    "forecast",
    "recordings",
    "cusp",
    "loading",
)

if __name__ == "__main__":
    for library in "OMP", "OPENBLAS", "MKL", "NUMBA":
        os.environ[f"{library}_NUM_THREADS"] = "1"
    if unknown := set(sys.argv[1:]) - set(SECTIONS):
        sys.exit(f"Unknown section {unknown.pop()}; choose from {', '.join(SECTIONS)}")
    for section in sys.argv[1:] or SECTIONS:
        import_module(f"benchmarks.{section}").main()
