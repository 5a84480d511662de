"""The defaults for densely sampled surveys, the data held back, and the stop at the noise."""

import numpy as np
import pytest

import inversion3d
from inversion3d import InputError
from inversion3d.earth.seabed import Seabed
from inversion3d.inversion import cooling
from inversion3d.job.reading import read_job
from inversion3d.modelling.layered_fields import layered_fields
from inversion3d.planning.inputs import read_inputs
from inversion3d.survey.records import AMBIENT, OFFSET, ORIENTATION, RELATIVE
from tests.support.references import SEA, layers, make_survey, write_job

HARMONICS = 0.125 * np.arange(1, 16, 2)
NOISE = 2e-14, 3e-16  # of E and of B


@pytest.fixture(scope="module")
def clean():
    """A source point every 80 m, to 9 km on either side of one receiver."""
    along = np.arange(-9000, 9001, 80.0)
    sources = np.array([(x, 10, 470, 90 + 8 * np.sin(x / 2000), 0, 200) for x in along])
    survey = make_survey([(0, 0, 500, 90, 0, 0)], sources, list(HARMONICS), [0, 1, 4])
    field = layered_fields(survey, Seabed.flat(500), SEA, layers((0, 1.5, 3)))
    return survey.with_data(value=survey.predict(field, survey.receivers.pose))


def recorded(clean, true_over_stated=1.0):
    """Add ambient noise, which in B may be more than the survey states."""
    data = clean.data
    terms = np.full(data.terms.shape, np.nan)
    terms[:, RELATIVE] = 0.02 * np.abs(data.value)
    terms[:, AMBIENT] = np.where(data.magnetic, NOISE[1], NOISE[0])
    noise = terms[:, AMBIENT] * np.where(data.magnetic, true_over_stated, 1)
    value = data.value + noise * (np.random.default_rng(0).normal(size=(len(data), 2)) @ [1, 1j])
    return clean.with_data(value=value, terms=terms, std=np.hypot(*terms[:, :2].T))


def chosen(folder, survey, keys="", fitting=True):
    return read_inputs(read_job(write_job(folder, survey, keys, hide=False)), fitting).chosen


def test_a_dense_survey_is_cut_to_what_it_resolves(clean, tmp_path):
    choice = chosen(tmp_path, recorded(clean))
    data, held = choice.survey.data, choice.recorded.data[choice.held_back]
    assert np.median(np.diff(np.unique(data.source.easting))) == 240
    assert np.unique(data.frequency).tolist() == [0.125, 0.375, 1.875]
    assert set(held.frequency) | set(data.frequency) == set(HARMONICS)
    assert (data.terms[:, OFFSET] > 0).all()
    crossline = data.channel == 1
    assert np.median(data.terms[crossline, ORIENTATION] / abs(data.value[crossline])) > 0.1
    openings = [" ".join(note.split()[:2]) for note in choice.notes]
    assert openings == ["Source points", "The std", "Data are", "The harmonics"]
    assert sum(choice.left_out.values()) + len(data) + len(held) == len(clean.data)


def test_data_are_left_out_by_their_signal_and_not_by_their_luck(clean, tmp_path):
    choice = chosen(tmp_path, recorded(clean), "source_spacing = 80")
    inline, data = choice.recorded.data.channel == 0, clean.data
    signal = np.abs(data.value[(clean.offset > 500 / np.sqrt(data.frequency.clip(1)))])[inline]
    kept = choice.usable[inline]
    assert kept[signal > 5 * NOISE[0]].all()
    assert not kept[signal < 1.5 * NOISE[0]].any()
    assert (signal < 1.5 * NOISE[0]).sum() > 100


def test_noise_that_is_understated_is_measured_from_the_scatter(clean, tmp_path):
    choice = chosen(tmp_path, recorded(clean, true_over_stated=3), "noise_floor.e = 0")
    data, far = choice.survey.data, choice.survey.offset > 6000
    assert np.median(data.std[far & data.magnetic]) == pytest.approx(3 * NOISE[1], rel=0.15)
    assert np.median(data.std[far & (data.channel == 1)]) == pytest.approx(NOISE[0], rel=0.1)
    np.testing.assert_allclose(data.terms[data.magnetic, AMBIENT], NOISE[1])
    (note,) = [note for note in choice.notes if "scatter" in note]
    assert "of By" in note


