// Observed and predicted amplitude and phase against offset, or along a tow.

const { curves } = run;
const KEYS = ["receiver", "line", "frequency", "channel"];
const ALL = "all";

function labelOf(key, number) {
  const label = curves.labels[key][number];
  return key === "frequency" ? `${Number(label.toPrecision(6))} Hz` : label || "(no name)";
}

/** Shows the curves of a receiver, and of a line, frequency and channel if given, each by its number. */
function choose(...numbers) {
  numbers.forEach((number, column) => {
    element(KEYS[column]).value = number;
    chosenCurves();
  });
  element("receiver").dispatchEvent(new Event("input"));
}

/** Brings a receiver's data into view: its CSEM curves, or else its sounding. */
function goToReceiver(receiver) {
  if (!curves?.keys.some(([own]) => own === receiver)) return goToSite(receiver);
  choose(receiver);
  element("data").scrollIntoView();
}

/** Each list offers only what the choices before it leave. Returns the curves that are chosen. */
function chosenCurves() {
  let left = range(curves.keys.length);
  KEYS.forEach((key, column) => {
    const numbers = [...new Set(left.map((curve) => curves.keys[curve][column]))].sort((a, b) => a - b);
    const options = numbers.map((number) => [labelOf(key, number), number]);
    const select = element(key);
    const untouched = !select.value;
    fill(select, key === "frequency" && numbers.length > 1 ? [[ALL, ALL], ...options] : options);
    if (untouched && column) select.value = curves.keys[curves.first][column];
    if (untouched && key === "frequency" && numbers.length > 1) select.value = ALL;
    if (!select.value) select.selectedIndex = 0;
    left = left.filter((curve) => select.value === ALL || curves.keys[curve][column] === Number(select.value));
  });
  return left;
}

const rowsOf = (curve) => range(curves.starts[curve + 1] - curves.starts[curve]).map((k) => curves.starts[curve] + k);

/** Returns how observed values are marked: outliers as red crosses, and with bars if `std` is given. */
function observedMarks(points, rows, color, symbol, std) {
  return {
    mode: "markers",
    marker: {
      size: rows.map((row) => (points.outlier(row) ? 9 : 5.5)), line: { width: 0 }, opacity: 0.85,
      color: rows.map((row) => (points.outlier(row) ? RED : color)),
      symbol: rows.map((row) => (points.outlier(row) ? "x" : symbol)),
    },
    error_y: std && { array: rows.map(std), color: `${color}70`, thickness: 1, width: 0 },
  };
}

function curveTraces(points, curve, name, colourNumber) {
  const rows = rowsOf(curve);
  const color = PALETTE[colourNumber % PALETTE.length];
  const position = curves.axes[curve] === "Offset" ? "offset" : "source at";
  const common = (role, yaxis, format) => ({
    name, legendgroup: name, showlegend: false, meta: role, yaxis,
    hovertemplate: `${capital(role.replace("_", " "))} %{y:${format}}<br>${name}, ${position} %{x:.3f} km<extra></extra>`,
  });
  const observed = (role, yaxis, format, symbol, std) => ({
    ...common(role, yaxis, format), ...observedMarks(points, rows, color, symbol, std), x: km(rows.map(points.position)), y: rows.map(points[role]),
  });
  const broken = (value) => rows.flatMap((row) => (points.joined(row) ? [value(row)] : [NaN, value(row)]));
  const alone = (row) => !points.joined(row) && !(row < rows.at(-1) && points.joined(row + 1));
  const predicted = (role, yaxis, format) => ({
    ...common(role, yaxis, format), mode: rows.some(alone) ? "lines+markers" : "lines", x: km(broken(points.position)), y: broken(points[role]),
    line: { color, width: 1.4 },
    marker: { symbol: "line-ew", size: broken((row) => (alone(row) ? 9 : 0)), line: { color, width: 1.4 }, opacity: 1 },
  });
  const phaseStd = (row) => Math.min((180 / Math.PI) * (points.std(row) / points.amplitude(row)), 180);
  const lines = [{ ...predicted("predicted_amplitude", "y", ".3e"), showlegend: true }, predicted("predicted_phase", "y2", ".1f")];
  return !run.misfits ? lines : [
    ...lines,
    observed("amplitude", "y", ".3e", "circle", points.std),
    observed("phase", "y2", ".1f", "circle", phaseStd),
    observed("real_residual", "y3", ".2f", "circle"),
    observed("imag_residual", "y3", ".2f", "diamond"),
  ];
}

