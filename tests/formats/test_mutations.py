"""Damaged files give a result or a message: never a crash, and never fewer rows in silence."""

import contextlib
import re

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import inversion3d
from inversion3d import InputError
from inversion3d.formats.soundings import read_soundings
from inversion3d.formats.surveys import read_survey, write_survey
from inversion3d.job.reading import open_job
from tests.support import mt_files
from tests.support.recordings import Series
from tests.support.survey_tables import TABLE, as_workbook

WORDS = [
    *b"0 -1 1.5 1,5 1,500 1e400 1e-400 1e30 99999999999999999999999 nan inf True Ex Data:".split(),
    *(bytes([k]) for k in b" ,;\t\n\r\"'#!%:=[]{}\\\0\x1a\x85\xff"),
    b"",
    "−½٣\u2028".encode(),
]
EDITS = st.lists(
    st.tuples(
        st.sampled_from(["word", "word", "insert", "cut", "byte", "twice", "drop", "end"]),
        st.integers(0, 10**6),
        st.sampled_from(WORDS),
    ),
    min_size=1,
    max_size=3,
)
JOB = b"""output = "run.h5"
[survey]
file = "a"
offsets = [1000, 5e3]
exclude_channels = ["R1:Ez"]
uncertainty = { relative = 0.02, ambient = { e = 1e-15 } }
[model]
rho_h = [[0, 1], [500, 2.5]]
"""

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def examples(count):
    """Return a decorator that runs a test with this many lists of `edits`."""

    def decorate(test):
        quiet = [HealthCheck.function_scoped_fixture]
        return settings(max_examples=count, suppress_health_check=quiet)(given(edits=EDITS)(test))

    return decorate


def mutated(content, edits):
    """Return a file's bytes after these edits, each at a place that its number picks."""
    for kind, number, word in edits:
        at = number * 7919 % (len(content) + 1)
        before, after = content[:at], content[at:]
        start, end = before.rfind(b"\n") + 1, at + after.find(b"\n") + 1
        before_word = before[:-30] + re.sub(rb"[\w.+-]{0,30}\Z", b"", before[-30:])
        content = {
            "word": before_word + word + re.sub(rb"\A[\w.+-]+", b"", after),
            "insert": before + word + after,
            "cut": before + after[1 + len(word) :],
            "byte": before + bytes([number % 256]) + after[1:],
            "twice": content[:end] + content[start:],
            "drop": content[:start] + content[end:],
            "end": before,
        }[kind]
    return content


def outcome(read, path, content):
    """Return what is read, or None for a refusal, which must be one line that names the file."""
    path.write_bytes(content)
    try:
        return read(path)
    except InputError as error:
        assert path.name in str(error)
        assert len(str(error).splitlines()) == 1


def intact(original, content, skipped):
    """Count how many of the original's rows still stand on a line of their own."""
    rows = set(original.splitlines()[skipped:])
    return sum(line in rows for line in content.splitlines())


def assert_sound(survey):
    data, receivers = survey.data, survey.receivers
    assert np.isfinite([*vars(data.source).values(), data.frequency]).all()
    assert np.isfinite([receivers.easting, receivers.northing, receivers.depth]).all()
    assert survey.has_values or np.isnan(data.value).all()
    assert not (data.std <= 0).any()


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    (folder / "a.csv").write_text(TABLE, encoding="utf-8")
    for name in "a.emdata", "a.json", "a.npz", "a.csemx":
        write_survey(folder / name, read_survey(folder / "a.csv")[0])
    (folder / "a.xlsx").write_bytes(as_workbook(TABLE))
    return folder


@pytest.mark.parametrize("marks", [",.", ";,"])
@examples(150)
def test_tables(tmp_path, marks, edits):
    original = TABLE.translate(str.maketrans(",.", marks)).encode()
    content = mutated(original, edits)
    if found := outcome(read_survey, tmp_path / "a.csv", content):
        assert_sound(found[0])
        assert len(found[0].data) >= intact(original, content, 1)


@examples(250)
def test_emdata(tmp_path, originals, edits):
    original = (originals / "a.emdata").read_bytes()
    content = mutated(original, edits)
    if found := outcome(read_survey, tmp_path / "a.emdata", content):
        assert_sound(found[0])
        assert found[0].data.parts.sum() + sum(found[1].values()) >= intact(original, content, -6)


