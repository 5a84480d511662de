"""The keys of a job's [survey] section."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from inversion3d.formats.survey_table import CHANNEL_NAMES
from inversion3d.formats.text import known_encoding
from inversion3d.job.keys import File, Finite, NotNegative, Offsets, Positive, Section, key, listed
from inversion3d.survey.records import MT_CHANNELS


def _channel(name: str) -> str:
    """Return a channel's standard name, in which H is called B."""
    if name.strip().capitalize() not in (*CHANNEL_NAMES, *MT_CHANNELS):
        raise ValueError(f"unknown channel {name!r}")
    return name.strip().capitalize().replace("H", "B")


def _channel_at(entry: str) -> str:
    """Return "receiver:channel", or a channel alone, with the channel's standard name."""
    receiver, colon, channel = entry.rpartition(":")
    return receiver.strip() + colon + _channel(channel)


def _text(name: Any) -> Any:
    """Turn a whole number into text, so that a name such as 101 needs no quotes."""
    return str(name) if type(name) is int else name


Channel = Annotated[str, AfterValidator(_channel)]
ChannelAt = Annotated[str, AfterValidator(_channel_at)]
Text = Annotated[str, BeforeValidator(_text)]
Names = Annotated[list[Text], BeforeValidator(listed)]
Frequencies = Annotated[list[Positive], BeforeValidator(listed)]
Fraction = Annotated[NotNegative, Field(lt=1)]

SURVEY_FILE = "a survey's file, a folder, a pattern, or a list of these"
_ELECTRIC = "a field in V/(A m²), 0 or more"
_MAGNETIC = "a field in T/(A m), 0 or more"
_CHANNELS = f"a list from {', '.join(CHANNEL_NAMES + MT_CHANNELS)}"
_RECEIVERS = "a list of receivers' names"
_LINES = "a list of lines' names"
_FREQUENCIES = "a list of positive frequencies in Hz"
_MEASURED = "the file's `std_ambient`, or else the noise floor"


class NoiseFloor(Section):
    """The amplitudes below which electric and magnetic data are not fitted."""

    e: Finite | None = key(
        None, "For E, in V/(A m²)", _ELECTRIC, shown="1e-15, or 1e-16 for data with a std"
    )
    b: Finite | None = key(
        None, "For B, in T/(A m)", _MAGNETIC, shown="1e-18, or 1e-19 for data with a std"
    )


class Ambient(Section):
    """The ambient noise of electric and magnetic data."""

    e: Finite | None = key(None, "For E, in V/(A m²)", _ELECTRIC, shown=_MEASURED)
    b: Finite | None = key(None, "For B, in T/(A m)", _MAGNETIC, shown=_MEASURED)


class UncertaintyKeys(Section):
    """The four terms from which each datum's std is computed."""

    relative: Fraction | None = key(
        None,
        "The error of calibration and source strength, as a fraction of the amplitude",
        "a fraction below 1, such as 0.02",
        shown="`survey.relative_error`, or else 0.03",
    )
    ambient: Ambient = key(Ambient(), "The ambient noise", "{ e = …, b = … }")
    orientation: Annotated[NotNegative, Field(le=45)] | None = key(
        None, "The std of a heading, in degrees", "an angle in degrees, from 0 to 45", shown="0"
    )
    offset: Finite | None = key(
        None, "The std of an offset, in metres", "a distance in metres, 0 or more", shown="0"
    )


class MtFloor(Section):
    """The least std of magnetotelluric data."""

    impedance: Fraction | None = key(
        None,
        "As a fraction of the larger element in its row of Z",
        "a fraction below 1, such as 0.05",
        shown="0.02, or 0.05 for data without a std",
    )
    tipper: Fraction | None = key(
        None,
        "Of the tipper",
        "a number below 1, such as 0.03",
        shown="0.01, or 0.03 for data without a std",
    )


