// The receivers' orientations: on a map, and against iteration.

/** Draws one part of the poses against iteration. What is undetermined is dotted, and gives no value. */
function showCourses() {
  const part = element("part").value;
  const { label, unit, courses, solved, undetermined } = run.history.poses[part];
  const fromLast = element("from-last").checked;
  const shown = range(courses.length).filter((k) => solved[k] && !(fromLast && undetermined[k]));
  const traces = shown.map((k) => {
    const name = run.receivers.name[k];
    const y = courses[k].map((value) => value - (fromLast ? courses[k].at(-1) : 0));
    const doubt = undetermined[k];
    return {
      y, mode: "lines", name: short(name) + (doubt ? " (undetermined)" : ""),
      showlegend: doubt || shown.length <= PALETTE.length,
      line: doubt ? { color: "#98a2ae", dash: "dot", width: 1.2 } : { color: PALETTE[k % PALETTE.length], width: 1.6 },
      hovertemplate: `${literal(name)}: ${doubt ? "undetermined" : `%{y:.2f} ${unit}`}<extra></extra>`,
    };
  });
  const title = fromLast ? `${capital(part)} less its last value (${unit})` : label;
  const ticks = part === "heading" && !fromLast && shown.length > 3 ? { dtick: 45 } : {};
  draw("course-plot", traces, { xaxis: iterationAxis(), yaxis: axis(title, ticks), showlegend: true, uirevision: title });
}

function showConvergence() {
  showRms();
  if (!element("part")) return;
  fill(element("part"), Object.keys(run.history.poses).map((name) => [name, name]));
  for (const id of ["part", "from-last"]) element(id).addEventListener("input", showCourses);
  showCourses();
}

function showHeadings() {
  const { name, heading, easting, northing, fixed: numbers } = run.receivers;
  const known = numbers.filter((k) => heading[k] !== null);
  const length = name.length <= NAMED_RECEIVERS ? 30 : 17;
  // An annotation's arrow runs to its point, so these carry their head at the start.
  const annotations = known.map((k) => ({
    x: easting[k] / 1000, y: northing[k] / 1000, text: "", arrowside: "start", startarrowhead: 2, arrowwidth: 1.5, arrowcolor: PALETTE[0],
    ax: length * Math.sin((heading[k] * Math.PI) / 180), ay: -length * Math.cos((heading[k] * Math.PI) / 180),
  }));
  const textposition = known.map((k) => (Math.cos((heading[k] * Math.PI) / 180) > 0 ? "bottom center" : "top center"));
  draw("heading-plot", [
    ...backdrop(),
    receiverTrace({
      numbers: known, named: true, textposition, showlegend: false,
      marker: { symbol: "circle", size: 6, color: PALETTE[0], line: { width: 0 } },
      hovertext: known.map((k) => `${literal(name[k])}: ${heading[k].toFixed(1)}°`),
    }),
    receiverTrace({
      numbers: numbers.filter((k) => heading[k] === null), named: true, name: "undetermined",
      marker: { symbol: "x", color: RED, line: { width: 0 } },
    }),
  ], mapLayout({ annotations, ...LEGEND_ABOVE }));
}