function inlierResiduals(points, rows) {
  const inliers = rows.filter((row) => !points.outlier(row));
  return inliers.flatMap((row) => [points.real_residual(row), points.imag_residual(row)]).filter(Number.isFinite);
}

function residualRange(points, rows) {
  const reach = 1.15 * inlierResiduals(points, rows).reduce((most, residual) => Math.max(most, Math.abs(residual)), 3);
  return [-reach, reach];
}

function describeFit(points, rows) {
  const residuals = inlierResiduals(points, rows);
  const rms = Math.sqrt(residuals.reduce((sum, residual) => sum + residual ** 2, 0) / residuals.length);
  const outliers = rows.filter(points.outlier).length;
  const without = outliers ? ` without ${outliers} outlier${outliers > 1 ? "s" : ""} (×)` : "";
  return `${rows.length} data` + (residuals.length ? `, rms ${rms.toFixed(2)}${without}` : "");
}

/** Returns the range in log10, from the amplitudes alone: error bars that reach zero would stretch it without end. */
function amplitudeRange(points, rows) {
  const logs = rows.flatMap((row) => [points.amplitude(row), points.predicted_amplitude(row)]).filter(Number.isFinite).map(Math.log10);
  const top = logs.reduce((a, b) => Math.max(a, b), -30);
  const bottom = Math.max(logs.reduce((a, b) => Math.min(a, b), top), top - 10);
  return [Math.min(bottom - 0.3, Math.floor(top) - 0.1), Math.max(top + 0.3, Math.ceil(bottom) + 0.1)];
}

/** Stacks two panels on one horizontal axis, above a third for residuals if there are any. */
function stackedLayout(points, rows, across, upper, lower) {
  const domains = run.misfits ? [[0.56, 1], [0.21, 0.53], [0, 0.18]] : [[0.47, 1], [0, 0.43]];
  return {
    xaxis: { ...across, anchor: `y${domains.length}`, mirror: "all" },
    yaxis: { ...upper, domain: domains[0] },
    yaxis2: { ...lower, domain: domains[1] },
    ...(run.misfits && { yaxis3: axis("Residual (std)", { domain: domains[2], range: residualRange(points, rows), zeroline: true, zerolinecolor: "#aab3be" }) }),
    ...LEGEND_ABOVE, margin: { l: 74, r: 16, t: 28, b: 50 },
  };
}

/** Draws curves of one channel, and states their fit. `styleOf` gives each one's name and the number of its colour. */
function drawCurves(id, points, chosen, styleOf) {
  const rows = chosen.flatMap(rowsOf);
  const name = curves.labels.channel[curves.keys[chosen[0]].at(-1)];
  const phased = rows.some((row) => Number.isFinite(points.phase(row)) || Number.isFinite(points.predicted_phase(row)));
  element(`${id}-fit`).value = describeFit(points, rows);
  const amplitude = axis(`Amplitude of ${literal(name)} (${curves.units[chosen[0]]})`, {
    type: "log", dtick: 1, exponentformat: "power", range: amplitudeRange(points, rows),
  });
  const phase = axis(phased ? "Phase (°)" : "No phase", { showticklabels: phased, showgrid: phased });
  draw(`${id}-plot`, chosen.flatMap((curve) => curveTraces(points, curve, ...styleOf(curves.keys[curve]))), {
    ...stackedLayout(points, rows, axis(`${curves.axes[chosen[0]]} (km)`), amplitude, phase), uirevision: String(chosen),
  });
}

/** Returns the markers of those fixed receivers that can be chosen, with the chosen one in red. */
function chooserTrace(numbers, chosen) {
  return receiverTrace({ numbers, marker: { color: numbers.map((k) => (k === chosen ? RED : "white")) } });
}

function showCurves(points) {
  const chosen = chosenCurves();
  const [receiver, line] = curves.keys[chosen[0]];
  drawCurves("curve", points, chosen, ([, , frequency]) => [labelOf("frequency", frequency), frequency]);
  const tow = run.towlines.filter((towline) => towline.name === curves.labels.line[line]);
  const recording = new Set(curves.keys.map(([own]) => own));
  const traces = [...backdrop(), ...towlineTraces(tow, RED, 2), chooserTrace(run.receivers.fixed.filter((k) => recording.has(k)), receiver)];
  draw("chooser-plot", traces, mapLayout(), ({ customdata }) => choose(customdata));
}

async function showData() {
  const points = await unpackAll(curves.points);
  for (const key of KEYS) element(key).addEventListener("input", () => showCurves(points));
  showCurves(points);
  if (run.tows) showTowedCurves(points);
}
