"""The report, in headless Chromium with no network, against the run file as h5py reads it."""

import shutil
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import pytest

import inversion3d
from inversion3d.results.anomalies import with_std
from inversion3d.viewing import page_data
from tests.support.browser import SETTLED, chromium, load, move, offline_page
from tests.support.made_up_extras import HALF_SPACE, PERIODS, SHOTS, feather
from tests.support.made_up_run import EAST, MARK, REQUIRED, MadeUp
from tests.support.programs import ROOT, wait_for

NAMES = (
    "</script><script>alert(1)</script>",
    "<img src=x onerror=alert(2)>",
    '<a href="x">=1+1</a>',
    "=cmd|' /C calc'!A0",
    "%{x} &amp; <!-- $Ø$",
    "R06",
)
JOB = "# </pre><script>alert(3)</script>\n"
HOSTILE = MadeUp(names=NAMES, lines=("<b>A</b>", "B"), job=JOB, sheet=True)
RELEASED = ROOT / "tests/released/1/run.h5"
ROUNDING = 0.0012  # that the page states


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


@contextmanager
def opened(browser, run, folder):
    page, faults = offline_page(browser)
    load(page, inversion3d.report(run, folder / "page.html"))
    yield page
    page.close()
    assert faults == []


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    with h5py.File(HOSTILE.write(tmp_path_factory.mktemp("report") / "run.h5")) as file:
        yield file


@pytest.fixture(scope="module")
def page(browser, run):
    with opened(browser, run.filename, Path(run.filename).parent) as shown:
        yield shown


def drawn(page, plot, key, trace=0):
    values = page.evaluate(f"document.getElementById('{plot}-plot').data[{trace}].{key}")
    return np.array(values, float)


def by_role(page, role, key="y"):
    script = "role => document.getElementById('curve-plot').data.find((t) => t.meta === role)"
    values = np.array(page.evaluate(script, role)[key], float)
    return values[np.isfinite(values)]


def choose(page, quantity):
    page.click(f"label:has([value={quantity}])")
    page.evaluate(SETTLED)


def test_sliders_cut_the_model_where_they_say(page, run):
    model, (layer, row, column) = run["model"], HOSTILE.marked
    rock = model["depth"][:][:, None, None] > model["seabed"][:]
    rho = np.where(rock, model["rho_v"], np.nan)
    choose(page, "rho_v")
    for axis, index in ("depth", layer), ("northing", row), ("easting", column):
        move(page, axis, index)
        assert page.inner_text(f"#{axis}-value") == f"{model[axis][index]:.0f} m"
    assert float(page.inner_text("#at-rho_v").removesuffix(" Ωm")) == pytest.approx(MARK, abs=1)
    for plot, cut, x, y in (
        ("northing", np.s_[:, row], "easting", "depth"),
        ("easting", np.s_[:, :, column], "northing", "depth"),
        ("depth", np.s_[layer], "easting", "northing"),
    ):
        shown, known = 10 ** drawn(page, plot, "z"), rock[cut]
        np.testing.assert_allclose(shown[known], rho[cut][known], ROUNDING)
        np.testing.assert_allclose(1000 * drawn(page, plot, "x"), model[f"{x}_edges"], atol=0.01)
        np.testing.assert_allclose(1000 * drawn(page, plot, "y"), model[f"{y}_edges"], atol=0.01)

    page.focus("#depth")
    page.keyboard.press("Home")
    page.keyboard.press("ArrowRight")
    page.evaluate(SETTLED)
    assert 0 < rock[1].mean() < 1
    np.testing.assert_allclose(10 ** drawn(page, "depth", "z"), rho[1], ROUNDING)
    assert page.inner_text("#at-place") == "in the sea"


def test_each_quantity_shows_its_own_values(page, run):
    rho_h, rho_v = (run["model"][name][7] for name in ("rho_h", "rho_v"))
    move(page, "depth", 7)
    for name, values in (
        ("rho_h", rho_h),
        ("ratio", rho_v / rho_h),
        ("change_v", rho_v / run["history/rho_v"][0, 7]),
    ):
        choose(page, name)
        np.testing.assert_allclose(10 ** drawn(page, "depth", "z"), values, ROUNDING)
    resistance = run["model/transverse_resistance"][:]
    np.testing.assert_allclose(drawn(page, "transverse_resistance", "z"), resistance, atol=1)
    fade, order = drawn(page, "depth", "z", 1).ravel(), run["model/sensitivity"][7].argsort(None)
    assert (fade[order[0]], fade[order[-1]]) == (1, 0)
    assert (np.diff(fade[order]) <= 0).all()