class HoldBackKeys(Section):
    """The data that an inversion does not fit, but predicts at its end."""

    receivers: Names = key([], "The names of receivers to hold back", _RECEIVERS)
    lines: Names = key([], "The names of towlines to hold back", _LINES)
    frequencies: Frequencies | None = key(
        None,
        "The frequencies to hold back, in Hz",
        _FREQUENCIES,
        shown="a dense survey's spare harmonics, unless `survey.frequencies` is given",
    )


class SurveyKeys(Section):
    """The [survey] section: where the data are, which of them to use, and their uncertainty."""

    file: File | Annotated[list[File], Field(min_length=1)] | None = key(
        None,
        'The [survey](data.md): a file, a folder of EMGS files, a pattern such as `"line/*.nc"`, or'
        " a list of any of these",
        SURVEY_FILE,
        shown="required, except by `feasibility`",
    )
    magnetotellurics: bool = key(
        False, "Whether the survey's [MT data](mt.md) are used too", "true or false"
    )
    encoding: Annotated[Text, AfterValidator(known_encoding)] | None = key(
        None,
        'The code page of a survey file that is not Unicode, such as `"cp1251"`',
        'a code page, such as "cp1251"',
        shown="Windows-1252",
    )
    crs: File | None = key(
        None,
        'The map projection, such as `"EPSG:32631"`. It labels the results. Rasters, and MT'
        " sites in degrees, are projected onto it, but no other position is moved",
        'text, such as "EPSG:32631"',
        shown="what the survey file states",
    )
    offsets: Offsets | None = key(
        None,
        "The horizontal offsets to keep, as `[shortest, longest]` in metres. Offsets shorter than"
        " the default work, but need larger meshes",
        "[shortest, longest] in metres",
        shown="from 500 m (500 m / √f above 1 Hz) or the source's length if that is more, to 50 km."
        " A towed array's start where the wires are 25 m apart",
    )
    frequencies: Annotated[Frequencies, Field(min_length=1)] | None = key(
        None, "The source's frequencies to keep, in Hz", _FREQUENCIES, shown="all"
    )
    mt_periods: Offsets | None = key(
        None, "The periods of MT data to keep", "[shortest, longest] in seconds", shown="all"
    )
    channels: Annotated[list[Channel], BeforeValidator(listed), Field(min_length=1)] | None = key(
        None,
        "The channels to keep. `Hx` and `Bx` name the same channel. MT data are all kept, unless"
        " the list names one of theirs, such as `Zxy`",
        _CHANNELS,
        shown="all",
    )
    exclude_receivers: Names = key([], "The names of receivers to leave out", _RECEIVERS)
    exclude_lines: Names = key([], "The names of towlines to leave out", _LINES)
    exclude_channels: Annotated[list[ChannelAt], BeforeValidator(listed)] = key(
        [],
        'The channels to leave out: `"Ez"` at every receiver, or `"R05:Ey"` at one',
        'a list such as ["Ez", "R05:Ey"]',
    )
    hold_back: HoldBackKeys = key(
        HoldBackKeys(),
        "Data that an inversion does not fit, but [predicts at its end](field.md#held-back-data)",
        "{ receivers = […], lines = […], frequencies = […] }",
    )
    source_spacing: Positive | None = key(
        None,
        "Thins the source points along each tow to about this many metres apart",
        "a positive distance in metres",
        shown="no thinning, except in a [dense survey](data.md#dense-surveys)",
    )
    relative_error: Fraction | None = key(
        None,
        "Raises each [std](data.md#uncertainty) to at least this fraction of the amplitude",
        "a fraction below 1, such as 0.03",
        shown="none, or 0.03 for data without a std",
    )
    noise_floor: NoiseFloor = key(
        NoiseFloor(), "Data that are weaker than this are not fitted", "{ e = …, b = … }"
    )
    mt_floor: MtFloor = key(
        MtFloor(), "Raises the std of MT data to these floors", "{ impedance = …, tipper = … }"
    )
    uncertainty: UncertaintyKeys = key(
        UncertaintyKeys(),
        "Any key here replaces the file's std by the [four-term model](data.md#uncertainty)",
        "{ relative = …, ambient = { e = …, b = … }, orientation = …, offset = … }",
    )
