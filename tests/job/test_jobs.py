"""Jobs: their keys, the data that they select, and bad input that must end before any solve."""

import discretize
import h5py
import numpy as np
import pytest

import inversion3d
from inversion3d import InputError
from inversion3d.formats.survey_table import write_survey_table
from inversion3d.job.reading import parse_override, read_job
from inversion3d.parallel import machine
from inversion3d.planning.inputs import read_inputs
from inversion3d.solver.maxwell import Maxwell
from tests.support.programs import ROOT
from tests.support.references import SEA, empymod_data, layers, make_survey

JOBS = ROOT / "jobs"


@pytest.fixture
def no_solves(monkeypatch):
    monkeypatch.setattr(Maxwell, "solve", lambda *_: pytest.fail("a solve was started"))


def edit_column(job, name, change):
    path = job.with_name("survey.csv")
    header, *rows = (line.split(",") for line in path.read_text().splitlines())
    for number, row in enumerate(rows, 2):
        row[header.index(name)] = str(change(row[header.index(name)], number))
    path.write_text("\n".join(",".join(row) for row in [header, *rows]))


@pytest.mark.usefixtures("no_solves")
class TestBadInput:
    @pytest.mark.parametrize(
        ("key", "value", "message"),
        [
            ("survey.file", "gone.csv", "survey.file: no such file"),
            ("survey.ofsets", [1, 2], "survey.ofsets: unknown key; did you mean offsets"),
            ("model.bounds", [1, 2], "model.bounds: unknown key; did you mean inversion.bounds"),
            ("invertion.target_rms", 1, "invertion: unknown key; did you mean inversion"),
            ("survey.channels", ["Ew"], "survey.channels: .*unknown channel 'Ew'"),
            ("survey.channels", ["Bz"], "no data are left .* on other channels"),
            ("survey.frequencies", [0], "survey.frequencies: expected a list of positive"),
            ("survey.frequencies", [7], "the survey has no 7 Hz, only 0.5"),
            ("survey.offsets", [5000, 1000], "the first must be less than the second"),
            ("survey.relative_error", 3, "a fraction below 1"),
            ("survey.noise_floor.e", 1, "no data are left .* below the noise floor"),
            ("model.rho_h", -1, "model.rho_h: expected a positive resistivity"),
            ("model.rho_h", float("nan"), "model.rho_h: expected a positive resistivity"),
            ("model.rho_h", [[0, 1], [500, 0]], "model.rho_h: expected a positive resistivity"),
            ("model.rho_h", [[100, 1]], "tops must start at 0"),
            ("model.rho_h", "seabed.xyz", "model.mesh: is required"),
            ("model.rho_v", 2, "model.rho_h: is required with model.rho_v"),
            ("model.water", True, "model.water: expected a positive"),
            ("model.seabed", 500, "model.seabed: 4 of 4 receivers do not lie on the seabed"),
            ("orientation.start", "file", "the survey gives none"),
            ("orientation.start", "north", 'north; expected "auto", "zero", "file" or a run'),
            ("solver.ranks_per_solve", 2, "2 does not divide the number of ranks, which is 1"),
            ("solver", 3, "solver: expected a section"),
            ("output", "nowhere/run.h5", "output: .* is not a folder that can be written to"),
            ("output", "survey.csv", "is one of the job's own inputs"),
        ],
    )
    def test_keys(self, job, key, value, message):
        with pytest.raises(InputError, match=f"job.toml: .*{message}"):
            inversion3d.invert(job, overrides={key: value}, overwrite=True)
        assert sorted(path.name for path in job.parent.iterdir()) == [
            "job.toml",
            "seabed.xyz",
            "survey.csv",
        ]

    @pytest.mark.parametrize(
        ("text", "message"), [("", "survey.file: is required"), ("[survey\n", "TOML: .*line 1")]
    )
    def test_job_files(self, job, text, message):
        job.write_text(text)
        with pytest.raises(InputError, match=message):
            inversion3d.check(job)

    @pytest.mark.parametrize(
        ("column", "change", "message"),
        [
            ("tx_depth", lambda v, n: -5 if n == 9 else v, "line 9: the source is in the air"),
            ("tx_depth", lambda v, n: 2000 if n == 9 else v, "line 9: .* under the seabed"),
            ("rx_depth", lambda v, n: -float(v), "line 2: receiver 'R01' .* positive down"),
        ],
    )
    def test_geometry(self, job, column, change, message):
        edit_column(job, column, change)
        with pytest.raises(InputError, match=f"survey.csv: {message}"):
            inversion3d.invert(job)

    def test_memory(self, job, monkeypatch):
        monkeypatch.setattr(machine, "memory", lambda: 2**29)
        with pytest.raises(InputError, match=r"needs about .* GiB of memory and has 0.5 GiB"):
            inversion3d.invert(job, overrides={"solver.accuracy": "fine", "model.rho_h": 1})

    def test_a_survey_too_wide_for_memory(self, job):
        job.write_text('[survey]\nfile = "survey.csv"\n')
        for column in "rx_easting", "tx_easting", "rx_northing", "tx_northing":
            first = [line[:3] == "R01" for line in job.with_name("survey.csv").read_text().split()]
            edit_column(job, column, lambda v, n, first=first: float(v) + 3e6 * first[n - 1])
        with pytest.raises(InputError, match=r"GiB of memory .* look for a misplaced position"):
            inversion3d.invert(job, overrides={"model.rho_h": 1})

    def test_an_existing_run_is_kept(self, job):
        job.with_name("run.h5").write_text("precious")
        with pytest.raises(InputError, match="exists already; pass --overwrite"):
            inversion3d.invert(job)
        assert job.with_name("run.h5").read_text() == "precious"

    def test_an_existing_example_is_kept(self, job):
        with pytest.raises(InputError, match="exists already"):
            inversion3d.example(job.parent)

    def test_forward_needs_a_model(self, job):
        with pytest.raises(InputError, match=r"model.rho_h: is required"):
            inversion3d.forward(job)


