"""Weights, the choice of data, classic mistakes, and the pictures that `check` draws."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import inversion3d
from inversion3d import InputError
from inversion3d.earth.seabed import Seabed
from inversion3d.formats.surveys import read_survey
from inversion3d.job.reading import read_job
from inversion3d.modelling.layered_fields import layered_fields
from inversion3d.planning.inputs import read_inputs
from inversion3d.plotting.survey_pages import receiver_page
from inversion3d.survey.mistakes import suspected_mistakes
from inversion3d.survey.records import OFFSET, ORIENTATION
from inversion3d.survey.uncertainty import Uncertainty
from inversion3d.survey.updown import separate
from tests.support import cusp
from tests.support.references import SEA, layers, make_survey, with_noise, write_job


def with_fields(survey):
    field = layered_fields(survey, Seabed.flat(800), SEA, layers((0, 1, 2)))
    return survey.with_data(value=survey.predict(field, survey.receivers.pose))


@pytest.fixture(scope="module")
def survey():
    """Line A passes over R1, and line B crosses it 2 km away. Their rows are shuffled."""
    along = np.arange(-4000, 4001, 100.0)
    sources = [(x, 0, 760, 90, 0, 0) for x in along] + [(2000, y, 760, 0, 0, 0) for y in along]
    receivers = [(0, 0, 800, 60, 0, 0), (50, 900, 800, 200, 0, 0)]
    survey = make_survey(receivers, np.array(sources), [0.25, 0.75], [0, 1, 3, 4])
    survey = survey.with_data(line=np.where(survey.data.source.azimuth, "A", "B").astype(object))
    rows = np.random.default_rng(0).permutation(np.flatnonzero(survey.offset >= 1000))
    return with_fields(survey.select(rows))


def chosen(folder, survey, **keys):
    job = write_job(folder, survey, hide=False)
    return read_inputs(read_job(job, {f"survey.{k}": v for k, v in keys.items()}), False)


def test_terms_are_the_changes_that_real_errors_make(survey):
    terms, data = Uncertainty(0.02, 1e-15, 0.1, 1).terms(survey), survey.data
    turned = with_fields(survey.with_pose(survey.receivers.pose + np.array([0.1, 0, 0, 0])))
    change = np.abs(turned.data.value - data.value) / np.sqrt(2)
    assert (
        np.abs(terms[:, ORIENTATION] - change) < 2e-6 * np.abs(data.value) + 1e-3 * change
    ).all()

    east = data.source.easting
    moved = with_fields(survey.with_data(source=replace(data.source, easting=east + 1)))
    inline = (data.receiver == 0) & (data.line == "A") & (np.abs(np.abs(east) - 2750) < 1250)
    change = np.abs(moved.data.value - data.value) / np.sqrt(2)
    np.testing.assert_allclose(terms[inline, OFFSET], change[inline], rtol=0.04)
    crossing = (data.receiver == 0) & (data.line == "B")
    broadside = np.abs(data.source.northing[crossing]) <= 500
    assert (terms[crossing, OFFSET] == 0).tolist() == broadside.tolist()


def test_the_job_sets_the_terms_and_they_add_up(tmp_path, survey):
    keys = {"relative": 0.01, "ambient": {"e": 3e-15, "b": 2e-18}, "orientation": 2, "offset": 15}
    whole = chosen(tmp_path, survey, uncertainty=keys).survey.data
    np.testing.assert_allclose(np.linalg.norm(whole.terms, axis=1), whole.std)
    np.testing.assert_allclose(whole.terms[:, 0], 0.01 * np.abs(whole.value))
    np.testing.assert_array_equal(whole.terms[:, 1], np.where(whole.magnetic, 2e-18, 3e-15))
    # A channel that is left out still lends its size to the other's orientation term.
    part = chosen(
        tmp_path, survey, uncertainty=keys, channels=["Ex"], relative_error=0.05
    ).survey.data
    np.testing.assert_allclose(part.terms[:, 1:], whole.terms[whole.channel == 0, 1:])
    np.testing.assert_allclose(np.linalg.norm(part.terms, axis=1), part.std)
    assert np.min(part.std / np.abs(part.value)) == pytest.approx(0.05)


def test_the_cusp_moves_in_with_frequency_and_is_an_interference():
    offsets, ratios = np.transpose([cusp.cusp(frequency) for frequency in cusp.FREQUENCIES])
    np.testing.assert_allclose(offsets.real, [5300, 4300, 3700], atol=50)
    assert np.abs(ratios) == pytest.approx([0.08, 0.47, 1], abs=0.02)
    assert np.abs(np.angle(ratios[1:], deg=True)).min() > 150


@pytest.mark.parametrize("frequency", [10, 17.8])
def test_only_the_offset_term_weights_the_cusp_fairly(tmp_path, frequency, caplog):
    two_terms, with_offset = cusp.rms_through_cusp(tmp_path, frequency, tows=20)
    assert not caplog.text
    assert two_terms > 2
    assert with_offset == pytest.approx(1, abs=0.25)


def test_a_plane_wave_from_above_has_no_up_going_part():
    """Far from the source only the airwave is left, and a sea without end reflects none."""
    survey = make_survey(
        [(0, 0, 300, 35, 0, 0)], np.array([(2e4, 1e4, 50, 0, 0, 0)]), [1], [0, 1, 3, 4]
    )
    field = layered_fields(survey, Seabed.flat(300), SEA, SEA)
    value = survey.predict(field, survey.receivers.pose)
    parts = separate(survey.with_data(value=value), SEA.rho_h)
    np.testing.assert_allclose(parts.down, value, rtol=0.01)
    np.testing.assert_allclose(parts.up + parts.down, value)


def test_receivers_lines_and_channels_are_left_out(tmp_path, survey):
    inputs = chosen(tmp_path, survey, exclude_lines="b", exclude_channels=["Hx", "R2:ey"])
    data = inputs.survey.data
    assert set(data.line) == {"A"}
    kept = set(zip(inputs.survey.receivers.name[data.receiver], data.channel, strict=True))
    assert kept == {("R1", 0), ("R1", 1), ("R1", 4), ("R2", 0), ("R2", 4)}
    assert len(data) + sum(inputs.left_out.values()) == len(survey.data)
    assert chosen(tmp_path, survey, exclude_receivers=["R1"]).survey.receivers.name.tolist() == [
        "R2"
    ]
    with pytest.raises(
        InputError, match=r"exclude_receivers: .* no receiver 'R02'; did you mean R2"
    ):
        chosen(tmp_path, survey, exclude_receivers=["R02"])


def test_source_points_are_thinned_along_each_line(tmp_path, survey):
    data = chosen(tmp_path, survey, source_spacing=300).survey.data
    for receiver in 0, 1:
        north = data.source.northing[(data.receiver == receiver) & (data.line == "B")]
        assert np.diff(np.unique(north)).tolist() == [300] * 26
        assert len(north) == 27 * 8


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda value: value.conj(), r"look like exp\(−iωt\)"),
        (lambda value: abs(value) * np.exp(1j * np.radians(np.angle(value))), "look like radians"),
        (lambda value: value * 270, "not divided by the source's current and length"),
    ],
)
def test_classic_mistakes_in_values_are_named(tmp_path, survey, spoil, message, caplog):
    chosen(tmp_path, survey)
    assert not caplog.text
    found = chosen(tmp_path, survey.with_data(value=spoil(survey.data.value))).chosen.suspected
    assert found
    assert all(re.search(message, mistake) and mistake in caplog.text for mistake in found)


def test_degrees_and_elevations_are_named(tmp_path, survey):
    def placed(part, scale, sign):
        east, north = 5 + scale * part.easting, 60 + scale * part.northing
        return replace(part, easting=east, northing=north, depth=sign * part.depth)

    for change, message in ((1e-5, 1), "degrees of longitude"), ((1, -1), "positive down"):
        spoilt = replace(survey, receivers=placed(survey.receivers, *change))
        spoilt = spoilt.with_data(source=placed(survey.data.source, *change))
        assert message in suspected_mistakes(spoilt)[0]
        with pytest.raises(InputError, match=message):
            chosen(tmp_path, spoilt)


def test_sound_surveys_raise_no_suspicion(reference_data):
    for name in "demo/DemoSynthCSEM.emdata", "demo/Demo.0.resp", "triaxial/triaxial.0.resp":
        real = read_survey(reference_data / f"mare2dem-{name}")[0]
        assert suspected_mistakes(real) == []
        assert "exp(−iωt)" in suspected_mistakes(real.with_data(value=real.data.value.conj()))[0]
    for frequency in cusp.FREQUENCIES:
        assert suspected_mistakes(cusp.inline(np.arange(500, 9000, 100.0), frequency, [0, 4])) == []


@pytest.mark.parametrize("named", [True, False])
def test_a_page_shows_the_nearest_tow_with_its_bands(survey, named):
    one = survey.select(
        (survey.receivers.name[survey.data.receiver] == "R1") & (survey.data.frequency == 0.25)
    )
    data = one.data
    one = one.with_data(std=0.1 * np.abs(data.value), line=data.line if named else data.line * 0)
    amplitude, *_, terms = receiver_page(one, SEA.rho_h, {0.25: np.zeros(3)}).axes[:9]
    assert np.nanmean(terms.lines[-1].get_ydata()) == pytest.approx(10)
    assert np.ptp(np.log10(terms.get_ylim())) > 2
    km, size = amplitude.lines[-1].get_data()
    rows = np.flatnonzero((data.channel == 0) & (data.line == "A"))
    rows = rows[data.source.easting[rows].argsort()]
    np.testing.assert_allclose(km[np.isfinite(km)], data.source.easting[rows] / 1000)
    np.testing.assert_allclose(size[np.isfinite(km)], np.abs(data.value[rows]))
    highest = max(path.vertices[:, 1].max() for path in amplitude.collections[0].get_paths())
    assert highest / size.max() == pytest.approx(1.1)


def test_check_draws_and_separates(tmp_path, survey):
    few = survey.select((survey.data.frequency == 0.25) & np.isin(survey.data.channel, [0, 4]))
    job = write_job(tmp_path, few, '[model]\nrho_h = 1\n[solver]\naccuracy = "draft"', hide=False)
    report = inversion3d.check(job, plot=True, updown=True)
    assert report["plot"] == str(tmp_path / "run-check.pdf")
    assert len(re.findall(rb"/Type /Page\b", (tmp_path / "run-check.pdf").read_bytes())) == 3
    table = pd.read_csv(report["updown"])
    assert len(table) == len(few.data)
    np.testing.assert_allclose(table.up_imag + table.down_imag, table["imag"], rtol=1e-6)


def over_layers(floor, rock, offsets, frequencies, channels):
    """Return one receiver's inline data over a layered earth."""
    sources = np.array([(0, -offset, floor - min(30, floor / 2), 0, 0, 0) for offset in offsets])
    survey = make_survey([(0, 0, floor, 0, 0, 0)], sources, frequencies, channels)
    field = layered_fields(survey, Seabed.flat(floor), SEA, rock)
    return survey.with_data(value=survey.predict(field, survey.receivers.pose))


