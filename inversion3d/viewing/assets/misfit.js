// The misfit by receiver, by frequency and offset, as a histogram, and against iteration; the outliers.

function showByOffset(colours) {
  const { misfits } = run;
  const [least, greatest] = misfits.limits;
  const rows = range(misfits.frequencies.length);
  const ticked = rows.filter((row) => row % Math.ceil(rows.length / 10) === 0);
  draw("offset-misfit-plot", [{
    ...colours, type: "heatmap", x: km(misfits.offset_edges), y: rows, z: misfits.by_offset, zmin: least, zmax: greatest,
    xgap: 1, ygap: 1, hoverongaps: false, hovertemplate: "rms %{z:.2f}<extra></extra>",
  }], {
    xaxis: axis("Offset (km)", { showgrid: false }),
    yaxis: axis("Frequency (Hz)", { showgrid: false, tickvals: ticked, ticktext: ticked.map((row) => String(Number(misfits.frequencies[row].toPrecision(4)))) }),
  });
}

function showMisfit() {
  const { misfits, receivers } = run;
  const [least, greatest] = misfits.limits;
  const colours = { colorscale: colourScale(misfits.colours), colorbar: colourBar("rms") };
  const scale = { ...colours, colorbar: mapBar("receiver-misfit-plot", colours.colorbar), cmin: least, cmax: greatest };
  const spots = receiverTrace({
    named: true,
    hovertext: receivers.fixed.map((k) => `${literal(receivers.name[k])}: rms ${receivers.rms[k]?.toFixed(2) ?? "unknown"}`),
    marker: { ...scale, symbol: "circle", size: receivers.name.length > 150 ? 9 : 16, color: receivers.fixed.map((k) => receivers.rms[k]) },
  });
  const marks = [...shotTraces(scale), ...(receivers.fixed.length ? [spots] : [])];
  marks.forEach(({ marker }, k) => (marker.showscale = k === 0));
  draw("receiver-misfit-plot", [...backdrop(), ...marks], mapLayout(), ({ customdata }) => customdata !== undefined && goToReceiver(customdata));
  if (curves) showByOffset(colours);

  const edges = misfits.residual_edges;
  draw("histogram-plot", [
    {
      type: "bar", name: "residuals", x: misfits.counts.map((_, k) => (edges[k] + edges[k + 1]) / 2), y: misfits.counts,
      marker: { color: "#7fa6cc" }, hovertemplate: "%{y}<extra></extra>",
    },
    { name: "pure noise", x: misfits.expected[0], y: misfits.expected[1], mode: "lines", line: { color: INK, width: 1.5 }, hoverinfo: "skip" },
  ], { xaxis: axis("Residual (std)"), yaxis: axis("Count"), bargap: 0.06, ...LEGEND_ABOVE });
}

function showOutliers() {
  const { easting, northing, count } = run.outliers;
  const most = count.reduce((a, b) => Math.max(a, b), 4);
  const crosses = {
    x: km(easting), y: km(northing), customdata: count, mode: "markers", hovertemplate: "%{customdata} here<extra></extra>",
    marker: { symbol: "x", color: RED, size: count.map((data) => 5 + 5 * Math.sqrt(data / most)), line: { width: 0 } },
  };
  draw("outlier-plot", [...backdrop(), crosses, receiverTrace()], mapLayout());
  for (const row of document.querySelectorAll("#outliers tbody tr")) {
    const show = () => {
      const keys = JSON.parse(row.dataset.keys);
      if (soundings?.channels.includes(keys.at(-1))) return goToSite(run.receivers.name.indexOf(keys[0]));
      // Frequencies among the labels are rounded.
      const numberOf = (label, column) => curves.labels[KEYS[column]].findIndex((each) => each === label || (column === 2 && Math.abs(each / label - 1) < 1e-9));
      choose(...keys.map(numberOf));
      element("data").scrollIntoView();
    };
    row.addEventListener("click", show);
    row.addEventListener("keydown", ({ key }) => key === "Enter" && show());
  }
}

function iterationAxis() {
  return axis("Iteration", run.history.rms.length < 9 ? { dtick: 1 } : {});
}

function showRms() {
  const { rms, inlier_rms: inliers, csem_rms: csem, mt_rms: mt, target } = run.history;
  const course = (name, y, color) => ({
    name, y, mode: "lines+markers", line: { color, width: 1.6 }, marker: { size: 5 }, hovertemplate: "Iteration %{x}: rms %{y:.3f}<extra></extra>",
  });
  const traces = [
    course("all data", rms, INK),
    ...(inliers ? [course("without outliers", inliers, PALETTE[0])] : []),
    ...(csem && mt ? [course("CSEM", csem, PALETTE[1]), course("MT", mt, PALETTE[2])] : []),
    { name: "target", x: [0, rms.length - 1], y: [target, target], mode: "lines", line: { color: "#7d8896", dash: "dot", width: 1.5 }, hoverinfo: "skip" },
  ];
  draw("rms-plot", traces, { xaxis: iterationAxis(), yaxis: logAxis("rms", traces.flatMap((trace) => trace.y)), ...LEGEND_ABOVE });
}