def test_a_click_on_the_map_moves_the_sections_there(page, run):
    """Also that north is up, that a kilometre is as long each way, and that depth runs down."""
    page.locator("#depth-plot").scroll_into_view_if_needed()
    box = page.locator("#depth-plot .nsewdrag").bounding_box()
    layout = "document.getElementById('{}-plot')._fullLayout.{}axis.range"
    (west, east), (south, north) = (page.evaluate(layout.format("depth", k)) for k in "xy")
    scale = box["width"] / (east - west)
    assert box["height"] / (north - south) == pytest.approx(scale, 0.01)
    assert np.diff(page.evaluate(layout.format("northing", "y"))) < 0
    x, y = run["model/easting"][6], run["model/northing"][11]
    point = box["x"] + scale * (x / 1000 - west), box["y"] + scale * (north - y / 1000)
    page.mouse.move(*point)
    page.wait_for_selector("#depth-plot .hovertext")
    page.mouse.click(*point)
    # Playwright's own waiting evaluates text in the page, which the page's security policy forbids.
    easting = "document.getElementById('easting-value').value"
    wait_for(lambda: page.evaluate(easting) == f"{x:.0f} m", 30)
    assert page.inner_text("#northing-value") == f"{y:.0f} m"


def test_the_chosen_receiver_shows_its_own_data(page, run):
    chosen = {"receiver": NAMES[3], "line": "B", "frequency": "0.75 Hz", "channel": "Ey"}
    for key, label in chosen.items():
        page.select_option(f"#{key}", label=label)
    data = run["data"]
    rows = data["frequency"][:] == 0.75
    for key in "receiver", "line", "channel":
        rows &= data[key].asstr()[:] == chosen[key]
    data = {name: values[:][rows] for name, values in data.items()}
    east, north = (data[f"tx_{axis}"] - data[f"rx_{axis}"] for axis in ("easting", "northing"))
    offset = np.sign(east) * np.hypot(east, north)  # the tow heads east
    np.testing.assert_allclose(1000 * by_role(page, "amplitude", "x"), offset, atol=0.06)
    fields = {kind: data[kind + "real"] + 1j * data[kind + "imag"] for kind in ("", "predicted_")}
    for kind, field in fields.items():
        amplitude, phase = (by_role(page, kind + part) for part in ("amplitude", "phase"))
        np.testing.assert_allclose(amplitude * np.exp(1j * np.radians(phase)), field, 2e-4)
    assert np.abs(np.diff(phase[offset > 0])).max() < 60 < 300 < np.ptp(phase)
    residual = (fields[""] - fields["predicted_"]) / data["std"]
    np.testing.assert_allclose(by_role(page, "imag_residual"), residual.imag, atol=0.006)
    rms = np.sqrt(np.mean(np.abs(residual[data["outlier"] == 0]) ** 2) / 2)
    assert page.inner_text("#curve-fit").startswith(f"{rows.sum()} data, rms {rms:.2f}")


def test_misfits_and_history_are_the_run_files(page, run):
    data = {name: values[:][run["data/outlier"][:] == 0] for name, values in run["data"].items()}
    misses = np.array([(data[p] - data[f"predicted_{p}"]) / data["std"] for p in ("real", "imag")])

    def rms(rows):
        return np.sqrt(np.mean(misses[:, rows] ** 2))

    each = [rms(data["receiver"] == name.encode()) for name in NAMES]
    np.testing.assert_allclose(drawn(page, "receiver-misfit", "marker.color", 2), each)
    offset = np.hypot(
        *(data[f"tx_{axis}"] - data[f"rx_{axis}"] for axis in ("easting", "northing"))
    )
    near, far = 1000 * drawn(page, "offset-misfit", "x")[3:5]
    inside = (offset >= near) & (offset < far) & (data["frequency"] == 1.25)
    assert drawn(page, "offset-misfit", "z")[2, 3] == pytest.approx(rms(inside))
    x, counts = (drawn(page, "histogram", key) for key in "xy")
    assert (counts.sum(), counts[x > 0].sum()) == (misses.size, np.sum(misses >= 0))
    np.testing.assert_allclose(drawn(page, "rms", "y"), run["history/rms"])
    for k in range(len(NAMES)):
        course = drawn(page, "course", "y", k)
        np.testing.assert_allclose(course % 360, run["history/heading"][:, k] % 360)