@pytest.mark.parametrize(
    ("floor", "rho", "frequency", "channel"),
    [(75, 0.9, 7.4, 0), (90, 2.4, 8, 0), (80, 0.8, 0.03, 4), (15, 2000, 0.02, 0), (75, 90, 0.1, 2)],
    ids=["airwave", "cusp", "change of sign", "thin sea", "resistive rock"],
)
def test_no_stretch_of_a_sound_tow_raises_suspicion(floor, rho, frequency, channel):
    offsets = np.arange(500, 9001, 100.0)
    whole = over_layers(floor, layers((0, rho, 2 * rho)), offsets, [frequency], [channel])
    for start in offsets[:-10:3]:
        for length in 600, 2000, 9000:
            part = whole.select((offsets >= start) & (offsets <= start + length))
            assert suspected_mistakes(part) == [], (start, length)


def test_the_time_convention_is_judged_rightly_over_usual_earths():
    random, caught = np.random.default_rng(4), 0
    for _ in range(12):
        floor, rho, top = np.exp(random.uniform(np.log([100, 0.7, 500]), np.log([3000, 5, 2000])))
        rock = layers((0, rho, 2 * rho), (top, 50, 50), (top + 80, 2 * rho, 4 * rho))
        sound = over_layers(floor, rock, np.arange(1000, 9001, 250.0), [0.25, 0.75], [0, 4])
        noisy = with_noise(sound, sound.data.value, 0.03)
        assert suspected_mistakes(noisy) == []
        found = suspected_mistakes(noisy.with_data(value=noisy.data.value.conj()))
        caught += any("exp(−iωt)" in mistake for mistake in found)
    assert caught == 12
