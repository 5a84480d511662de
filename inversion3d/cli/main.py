"""Runs the command line, and turns every failure into one message and an exit status."""

import gc
import sys
import traceback
from collections.abc import Callable

import click

from inversion3d.cli import data_commands, result_commands, run_commands, slurm_commands  # noqa: F401
from inversion3d.cli.options import commands, debug_option
from inversion3d.errors import STOPPED, ComputeError, InputError, Stopped
from inversion3d.parallel import launch, machine
from inversion3d.progress.terminal import disown_false_terminal

# Importing the modules above has added their commands. --debug may precede or follow each name.
for command in commands, *commands.commands.values():
    debug_option(command)


def _explain(error: Exception, debug: bool) -> tuple[int, str]:
    """Return an error's exit status and message, or with `debug` its traceback."""
    if isinstance(error, InputError):
        return 2, f"Error: {error}"
    if isinstance(error, click.Abort):  # which click makes of a KeyboardInterrupt
        if isinstance(error.__cause__, Stopped):
            return STOPPED, str(error.__cause__)
        return 1, "Error: interrupted"
    if debug:
        return 1, "".join(traceback.format_exception(error)).rstrip()
    if isinstance(error, MemoryError):
        return 1, "Error: out of memory"
    if isinstance(error, ComputeError):
        # Another rank's unexpected error arrives as this kind, with its traceback as a note.
        hint = "; --debug shows more" if hasattr(error, "__notes__") else ""
        return 1, f"Error: {error}{hint}"
    frame = traceback.extract_tb(error.__traceback__)[-1]
    place = f"at {frame.filename}, line {frame.lineno}"
    return 1, f"Error: {type(error).__name__}: {error} ({place}); --debug shows more"


def _report(show: Callable[[], None]) -> None:
    """Show a failure's message, unless that is for another rank to do."""
    if launch.reports_failure():
        show()
    else:
        launch.let_first_rank_report()


def main() -> None:
    """Run a command, and exit with 0 if done, 2 for bad input, 75 if resumable, or else 1.

    Only the first rank says why a command failed.
    """
    disown_false_terminal()
    machine.keep_freed_memory()
    for stream in sys.stdout, sys.stderr:
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    flags = {"debug": False}
    try:
        status = commands(prog_name="inversion3d", standalone_mode=False, obj=flags)
    except click.ClickException as error:
        status = error.exit_code
        _report(error.show)
    except Exception as error:
        status, message = _explain(error, flags["debug"])
        _report(lambda: click.echo(message, err=True))
    gc.freeze()  # or the interpreter would take half a second to collect the libraries' objects
    sys.exit(status)
