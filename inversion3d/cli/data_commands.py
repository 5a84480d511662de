"""Defines the commands that prepare a job and its data."""

from typing import Any

import click

import inversion3d
from inversion3d.cli import options
from inversion3d.cli.options import commands, run_job, start_ranks
from inversion3d.progress.terminal import terminal_progress


@commands.command()
@click.argument("words", nargs=-1, required=True, metavar="[NAME] DIR")
@options.overwrite_option
@options.ranks_option
def example(words: tuple[str, ...], overwrite: bool, ranks: int | None) -> None:
    """Write a ready job, DIR/job.toml, with its data.

    NAME is reservoir (the default), small, troll (a synthetic twin of a survey with 44 receivers),
    groundwater (a towed array off a coast), basalt (with magnetotelluric data),
    or recordings, whose data are time series to process.
    """
    if len(words) > 2:
        raise click.UsageError("expected [NAME] DIR")
    start_ranks(ranks)
    *name, directory = words
    with terminal_progress():
        inversion3d.example(directory, *name, overwrite=overwrite)


def _frequencies(_: click.Context, __: click.Parameter, text: str | None) -> list[float] | None:
    """Parse the value of --frequencies. Brackets round the list are allowed."""
    try:
        return None if text is None else [float(word) for word in text.strip("[]").split(",")]
    except ValueError:
        raise click.BadParameter("expected numbers with commas between: 0.25,0.75") from None


@commands.command()
@click.argument("recordings", nargs=-1, required=True, metavar="RECORDING...")
@click.option("-o", "--output", required=True, metavar="SURVEY", help="In any format of convert.")
@click.option("--spacing", default=100.0, metavar="METRES", help="Between source points (100).")
@click.option("--window", type=float, metavar="SECONDS", help="Default: two spacings of tow.")
@click.option(
    "--frequencies", callback=_frequencies, metavar="HZ,HZ", help="Default: the strong harmonics."
)
@click.option("--max-offset", default=20_000.0, metavar="METRES", help="Default: 20000.")
@options.overwrite_option
def process(**keywords: Any) -> None:
    """Turn time series into a survey.

    The RECORDINGs, or folders of them, hold the receivers' fields, the transmitter's current and
    its navigation, as HDF5 or CSV.
    """
    with terminal_progress():
        inversion3d.process(**keywords)


@commands.command()
@click.argument("source", metavar="IN")
@click.argument("target", metavar="OUT")
@click.option(
    "--crs",
    metavar="EPSG:CODE",
    help="What the positions are in. Only MT sites in degrees are projected onto it.",
)
@click.option("--encoding", metavar="NAME", help="IN's code page, if it is not Unicode.")
@options.overwrite_option
def convert(**keywords: Any) -> None:
    """Write a survey in another format.

    OUT ends in .csv or .xlsx (the table), .emdata, .csemx or .csemx.zip, or .h5, .npz or .json
    (emg3d). A survey of MT data alone may also be written as .edi, or as .dat (ModEM).
    """
    with terminal_progress():
        inversion3d.convert(**keywords)


@commands.command()
@options.job_and_set
@click.option("--accuracy", is_flag=True, help="Measure the modelling error on a few tasks.")
@click.option("--plot", is_flag=True, help="Draw the map and each receiver's data, as a PDF.")
@click.option("--updown", is_flag=True, help="Write the up- and down-going fields, as a table.")
@options.ranks_option
def check(**keywords: Any) -> None:
    """Validate a job, and forecast its time and memory."""
    run_job("check", **keywords)
