// The data and their misfit along a towline, by midpoint and offset.

const PSEUDO_KEYS = ["line", "field", "frequency"];

function pseudoLabel(key, value) {
  return key === "frequency" ? `${Number(value.toPrecision(3))} Hz` : value || "(no name)";
}

/** Each list offers only what the choices before it leave. Returns the section that is chosen. */
function chosenPseudosection() {
  let left = run.pseudosections.sections;
  for (const key of PSEUDO_KEYS) left = narrowed(`pseudo-${key}`, left, (section) => section[key], (value) => pseudoLabel(key, value));
  return left[0];
}

async function showPseudosection() {
  const section = chosenPseudosection();
  const points = await unpackAll(section.points);
  const rows = range(section.points.offset.count);
  const receivers = rows.map((row) => Math.round(points.receiver(row)));
  const offsets = km(rows.map(points.offset));
  const tile = section.tile && km(section.tile); // A towed array's entries are tiles, with longer offsets lower.
  const [marks, marker] = tile
    ? [{ type: "bar", width: tile[0], y: rows.map(() => tile[1]), base: offsets.map((offset) => offset - tile[1] / 2) }, { line: { width: 0 } }]
    : [{ mode: "markers", y: offsets }, { symbol: "square", size: rows.length > 400 ? 7 : 10 }];
  const plot = (id, values, words, colours) => draw(id, [{
    ...marks, x: km(rows.map(points.midpoint)), customdata: receivers, hoverinfo: "text",
    hovertext: rows.map((row) => `${literal(run.receivers.name[receivers[row]])}: ${words(row)}`),
    marker: { ...marker, color: values, showscale: true, ...colours },
  }], {
    xaxis: axis(`${section.axis} (km)`), yaxis: axis("Offset (km)", { autorange: tile ? "reversed" : true }),
    plot_bgcolor: "#e9edf2", barmode: "overlay", uirevision: `${section.line} ${Boolean(tile)}`,
  }, ({ customdata }) => goToReceiver(customdata));

  const { contrast } = section;
  const ticks = logTicks(1 / contrast, contrast);
  plot("pseudo-data-plot", rows.map((row) => Math.log10(points.amplitude(row))), (row) => `${figures(points.amplitude(row))} × usual`, {
    colorscale: colourScale(run.pseudosections.colours), cmin: -Math.log10(contrast), cmax: Math.log10(contrast),
    colorbar: colourBar(run.pseudosections.label, { tickvals: ticks.map(Math.log10), ticktext: ticks.map(String) }),
  });
  plot("pseudo-misfit-plot", rows.map(points.rms), (row) => `rms ${points.rms(row).toFixed(2)}`, {
    colorscale: colourScale(run.misfits.colours), cmin: 0, cmax: run.misfits.limits[1], colorbar: colourBar("rms"),
  });
}

async function showPseudosections() {
  for (const key of PSEUDO_KEYS) element(`pseudo-${key}`).addEventListener("input", showPseudosection);
  await showPseudosection();
}
