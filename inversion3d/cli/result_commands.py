"""Defines the commands that read a run file."""

import json
from typing import Any

import click

import inversion3d
from inversion3d.cli import options
from inversion3d.cli.descriptions import describe_comparison, describe_run
from inversion3d.cli.options import commands
from inversion3d.parallel import launch
from inversion3d.progress.terminal import terminal_progress


@commands.command()
@click.argument("run")
@click.argument("other", required=False)
@options.json_option
def inspect(run: str, other: str | None, as_json: bool) -> None:
    """Summarise a run file, finished or not; or say how two differ."""
    found = inversion3d.inspect(run, other)
    describe = describe_run if other is None else describe_comparison
    if launch.is_first_rank():
        click.echo(json.dumps(found, indent=2) if as_json else describe(found))


@commands.command()
@click.argument("run")
@click.option("-o", "--output", metavar="PAGE", help="The page; by default RUN's name with .html.")
@options.overwrite_option
def report(**keywords: Any) -> None:
    """Write a run as one HTML page that works offline."""
    if launch.is_first_rank():
        with terminal_progress():
            inversion3d.report(**keywords)


@commands.command()
@click.argument("run")
@click.argument("output", metavar="OUT")
@click.option("--what", metavar="NAME", help="Which volume, table or figure.")
@click.option("--spacing", type=(float, float), metavar="TRACES SAMPLES", help="SEG-Y's, in m.")
@options.overwrite_option
def export(**keywords: Any) -> None:
    """Export a run in the format that OUT's extension names.

    \b
    .vtr .vtk       VTK, for ParaView
    .msh .mod       UBC mesh and models
    .nc             CF netCDF
    .sgy .segy      SEG-Y in depth: rho_v, or --what rho_h, ratio, image, …;
                    --spacing is between its traces, and between its samples
    .csv            data, or --what mt_data, receivers, navigation, model, …
    .png .svg .pdf  a figure: --what rho_v, misfit, convergence, …; a PDF holds all
    .emdata .dat    the predicted MT data, for MARE2DEM or ModEM
    .edi            the same, as a folder with an EDI file for each site
    """
    if launch.is_first_rank():
        with terminal_progress():
            inversion3d.export(**keywords)