@pytest.mark.parametrize(
    ("text", "value"),
    [("a.b=1.5", 1.5), ("a.b=[1, 2]", [1, 2]), ("a.b=fine", "fine"), ("a.b=[Ex,Ey]", ["Ex", "Ey"])],
)
def test_overrides_need_no_quotes(text, value):
    assert parse_override(text) == ("a.b", value)


def test_data_left_out_are_counted_by_reason(job):
    every = read_inputs(read_job(job), fitting=True).survey
    keys = {
        "channels": ["ex"],
        "offsets": [1500, 4000],
        "noise_floor.e": 3e-14,
        "relative_error": 0.1,
    }
    inputs = read_inputs(read_job(job, {f"survey.{k}": v for k, v in keys.items()}), fitting=True)
    ex, near, far = every.data.channel == 0, every.offset < 1500, every.offset > 4000
    weak = np.abs(every.data.value) < 3e-14
    assert inputs.left_out == {
        "on other channels": (~ex).sum(),
        "below the shortest offset": (ex & near).sum(),
        "beyond the longest offset": (ex & far).sum(),
        "below the noise floor": (ex & ~near & ~far & weak).sum(),
    }
    data = inputs.survey.data
    assert len(data) + sum(inputs.left_out.values()) == len(every.data)
    np.testing.assert_allclose(data.std, 0.1 * np.abs(data.value))


def test_std_is_made_where_the_file_has_none(job):
    edit_column(job, "std", lambda *_: "")
    data = read_inputs(read_job(job), fitting=True).survey.data
    np.testing.assert_allclose(data.std, np.maximum(0.03 * np.abs(data.value), 1e-15))


def test_the_default_seabed_meets_receivers_and_stays_under_the_tow(job):
    job.write_text('[survey]\nfile = "survey.csv"\n')
    edit_column(job, "tx_depth", lambda v, n: float(v) + 25)
    inputs = read_inputs(read_job(job), fitting=True)
    receivers, source, floor = (
        inputs.survey.receivers,
        inputs.survey.data.source,
        inputs.earth.seabed,
    )
    np.testing.assert_allclose(
        floor.at(receivers.easting, receivers.northing), receivers.depth, atol=0.01
    )
    assert (floor.at(source.easting, source.northing) > source.depth).all()