def test_the_top_says_what_deserves_a_look(page):
    assert page.inner_text(".verdict h2") == "The model does not fit the data"
    assert "stopped at its limit, after 3 iterations" in page.inner_text(".verdict")
    undetermined, misfit, outliers = page.locator("#findings li").all_inner_texts()
    assert undetermined.startswith(f"Receiver {NAMES[1]}: undetermined heading")
    assert f"worse than the rest: {NAMES[2]} (rms 2." in misfit
    assert outliers.startswith("22 outliers")


def test_the_worst_outlier_leads_to_its_curve(page, run):
    data = run["data"]
    misses = [data[part][:] - data[f"predicted_{part}"][:] for part in ("real", "imag")]
    size = np.hypot(*misses) / data["std"][:]
    worst, rows = size.argmax(), page.locator("#outliers tbody tr")
    assert rows.count() == data["outlier"][:].sum()
    cells = rows.first.locator("td").all_inner_texts()
    assert (cells[0], cells[-1]) == (str(data["file_line"][worst]), f"{size[worst]:.1f} std")
    rows.first.click()
    for key in "receiver", "line", "channel":
        assert page.text_content(f"#{key} :checked") == data[key].asstr()[worst]
    trace = page.evaluate("document.getElementById('curve-plot').data[2]")
    crossed = np.array(trace["y"])[np.array(trace["marker"]["symbol"]) == "x"]
    assert np.isclose(crossed, np.hypot(data["real"][worst], data["imag"][worst]), 2e-4, 0).any()


def test_a_sheet_has_a_depth_only_where_it_has_resistance(page, run):
    resistance, depth = (run["sheet"][name][:] for name in ("transverse_resistance", "depth"))
    np.testing.assert_allclose(drawn(page, "sheet_resistance", "z"), resistance, atol=0.1)
    strong = resistance >= 0.1 * resistance.max()
    assert 0 < strong.mean() < 0.5
    shown = drawn(page, "sheet_depth", "z")
    np.testing.assert_allclose(shown, np.where(strong, depth, np.nan), atol=0.1)
    words = f"depth {depth.flat[resistance.argmax()]:.0f} m, with {resistance.max():,.0f} Ωm²"
    assert words in page.inner_text(".verdict")


def test_an_undetermined_heading_has_no_number_and_no_arrow(page):
    cells = page.locator("#receivers tbody td:nth-child(2)").all_inner_texts()
    assert cells[:3] == ["37.00° ± 0.20°", "undetermined", "179.00° ± 0.20°"]
    arrows = page.evaluate("document.getElementById('heading-plot').layout.annotations")
    headings = [np.degrees(np.arctan2(arrow["ax"], -arrow["ay"])) % 360 for arrow in arrows]
    assert headings == pytest.approx([37, 179, 250, 321, 32])


def test_names_stay_text(page):
    assert page.locator("#receivers tbody th").all_text_contents() == list(NAMES)
    assert page.locator("#receiver option").all_text_contents() == list(NAMES)
    assert page.text_content("#job") == HOSTILE.job
    labels = page.locator("#receiver-misfit-plot .textpoint").all_text_contents()
    assert [label.rstrip("…")[:13] for label in labels] == [name[:13] for name in NAMES]
    shown = "text => document.querySelector('#course-plot .hovertext')?.textContent.includes(text)"
    for k, name in enumerate(NAMES):
        page.evaluate(f"Plotly.Fx.hover('course-plot', [{{curveNumber: {k}, pointNumber: 1}}])")
        wait_for(partial(page.evaluate, shown, name), 20)
    assert page.locator("main img, main script, main b, main svg a").count() == 0


@pytest.fixture(scope="module")
def appraised_page(browser, appraised):
    with opened(browser, appraised, appraised.parent) as shown, h5py.File(appraised) as file:
        yield shown, {name: values[:] for name, values in file["model"].items()}


def test_a_columns_profile_has_its_band_and_its_resistance(appraised_page):
    page, model = appraised_page
    row, column = 8, 13
    move(page, "northing", row)
    move(page, "easting", column)
    rock = model["depth"] > model["seabed"][row, column]
    for k, name in enumerate(("rho_h", "rho_v")):
        rho, std = (model[key][rock, row, column] for key in (name, f"ln_{name}_std"))
        np.testing.assert_allclose(drawn(page, "profile", "x", k + 2)[::2], rho, ROUNDING)
        low, high = drawn(page, "profile", "x", k).reshape(2, -1)
        np.testing.assert_allclose(np.log(rho / low[::2]), std, 0.024, ROUNDING)
        np.testing.assert_allclose(np.log(high[::-2] / rho), std, 0.024, ROUNDING)
    edges = np.r_[model["seabed"][row, column], model["depth_edges"][1:][rock][:-1]]
    np.testing.assert_allclose(1000 * drawn(page, "profile", "y", 3)[::2], edges, atol=0.1)
    value, std = (model[f"transverse_resistance{end}"][row, column] for end in ("", "_std"))
    assert page.inner_text("#column-resistance") == f"{with_std(value, std)} Ωm²"