def test_a_spike_is_left_out_whatever_the_order_of_the_rows(clean, tmp_path):
    survey = recorded(clean)
    spike = (survey.data.source.easting == 3000) & (survey.data.frequency == 0.125)
    survey = survey.with_data(value=np.where(spike, 3, 1) * survey.data.value)
    shuffled = survey.select(np.random.default_rng(0).permutation(len(spike)))
    data = chosen(tmp_path, shuffled, "source_spacing = 80").survey.data
    inline = data.source.easting[(data.frequency == 0.125) & (data.channel == 0)]
    assert 3000 not in inline
    assert {2680, 3320} <= set(inline)


def test_the_jobs_own_keys_prevail_and_a_forward_run_takes_everything(clean, tmp_path):
    keys = "source_spacing = 80\nnoise_floor.e = 0\nuncertainty.relative = 0.05\n"
    choice = chosen(tmp_path, recorded(clean), keys + "hold_back.frequencies = []")
    assert (choice.notes, choice.held_back.any()) == ([], False)
    forward = chosen(tmp_path, recorded(clean), fitting=False)
    assert list(forward.left_out) == ["below the shortest offset"]


def test_a_sparse_survey_is_left_as_it_is(clean, tmp_path):
    sparse = recorded(clean).select(clean.data.source.easting % 400 == 200)
    choice = chosen(tmp_path, sparse, "offsets = [100, 9100]\nnoise_floor = { e = 0, b = 0 }")
    assert choice.notes == []
    np.testing.assert_allclose(choice.survey.data.std, sparse.data.std, rtol=1e-6)


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("receivers", ["R7"], "hold_back.receivers: the survey has no receiver 'R7'"),
        ("frequencies", [3], "hold_back.frequencies: the survey has no 3 Hz"),
        ("receivers", ["R1", "R2"], "hold_back: leaves no data to fit"),
    ],
)
def test_what_is_held_back_must_exist_and_leave_data(tiny, key, value, cause):
    with pytest.raises(InputError, match=cause):
        inversion3d.check(tiny, overrides={f"survey.hold_back.{key}": value})


def test_a_std_that_is_too_small_does_not_grow_artefacts(job, small_run):
    """With half the true std, rms 1 could be had only by fitting the noise."""
    table = inversion3d.open_run(small_run).data
    table["std"] /= 2
    table.loc[:, "receiver":"std"].to_csv(job.with_name("survey.csv"), index=False)
    run = inversion3d.invert(job, overrides={"survey.hold_back.lines": ["N1"]})
    summary = inversion3d.inspect(run)
    assert summary["stop_reason"] == "stall"
    assert 1.5 < summary["rms"] < 2.1
    assert [each["required"] for each in summary["anomalies"]].count(True) == 1
    assert summary["model"]["rho_v"][1] < 2 * inversion3d.inspect(small_run)["model"]["rho_v"][1]
    (held,) = summary["held_back"]
    assert held["names"] == ["N1"]
    assert summary["rms"] < held["rms"] < summary["start_rms"] / 2


def test_a_round_that_only_adds_structure_is_undone(tiny, monkeypatch):
    """After the first round any gain counts as too little, so the second round must go."""
    worth = iter([0.0])
    monkeypatch.setattr(cooling, "_worthwhile", lambda *_: next(worth, np.inf))
    keys = {
        "inversion.target_rms": 0.2,
        "inversion.max_iterations": 80,
        "regularisation.weight": 250_000,
    }
    run = inversion3d.open_run(inversion3d.invert(tiny, overrides=keys))
    history = run.history
    first = history[history.weight == history.weight[0]]
    assert history.roughness.iloc[-2] > 1.2 * history.roughness.iloc[-1]
    assert history.weight.tolist()[-2:] == pytest.approx([2000, 10_000])
    assert first.rms.iloc[-1] == pytest.approx(first.rms.iloc[-2])