@pytest.mark.parametrize("model", ["layers", "files with a seabed", "files with the sea"])
def test_forward_jobs_match_empymod(tmp_path, model):
    sources = np.array([(5e5 + x, 6.7e6 + 400, 760, 80, 0, 200) for x in range(1000, 6000, 500)])
    survey = make_survey([(5e5, 6.7e6, 800, 30, 0, 0)], sources, [0.5], [0, 1, 4])
    write_survey_table(tmp_path / "survey.csv", survey)
    mesh = discretize.TensorMesh(
        [[9e3] * 2, [9e3] * 2, [900, 100, 700, 800, 500]], (491e3, 6691e3, -2500)
    )
    for name, values in {"h": [2, 30, 1, 0.3, 1e8], "v": [3, 30, 1.5, 0.3, 1e8]}.items():
        mesh.write_UBC(str(tmp_path / "mesh"), {str(tmp_path / name): np.repeat(values, 4)})
    files = 'mesh = "mesh"\nrho_h = "h"\nrho_v = "v"\n'
    keys = {
        "layers": "rho_h = [[0, 1], [700, 30], [800, 2]]\nrho_v = [[0, 1.5], [700, 30], [800, 3]]",
        "files with a seabed": files + "seabed = 800",
        "files with the sea": files,
    }[model]
    (tmp_path / "job.toml").write_text(f'[survey]\nfile = "survey.csv"\n[model]\n{keys}')
    with h5py.File(inversion3d.forward(tmp_path / "job.toml")) as file:
        predicted = file["data/predicted_real"][:] + 1j * file["data/predicted_imag"][:]
    expected = empymod_data(survey, SEA, 800, layers((0, 1, 1.5), (700, 30, 30), (800, 2, 3)))
    np.testing.assert_allclose(predicted, expected, rtol=0.02)


def test_the_forward_job_in_jobs_sees_its_block(tmp_path):
    def farthest(**overrides):
        overrides = {"output": tmp_path / "run.h5"} | {
            f"model.{k}": v for k, v in overrides.items()
        }
        run = inversion3d.forward(JOBS / "forward-block.toml", overrides=overrides, overwrite=True)
        with h5py.File(run) as file:
            return np.hypot(file["data/predicted_real"][-1], file["data/predicted_imag"][-1])

    assert farthest() > 1.5 * farthest(rho_h=[[0, 1], [900, 2], [1900, 3]])


@pytest.mark.usefixtures("reference_data")
def test_the_demo_job_uses_every_datum():
    inputs = read_inputs(read_job(JOBS / "mare2dem-demo.toml"), fitting=True)
    assert (len(inputs.survey.data), inputs.left_out) == (514, {})


def test_check_counts_the_job_and_writes_nothing(job):
    report = inversion3d.check(job)
    assert (report["data"], report["receivers"], report["tasks"]) == (564, 4, 4)
    assert sorted(path.name for path in job.parent.iterdir()) == [
        "job.toml",
        "seabed.xyz",
        "survey.csv",
    ]


def test_check_says_when_a_finer_level_is_needed(job):
    def error(level):
        overrides = {"solver.accuracy": level, "model.rho_h": 1.3, "model.rho_v": 2}
        return inversion3d.check(job, overrides=overrides, accuracy=True)["accuracy"]

    draft, standard = error("draft"), error("standard")
    assert 0 < standard["median_error"] < min(0.01, draft["median_error"] / 2)
    assert standard["sufficient"]
    edit_column(job, "std", lambda v, n: float(v) / 20)
    assert not error("standard")["sufficient"]


@pytest.mark.parametrize(
    "content",
    [
        "Final run\n\n[Survey]\nFILE = “survey.csv”\nrelative_error = 0,05\n".encode("utf-16"),
        "# Sør\r\n[survey]\r\nfile = '.\\survey.csv'\r\nrelative_error = 5D-2".encode("cp1252"),
        '\ufeff[survey]\nfile = ".\\survey.csv"\nrelative_error = .05\n'.encode(),
    ],
)
def test_jobs_as_people_type_them(tmp_path, content):
    (tmp_path / "survey.csv").touch()
    (tmp_path / "job.toml").write_bytes(content)
    job = read_job(tmp_path / "job.toml")
    assert job.file("survey.file").samefile(tmp_path / "survey.csv")
    assert job.settings.survey.relative_error == 0.05