def test_an_appraised_section_fades_below_the_depth_of_investigation(appraised_page):
    page, model = appraised_page
    row = 8
    move(page, "northing", row)
    choose(page, "rho_v")
    reach, depth = model["depth_of_investigation"][row], model["depth"][:, None]
    np.testing.assert_allclose(1000 * drawn(page, "northing", "y", 5)[1:-1], reach, atol=0.1)
    fade = drawn(page, "northing", "z", 1)
    assert (fade[depth > reach + 250] == 1).all() and fade[
        (depth < reach) & (depth > 1000)
    ].max() < 0.5
    resistor = model["ln_rho_v_std"][:, row] > 1
    assert resistor.any() and not fade[resistor].any()
    choose(page, "ln_rho_v_std")
    std = 10 ** drawn(page, "northing", "z")
    np.testing.assert_allclose(std[3:], model["ln_rho_v_std"][3:, row], 0.024)
    assert not drawn(page, "northing", "visible", 1)
    for name in "transverse_resistance_std", "depth_of_investigation":
        shown = drawn(page, name, "customdata")
        np.testing.assert_allclose(shown, model[name], ROUNDING)


def test_an_anomalys_row_leads_to_it(appraised_page):
    page, model = appraised_page
    assert "The data require a resistor at easting 432500" in page.inner_text(".verdict")
    rows = page.locator("#anomalies tbody tr")
    cells = rows.first.locator("td").all_inner_texts()
    assert cells[2:] == ["1,712 ± 43", "810", "4,320 ± 680", "12", "21.5", "require it"]
    rows.last.click()
    rows.first.click()
    page.evaluate(SETTLED)
    for axis in "northing", "easting":
        k = int(page.input_value(f"#{axis}"))
        assert model[f"{axis}_edges"][k] <= getattr(REQUIRED, axis) < model[f"{axis}_edges"][k + 1]
    assert float(page.inner_text("#at-rho_v").split()[0]) > 50


def test_a_running_migration_with_frequencies_to_come(browser, tmp_path):
    path = MadeUp().write(tmp_path / "run.h5", status="running")
    with h5py.File(path, "r+") as file:
        file.attrs["command"] = "migrate"
        file["migration/image"] = image = np.log(file["model/rho_v"][:] / file["history/rho_v"][0])
        for name in "data/predicted_real", "data/predicted_imag":
            file[name][:] = np.where(file["data/frequency"][:] > 1, np.nan, file[name])
    with opened(browser, path, tmp_path) as page:
        assert "It had not ended" in page.inner_text(".verdict")
        assert "not counted in the rms: 1.25 Hz" in page.inner_text("#findings")
        shown = drawn(page, "depth", "z")
        np.testing.assert_allclose(shown, image[MadeUp().marked[0]], atol=image.max() / 1000)


def test_a_model_too_large_for_the_page_is_thinned_and_says_so(browser, tmp_path, monkeypatch):
    monkeypatch.setattr(page_data, "_VOLUME_BYTES", 15_000)
    with opened(browser, MadeUp(speckle=0.1).write(tmp_path / "run.h5", 1), tmp_path) as page:
        assert "one column of cells in 2" in page.inner_text("#model")
        assert drawn(page, "depth", "z").shape == (9, 12)
        assert float(page.inner_text("#at-rho_v").split()[0]) == pytest.approx(MARK, 0.005)


def test_a_file_of_the_first_release(browser, tmp_path):
    with opened(browser, RELEASED, tmp_path) as page, h5py.File(RELEASED) as file:
        assert "rms misfit is 7.53, from 15.68" in page.inner_text(".verdict")
        assert "holds no sensitivity" in page.inner_text("#model")
        layer = int(page.input_value("#depth"))
        np.testing.assert_allclose(
            10 ** drawn(page, "depth", "z"), file["model/rho_v"][layer], 2e-3
        )


def test_an_orientation_run(browser, job):
    keys = {"survey.offsets": [1000, 1600], "model.rho_h": 1.3}
    path = inversion3d.orient(job, overrides=keys)
    with opened(browser, path, job.parent) as page, h5py.File(path) as file:
        assert "of 4 receivers oriented" in page.inner_text(".verdict")
        np.testing.assert_allclose(drawn(page, "layers", "x")[::2], file["layers/rho_h"][0])
        assert page.locator("#convergence").count() == 0
    assert "of 4 receivers oriented" in inversion3d.open_run(path)._repr_html_()


