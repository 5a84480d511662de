// MT data against period, and their misfit by period and by site.

const { soundings } = run;
const SOUNDING_MARGIN = 1.6; // the factor by which the axis passes the apparent resistivities
const periodAxis = (more) => axis("Period (s)", { type: "log", dtick: 1, minor: { ticks: "outside", ticklen: 2 }, ...more });

function chooseSite(receiver) {
  element("site").value = receiver;
  element("site").dispatchEvent(new Event("input"));
}

function goToSite(receiver) {
  chooseSite(receiver);
  element("soundings").scrollIntoView();
}

function soundingTraces(points, rows, channel) {
  const color = soundings.colours[channel];
  const common = (role, yaxis) => ({
    x: rows.map(points.period), y: rows.map(points[role]), name: channel, legendgroup: channel, showlegend: false, meta: `${channel} ${role}`, yaxis,
    hovertemplate: `${channel}, ${role.replace(/_?(upper|lower)/, "").replace("_", " ") || "observed"}: %{y:.4~r}<br>period %{x:.4~r} s<extra></extra>`,
  });
  const predicted = (role, yaxis) => ({
    ...common(role, yaxis), mode: rows.map(points[role]).filter(Number.isFinite).length === 1 ? "markers" : "lines", connectgaps: true,
    line: { color, width: 1.4 }, marker: { symbol: "line-ew", line: { color, width: 1.4 } },
  });
  const observed = (role, yaxis, symbol) => ({
    ...common(role, yaxis), ...observedMarks(points, rows, color, symbol, points[`${role}_std`]),
  });
  const lines = [{ ...predicted("predicted_upper", "y"), showlegend: true }, predicted("predicted_lower", "y2")];
  return !run.misfits ? lines : [
    ...lines,
    observed("upper", "y", "circle"),
    observed("lower", "y2", "circle"),
    observed("real_residual", "y3", "circle"),
    observed("imag_residual", "y3", "diamond"),
  ];
}

function showSounding(points) {
  const site = Number(element("site").value);
  const own = range(soundings.points.site.length).filter((row) => points.site(row) === site);
  const rowsIn = (channel) => own.filter((row) => soundings.channels[points.channel(row)] === channel);
  const offered = soundings.pairs.filter(({ channels }) => channels.some((channel) => rowsIn(channel).length));
  const [pair] = narrowed("elements", offered, ({ title }) => title, (title) => title);
  const channels = pair.channels.filter((channel) => rowsIn(channel).length);
  const rows = channels.flatMap(rowsIn);
  // The range is that of the values alone: error bars that reach zero would stretch it without end.
  const values = rows.flatMap((row) => [points.upper(row), points.predicted_upper(row)]).filter((value) => value > 0);
  const ends = [Math.min(...values) / SOUNDING_MARGIN, Math.max(...values) * SOUNDING_MARGIN];
  const upper = pair.logarithmic && values.length ? logAxis(pair.upper, ends) : axis(pair.upper);
  element("sounding-fit").value = describeFit(points, rows);
  draw("sounding-plot", channels.flatMap((channel) => soundingTraces(points, rowsIn(channel), channel)), {
    ...stackedLayout(points, rows, periodAxis(), upper, axis(pair.lower)), uirevision: `${site} ${pair.title}`,
  });
  draw("site-plot", [...backdrop(), chooserTrace(soundings.sites, site)], mapLayout(), ({ customdata }) => chooseSite(customdata));
}

function showMtMisfit() {
  const { sites, periods, edges, by_channel: byChannel, by_site: bySite, by_both: byBoth } = soundings.misfits;
  const columns = range(sites.length);
  const names = sites.map((k) => run.receivers.name[k]);
  const ticked = columns.filter((k) => k % Math.ceil(sites.length / 20) === 0);
  const siteAxis = () => axis("Site", { showgrid: false, automargin: true, tickvals: ticked, ticktext: ticked.map((k) => short(names[k])) });
  const target = [{ type: "line", xref: "x domain", x0: 0, x1: 1, y0: soundings.target, y1: soundings.target, line: { color: "#7d8896", dash: "dot", width: 1.5 } }];
  const rmsAxis = () => axis("rms", { rangemode: "tozero" });
  const toSite = ({ x }) => goToSite(sites[x]);
  draw("site-period-plot", [{
    type: "heatmap", x: columns, y: edges, z: byBoth, zmin: run.misfits.limits[0], zmax: run.misfits.limits[1],
    colorscale: colourScale(run.misfits.colours), colorbar: colourBar("rms"), hoverongaps: false,
    text: periods.map((period) => names.map((name) => `${literal(name)}, ${figures(period)} s`)), hovertemplate: "%{text}: rms %{z:.2f}<extra></extra>",
  }], { xaxis: siteAxis(), yaxis: periodAxis({ showgrid: false, range: [edges.at(-1), edges[0]].map(Math.log10) }) }, toSite);
  draw("period-misfit-plot", Object.entries(byChannel).map(([name, y]) => ({
    name, x: periods, y, mode: "lines+markers", connectgaps: true, line: { color: soundings.colours[name], width: 1.4 }, marker: { size: 5 },
    hovertemplate: `${name}, %{x:.4~r} s: rms %{y:.2f}<extra></extra>`,
  })), { xaxis: periodAxis(), yaxis: rmsAxis(), shapes: target, ...LEGEND_ABOVE });
  draw("site-misfit-plot", [{
    type: "bar", x: columns, y: bySite, marker: { color: "#7fa6cc" }, hovertext: names.map(literal), hovertemplate: "%{hovertext}: rms %{y:.2f}<extra></extra>",
  }], { xaxis: siteAxis(), yaxis: rmsAxis(), shapes: target }, toSite);
}

function showSoundings() {
  const points = Object.fromEntries(Object.entries(soundings.points).map(([name, values]) => [name, (row) => values[row] ?? NaN]));
  fill(element("site"), soundings.sites.map((k) => [run.receivers.name[k], k]));
  for (const id of ["site", "elements"]) element(id).addEventListener("input", () => showSounding(points));
  chooseSite(soundings.first);
  if (soundings.misfits) showMtMisfit();
}