@pytest.mark.parametrize("name", ["a.json", "a.npz", "a.xlsx"])
@examples(60)
def test_emg3d_files_and_workbooks(tmp_path, originals, name, edits):
    content = mutated((originals / name).read_bytes(), edits)
    if found := outcome(read_survey, tmp_path / name, content):
        assert_sound(found[0])
        assert len(found[0].data) + sum(found[1].values()) >= 3


@pytest.mark.parametrize("name", ["data.csv", "rx.csv", "tx_vertices.csv", "manifest.yaml"])
@examples(15)
def test_csemx(tmp_path, originals, name, edits):
    folder = tmp_path / "a.csemx"
    folder.mkdir(exist_ok=True)
    for file in (originals / "a.csemx").iterdir():
        (folder / file.name).write_bytes(file.read_bytes())
    original = (folder / "data.csv").read_bytes()
    (folder / name).write_bytes(mutated((folder / name).read_bytes(), edits))
    with contextlib.suppress(InputError):
        survey, left_out = read_survey(folder)
        assert_sound(survey)
        rows = intact(original, (folder / "data.csv").read_bytes(), 1)
        assert len(survey.data) + sum(left_out.values()) >= rows


@examples(200)
def test_seabeds(tmp_path, edits):
    original = b"easting northing depth\n512040.5 6712010 774.2\n513000 6712010 780\n1 2 3.5\n"
    content = mutated(original, edits)
    points = outcome(read_soundings, tmp_path / "a.xyz", content)
    if points is not None:
        assert np.isfinite(points).all()
        assert len(points) >= intact(original, content, 1)


def read_job(path):
    """Read a job as the commands do, which puts the file's name in a complaint about a key."""
    with open_job(path) as job:
        return job


@examples(250)
def test_jobs(tmp_path, edits):
    (tmp_path / "a").touch()
    content = mutated(JOB, edits)
    if job := outcome(read_job, tmp_path / "job.toml", content):
        lost = b"\noffsets = [1000, 5e3]\n" in content and job.settings.survey.offsets is None
        assert not lost


@pytest.mark.parametrize("name", ["receiver", "current", "navigation"])
@examples(40)
def test_recordings(tmp_path, name, edits):
    time, fixes = np.arange(0, 24, 0.25), np.arange(0.0, 25, 3)
    wave, timing = np.sin(np.pi * time).round(3), {"start": 0, "sample_rate": 4}
    track = {"tx_easting": fixes, "tx_northing": 0 * fixes, "tx_depth": fixes, "tx_azimuth": fixes}
    place = {"rx_easting": 900, "rx_northing": 0, "rx_depth": 80, "clip": 9, "Ex_scale": 1e-9}
    sensor = {
        "Ex_response": [0.1, 1, 5, 2, 1, 0],
        "clock_times": [0, 99],
        "clock_errors": [0, 0.01],
    }
    parts = {
        "receiver": Series(timing | place | sensor, {"Ex": wave, "Ex_gain": 1 + 0 * wave}),
        "current": Series(timing | {"fundamental": 0.5, "tx_length": 9}, {"current": wave}),
        "navigation": Series({}, {"time": fixes} | track),
    }
    paths = [series.write(tmp_path / f"{key}.csv") for key, series in parts.items()]
    path = tmp_path / f"{name}.csv"
    path.write_bytes(mutated(path.read_bytes(), edits))
    try:
        out = inversion3d.process(paths, tmp_path / "out.csv", spacing=10, window=8, overwrite=True)
    except InputError:
        return
    survey = read_survey(out)[0]
    assert_sound(survey)
    assert survey.has_values


@pytest.mark.parametrize("form", ["EDI", "MODEM", "EMDATA", "TABLE"])
@examples(50)
def test_magnetotelluric_files(tmp_path, form, edits):
    content = mutated(getattr(mt_files, form).encode(), edits)
    if found := outcome(lambda path: read_survey(path, None, True), tmp_path / "a.mt", content):
        assert found[0].mt is not None or found[1]
        assert_sound(found[0].mt or found[0])