def test_a_forward_run_without_values(browser, tmp_path):
    for folder in "jobs", "meshes":
        shutil.copytree(ROOT / folder, tmp_path / folder)
    keys = {"solver.accuracy": "draft"}
    path = inversion3d.forward(tmp_path / "jobs/forward-block.toml", overrides=keys, overwrite=True)
    with opened(browser, path, tmp_path) as page, h5py.File(path) as file:
        assert "nothing to fit" in page.inner_text(".verdict")
        assert page.locator("#misfit").count() == 0
        predicted = np.hypot(file["data/predicted_real"], file["data/predicted_imag"])
        shown = by_role(page, "predicted_amplitude")
        assert len(shown) and np.isclose(shown[:, None], predicted, 2e-4, 0).any(axis=1).all()
    assert "nothing to fit" in inversion3d.open_run(path)._repr_html_()
    assert inversion3d.export(path, tmp_path / "all.pdf").read_bytes().startswith(b"%PDF")


def test_a_report_replaces_nothing_unasked(made_up):
    page = made_up.with_suffix(".html")
    page.write_text("mine")
    for output, message in (None, "exists already"), (made_up, "must end in .html"):
        with pytest.raises(inversion3d.InputError, match=message):
            inversion3d.report(made_up, output, overwrite=output is not None)
    assert page.read_text() == "mine"
    inversion3d.report(made_up, overwrite=True)
    assert page.read_text("utf-8").count("<!DOCTYPE html>") == 1


def trace_of(page, plot, meta, key="y"):
    script = f"meta => document.getElementById('{plot}-plot').data.find((t) => t.meta === meta)"
    return np.array(page.evaluate(script, meta)[key], float)


def test_a_tow_a_coast_and_mt_data_have_their_own_plots(browser, extended, tmp_path):
    run = inversion3d.open_run(extended)
    with opened(browser, extended, tmp_path) as page:
        assert "T2" not in page.inner_text("#receivers")
        assert "<b>T1" in page.inner_text("#towed")
        assert len(drawn(page, "depth", "x", 6)) == 6  # the fixed receivers' markers
        assert len(trace_of(page, "depth", "coast"))

        move(page, "tow-frequency", 4)
        towed = run.data.query("receiver == '<b>T1' and frequency == 4.5")
        np.testing.assert_allclose(
            trace_of(page, "tow", "amplitude"), np.hypot(towed.real, towed.imag), 2e-4
        )
        np.testing.assert_allclose(
            1000 * trace_of(page, "tow", "amplitude", "x"), SHOTS - SHOTS[0], atol=0.1
        )
        low = trace_of(page, "navigation", "feather band")[: len(SHOTS)]
        np.testing.assert_allclose(low, feather(EAST + SHOTS) - 0.5, atol=1e-6)

        shallow = page.evaluate("document.getElementById('northing-plot').layout.yaxis.range[0]")
        page.check("#deep")
        page.evaluate(SETTLED)
        deep = page.evaluate("document.getElementById('northing-plot').layout.yaxis.range[0]")
        assert deep > 1.5 * shallow

        page.locator("#outliers tbody tr", has_text="Ty").first.click()
        worst = run.mt_data.query("outlier and channel == 'Ty'").receiver
        assert page.inner_text("#site option:checked") in set(worst)


def test_mt_alone_has_soundings_and_no_csem_curves(browser, mt_alone, tmp_path):
    site = inversion3d.open_run(mt_alone).mt_data.query("receiver == 'R05'")
    with opened(browser, mt_alone, tmp_path) as page:
        assert not page.locator("#data").count()
        move(page, "site", 4)
        zyx = site.query("channel == 'Zyx'")
        np.testing.assert_allclose(trace_of(page, "sounding", "Zyx upper", "x"), PERIODS, 1e-4)
        np.testing.assert_allclose(
            trace_of(page, "sounding", "Zyx upper"), zyx.apparent_resistivity, 1e-4
        )
        np.testing.assert_allclose(trace_of(page, "sounding", "Zyx lower"), zyx.phase + 180, 1e-4)
        np.testing.assert_allclose(trace_of(page, "sounding", "Zyx predicted_upper"), HALF_SPACE)
        move(page, "elements", "Tipper")
        tipper = site.query("channel == 'Tx'")
        np.testing.assert_allclose(trace_of(page, "sounding", "Tx lower"), tipper.imag, 1e-4)
        assert drawn(page, "site-misfit", "y").argmax() == 2
