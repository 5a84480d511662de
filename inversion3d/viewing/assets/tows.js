// Towed receivers' data along their tows, and the corrections to the navigation.

const TOW_KEYS = KEYS.slice(1);

function showTowedCurves(points) {
  const { receivers, labels } = run.tows;
  const place = (curve) => receivers.indexOf(curves.keys[curve][0]);
  const towed = range(curves.keys.length).filter((curve) => place(curve) >= 0);
  const show = () => {
    let chosen = towed;
    for (const key of TOW_KEYS) {
      const numberOf = (curve) => curves.keys[curve][KEYS.indexOf(key)];
      chosen = narrowed(`tow-${key}`, [...chosen].sort((a, b) => numberOf(a) - numberOf(b)), numberOf, (number) => labelOf(key, number));
    }
    const styleOf = ([receiver]) => [literal(labels[receivers.indexOf(receiver)]), receivers.indexOf(receiver)];
    drawCurves("tow", points, chosen.sort((a, b) => place(a) - place(b)), styleOf);
  };
  for (const key of TOW_KEYS) element(`tow-${key}`).addEventListener("input", show);
  show();
}

/** Returns each towed shot's marker, coloured by its rms on the scale of `marker`. */
function shotTraces(marker) {
  return (run.tows?.profiles ?? []).map(({ places, rms }) => ({
    x: km(places.map(([x]) => x)), y: km(places.map(([, y]) => y)), mode: "markers", meta: "shots",
    marker: { ...marker, size: 8, color: rms }, hovertemplate: "Shot: rms %{marker.color:.2f}<extra></extra>",
  }));
}

/** Draws each kind of correction along one tow, in a band of one std where that is known. */
function showCorrections() {
  const [tow] = narrowed("navigation-line", run.tows.profiles, ({ line }) => line, (line) => line || "(no name)");
  const kinds = Object.entries(run.tows.kinds);
  const x = km(tow.distance);
  const layout = { xaxis: axis(`${tow.axis} (km)`, { anchor: `y${kinds.length}`, mirror: "all" }), uirevision: tow.line };
  const traces = kinds.flatMap(([kind, label], k) => {
    const [y, std] = [kind, `${kind}_std`].map((name) => tow.corrections[name]);
    const [low, high] = [-1, 1].map((sign) => y.map((value, shot) => value + sign * std[shot]));
    const known = !std.includes(null);
    const top = 1 - k / kinds.length;
    layout[`yaxis${k ? k + 1 : ""}`] = axis(label, { domain: [top - 0.88 / kinds.length, top], zeroline: true, zerolinecolor: "#aab3be" });
    const band = {
      x: [...x, ...[...x].reverse()], y: [...low, ...high.reverse()], yaxis: `y${k + 1}`, meta: `${kind} band`,
      mode: "lines", line: { width: 0 }, fill: "toself", fillcolor: translucent(PALETTE[0], 0.18), hoverinfo: "skip",
    };
    const line = {
      x, y, yaxis: `y${k + 1}`, meta: kind, customdata: std, mode: x.length > 1 ? "lines" : "markers", line: { color: PALETTE[0], width: 1.8 },
      hovertemplate: `${label}: %{y:.2f}${known ? " ± %{customdata:.2f}" : ""}<br>source at %{x:.3f} km<extra></extra>`,
    };
    return known ? [band, line] : [line];
  });
  draw("navigation-plot", traces, layout);
}

function showNavigation() {
  element("navigation-line").addEventListener("input", showCorrections);
  showCorrections();
}
