"""The keys of a job's [survey] section."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from inversion3d.formats.survey_table import CHANNEL_NAMES
from inversion3d.formats.text import known_encoding
from inversion3d.job.keys import File, Finite, NotNegative, Offsets, Positive, Section, listed


def _channel(name: str) -> str:
    """H and B name one channel."""
    if name.strip().capitalize() not in CHANNEL_NAMES:
        raise ValueError(f"unknown channel {name!r}")
    return name.strip().capitalize().replace("H", "B")


def _channel_at(entry: str) -> str:
    receiver, colon, channel = entry.rpartition(":")
    return receiver.strip() + colon + _channel(channel)


def _text(name: Any) -> Any:
    """A name that is a number needs no quotes."""
    return str(name) if type(name) is int else name


def _default(words: str) -> dict[str, Any]:
    return {"default": words}


Channel = Annotated[str, AfterValidator(_channel)]
Names = Annotated[list[Annotated[str, BeforeValidator(_text)]], BeforeValidator(listed)]
Fraction = Annotated[NotNegative, Field(lt=1)]
_ELECTRIC, _MAGNETIC = "a field in V/(A m²), 0 or more", "a field in T/(A m), 0 or more"
_MEASURED = _default("the file's `std_ambient`, or else the noise floor")


class NoiseFloor(Section):
    e: Finite | None = Field(
        default=None,
        description=_ELECTRIC,
        title="Electric data weaker than this, in V/(A m²), are left out of an inversion.",
        json_schema_extra=_default("1e-15; a tenth of that for data with a std of their own"),
    )
    b: Finite | None = Field(
        default=None,
        description=_MAGNETIC,
        title="The same for magnetic data, in T/(A m).",
        json_schema_extra=_default("1e-18; a tenth of that for data with a std of their own"),
    )


class Ambient(Section):
    e: Finite | None = Field(
        default=None,
        description=_ELECTRIC,
        title="The ambient noise of electric data, in V/(A m²).",
        json_schema_extra=_MEASURED,
    )
    b: Finite | None = Field(
        default=None,
        description=_MAGNETIC,
        title="The ambient noise of magnetic data, in T/(A m).",
        json_schema_extra=_MEASURED,
    )


class UncertaintyKeys(Section):
    relative: Fraction | None = Field(
        default=None,
        description="a fraction below 1, such as 0.02",
        title="The error of calibration and source strength, as a share of the amplitude. Any key"
        " of `survey.uncertainty` replaces the file's std by the"
        " [four-term model](data.md#uncertainty).",
        json_schema_extra=_default("`survey.relative_error`, or else 0.03"),
    )
    ambient: Ambient = Field(
        default=Ambient(), description="{ e = …, b = … }", title="The ambient noise."
    )
    orientation: Annotated[NotNegative, Field(le=45)] | None = Field(
        default=None,
        description="an angle in degrees, from 0 to 45",
        title="The std of a receiver's heading, in degrees.",
        json_schema_extra=_default("0"),
    )
    offset: Finite | None = Field(
        default=None,
        description="a distance in metres, 0 or more",
        title="The std of the offset from source to receiver, in metres.",
        json_schema_extra=_default("0"),
    )


class HoldBackKeys(Section):
    receivers: Names = Field(
        default=[],
        description="a list of receivers' names",
        title="Receivers to hold back, by name.",
        json_schema_extra=_default("none"),
    )
    lines: Names = Field(
        default=[],
        description="a list of lines' names",
        title="Towlines to hold back, by name.",
        json_schema_extra=_default("none"),
    )
    frequencies: Annotated[list[Positive], BeforeValidator(listed)] | None = Field(
        default=None,
        description="a list of positive frequencies in Hz",
        title="Frequencies to hold back, in Hz.",
        json_schema_extra=_default(
            "those of a dense survey that add little, unless `survey.frequencies` is given"
        ),
    )


class SurveyKeys(Section):
    file: File | Annotated[list[File], Field(min_length=1)] = Field(
        description="a survey's file, a folder, a pattern, or a list of these",
        title="The survey: a table (CSV or a workbook), or an EMGS, EMData, csemx or emg3d file;"
        ' a folder of EMGS files; a pattern such as `"line/*.nc"`; or a list of any of these. See'
        " [Your own data](data.md).",
    )
    encoding: Annotated[str, BeforeValidator(_text), AfterValidator(known_encoding)] | None = Field(
        default=None,
        description='a code page, such as "cp1251"',
        title='The code page of a survey file that is not Unicode, such as `"cp1251"`.',
        json_schema_extra=_default("Windows-1252, with a note"),
    )
    crs: File | None = Field(
        default=None,
        description='text, such as "EPSG:32631"',
        title='The map projection, such as `"EPSG:32631"`. It is recorded in the run file, and'
        " moves no position.",
        json_schema_extra=_default("what the survey file states"),
    )
    offsets: Offsets | None = Field(
        default=None,
        description="[shortest, longest] in metres",
        title="`[shortest, longest]` horizontal offset to keep. Above 1 Hz the default shortest is"
        " 500 m / √f, and it is never less than the source's length. Shorter offsets work, on"
        " larger meshes.",
        json_schema_extra=_default("500 m to 50 km"),
    )
    frequencies: Annotated[list[Positive], BeforeValidator(listed), Field(min_length=1)] | None = (
        Field(
            default=None,
            description="a list of positive frequencies in Hz",
            title="The frequencies to keep, in Hz.",
            json_schema_extra=_default("all"),
        )
    )
    channels: Annotated[list[Channel], BeforeValidator(listed), Field(min_length=1)] | None = Field(
        default=None,
        description=f"a list from {', '.join(CHANNEL_NAMES)}",
        title="The channels to keep. `Hx` and `Bx` are one channel.",
        json_schema_extra=_default("all"),
    )
    exclude_receivers: Names = Field(
        default=[],
        description="a list of receivers' names",
        title="Receivers to leave out, by name.",
        json_schema_extra=_default("none"),
    )
    exclude_lines: Names = Field(
        default=[],
        description="a list of lines' names",
        title="Towlines to leave out, by name.",
        json_schema_extra=_default("none"),
    )
    exclude_channels: Annotated[
        list[Annotated[str, AfterValidator(_channel_at)]], BeforeValidator(listed)
    ] = Field(
        default=[],
        description='a list such as ["Ez", "R05:Ey"]',
        title='Channels to leave out: `"Ez"` everywhere, or `"R05:Ey"` at one receiver.',
        json_schema_extra=_default("none"),
    )
    hold_back: HoldBackKeys = Field(
        default=HoldBackKeys(),
        description="{ receivers = […], lines = […], frequencies = […] }",
        title="Data that an inversion does not fit, but"
        " [predicts at its end](field.md#held-back-data).",
    )
    source_spacing: Positive | None = Field(
        default=None,
        description="a positive distance in metres",
        title="Thins the source points along each tow to about this many metres apart.",
        json_schema_extra=_default(
            "what a [dense survey](data.md#dense-surveys) resolves, or else all"
        ),
    )
    relative_error: Fraction | None = Field(
        default=None,
        description="a fraction below 1, such as 0.03",
        title="Raises std to at least this share of the amplitude. Where the file has no std it"
        " makes one: this share (0.03 if not given) or the noise floor, whichever is more.",
        json_schema_extra=_default("none"),
    )
    noise_floor: NoiseFloor = Field(
        default=NoiseFloor(),
        description="{ e = …, b = … }",
        title="Weaker data are left out of an inversion.",
    )
    uncertainty: UncertaintyKeys = Field(
        default=UncertaintyKeys(),
        description="{ relative = …, ambient = { e = …, b = … }, orientation = …, offset = … }",
        title="Replaces the file's std by the [four-term model](data.md#uncertainty).",
    )
