"""A recording as a stream of samples on true time, and the windows that are cut from it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from inversion3d.arrays import Array
from inversion3d.errors import InputError
from inversion3d.survey.records import Columns, Receivers


@dataclass(frozen=True, eq=False)
class Samples(Columns):
    """Consecutive samples of a recording's channels."""

    number: Array  # rising; a number that is skipped is a gap
    value: Array  # [sample, channel] in V/m, T or A, with gains undone; NaN in a gap
    clipped: Array  # [sample, channel]


@dataclass(frozen=True, eq=False)
class Recording:
    """A time series that is read in blocks, so that it is never held whole."""

    place: str  # for messages
    start: float  # the true time of sample 0, in s
    rate: float  # samples in a true second
    channels: list[str]
    responses: list[Array]  # of each channel: [row, (Hz, amplitude, degrees)], or no rows if flat
    blocks: Callable[[], Iterator[Samples]]

    def response(self, frequencies: Array) -> Array:
        """Return the complex factors [frequency, channel] by which the sensors multiply a field.

        Log amplitude and phase are interpolated linearly in log frequency.
        """
        factors = np.ones((len(frequencies), len(self.channels)), complex)
        for k, table in enumerate(self.responses):
            if not len(table):
                continue
            known, amplitude, phase = table.T
            beyond = (frequencies < 0.999 * known[0]) | (frequencies > 1.001 * known[-1])
            if beyond.any():
                raise InputError(
                    f"{self.place}: the response of {self.channels[k]} is given from {known[0]:g}"
                    f" to {known[-1]:g} Hz, and is needed at {frequencies[beyond][0]:g} Hz"
                )
            logs = np.log(amplitude) + 1j * np.unwrap(np.radians(phase))
            factors[:, k] = np.exp(np.interp(np.log(frequencies), np.log(known), logs))
        return factors

    def windows(self, spans: Iterable[tuple[int, int]]) -> Iterator[Samples | None]:
        """Yield the samples that exist of each span (first, count); None outside the recording.

        Spans must start in order, so that only one window and one block are ever held.
        """
        blocks = filter(len, self.blocks())
        held = next(blocks, None)
        for first, count in spans:
            while held is not None and held.number[-1] < first + count - 1:
                if (block := next(blocks, None)) is None:
                    break
                held = Samples.joined([held[np.searchsorted(held.number, first) :], block])
            if held is None or first + count <= 0 or first > held.number[-1]:
                yield None
            else:
                yield held[slice(*np.searchsorted(held.number, [first, first + count]))]


@dataclass(frozen=True, eq=False)
class Transmission:
    """A recording of the transmitter's current."""

    current: Recording
    fundamental: float  # Hz
    length: float  # of the wire, in m


@dataclass(frozen=True, eq=False)
class Reception:
    """A recording of one receiver's channels."""

    fields: Recording
    receiver: Receivers  # with one row

    @property
    def name(self) -> str:
        """The receiver's name."""
        return self.receiver.name[0]


def on_true_time(start: float, rate: float, times: Array, errors: Array) -> tuple[float, float]:
    """Correct the start and the sample rate of a recorder, for a clock that drifts linearly.

    The clock was ahead by `errors` at two true `times`, all in seconds.
    """
    drift = (errors[1] - errors[0]) / (times[1] - times[0])
    return times[0] + (start - errors[0] - times[0]) / (1 + drift), rate * (1 + drift)
