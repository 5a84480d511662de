"""Runs a command under Open MPI's mpiexec, and passes signals on to its ranks.

That mpiexec answers SIGINT and SIGTERM by killing its ranks within a second or two, which leaves a
run no time to stop. So it gets a session of its own, out of the terminal's reach, and this process
stays to receive the signals.
"""

import ctypes
import os
import re
import signal
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress

import psutil

from inversion3d.errors import ComputeError

_PR_SET_PDEATHSIG = 1  # of Linux's prctl
_ALLOCATIONS = "SLURM_JOB_ID", "PBS_JOBID", "LSB_JOBID", "PE_HOSTFILE"  # may span several hosts
_RULE = b"-" * 50
# Now and then, mpiexec complains of its connection to a rank that has left, or is leaving anyway.
_CLOSED_CONNECTION = re.compile(
    rb"\[warn\] Epoll |\[\S+\] PMIX ERROR: \w*UNREACH\w* in file \S*pmix_server\.c "
)
_KILLED = 128  # mpiexec's status is this plus the number of the signal that killed a rank


def run_ranks(launcher: str, count: int, command: list[str], variables: Iterable[str]) -> int:
    """Run `command` on `count` ranks that inherit these `variables`, and return its exit status."""
    # Bound to one core, a rank's threads would take turns, and two jobs would share the same cores.
    options = ["-n", str(count), "--oversubscribe", "--bind-to", "none"]
    if os.geteuid() == 0:
        options.append("--allow-run-as-root")
    if not any(name in os.environ for name in _ALLOCATIONS):
        # Ranks on one host need shared memory alone, and no complaints about its network.
        options += ["--host", f"localhost:{count}"]
        os.environ.setdefault("OMPI_MCA_btl", "self,vader")
        os.environ.setdefault("OMPI_MCA_osc", "sm")
    for name in variables:
        options += ["-x", name]
    mpiexec = subprocess.Popen(
        [launcher, *options, *command],
        stdin=subprocess.DEVNULL if os.isatty(0) else None,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=_end_with_parent,
    )
    _relay_signals(psutil.Process(mpiexec.pid), command)
    with mpiexec:
        for text in _without_status_notices(mpiexec.stderr or ()):
            with suppress(OSError):  # The terminal may be gone, while the ranks are still stopping.
                sys.stderr.buffer.write(text)
                sys.stderr.buffer.flush()
    status = mpiexec.returncode
    if (number := -status if status < 0 else status - _KILLED) in signal.valid_signals():
        raise ComputeError(f"the ranks were ended by a signal: {signal.strsignal(number)}")
    return status


def _without_status_notices(lines: Iterable[bytes]) -> Iterator[bytes]:
    """Pass on lines, but for mpiexec's notices that a rank's status was not 0: it has said why.

    A notice stands between two rules. No option turns off just these, in any version.
    """
    notice = b""
    for line in lines:
        is_rule = line.lstrip(b"\0").startswith(_RULE)
        if notice and is_rule:
            if b"non-zero" not in notice:
                yield notice + line
            notice = b""
        elif notice or is_rule:
            notice += line
        elif not _CLOSED_CONNECTION.match(line):
            yield line
    yield notice


def _end_with_parent() -> None:
    """Have Linux end mpiexec if its parent is killed, so that no ranks are left behind."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM))


def _relay_signals(mpiexec: psutil.Process, command: list[str]) -> None:
    """Make the signals that reach this process act on the ranks."""

    def send(number: int, otherwise: int) -> None:
        with suppress(psutil.Error):
            children = mpiexec.children(recursive=True)
            ranks = [child for child in children if _runs(child, command)]
            for rank in ranks:
                with suppress(psutil.NoSuchProcess):
                    rank.send_signal(number)
            if not ranks:  # They are on other hosts, or have not started.
                mpiexec.send_signal(otherwise if children else number)

    def stop(number: int, _: object) -> None:
        send(number, otherwise=signal.SIGUSR1)  # which mpiexec does pass on

    def suspend(*_: object) -> None:
        send(signal.SIGSTOP, otherwise=signal.SIGTSTP)
        os.kill(os.getpid(), signal.SIGSTOP)
        send(signal.SIGCONT, otherwise=signal.SIGCONT)

    for number in signal.SIGINT, signal.SIGTERM, signal.SIGUSR1:
        signal.signal(number, stop)
    for number in signal.SIGHUP, signal.SIGQUIT:
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, stop)
    signal.signal(signal.SIGTSTP, suspend)


def _runs(process: psutil.Process, command: list[str]) -> bool:
    with suppress(psutil.Error):
        return bool(process.cmdline()[1:] == command[1:])
    return False
