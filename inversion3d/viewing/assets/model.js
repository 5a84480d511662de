// Depth slices, sections, the maps and the layered earths.

const { model } = run;
const AXES = ["depth", "northing", "easting"];
const [layerCount, rowCount, columnCount] = AXES.map((name) => model.centres[name].length);
const appraised = "depth_of_investigation" in model.maps;
const REACH_LINE = { color: INK, width: 2, dash: "2px,3px" }; // the depth of investigation
const cellIndex = (layer, row, column) => (layer * rowCount + row) * columnCount + column;
const cutAt = (name) => element(name).valueAsNumber;
const quantity = () => document.querySelector("[name=quantity]:checked").value;
const deep = () => Boolean(element("deep")?.checked);
const modelView = () => (deep() ? model.deep.view : run.view);
const cellOf = (name, kilometres) => model.edges[name].slice(1, -1).filter((edge) => edge <= 1000 * kilometres).length;
const grid = (rows, columns, value) => range(rows).map((row) => range(columns).map((column) => value(row, column)));

/** Returns two traces: the cells' colours, and over them a veil that fades what the data do not see. */
function heatmaps(scale, limits, edges, values, fade, place, withBar) {
  const onScale = scale.logarithmic ? Math.log10 : (value) => value;
  const ticks = scale.logarithmic ? logTicks(...limits) : null;
  const cells = { type: "heatmap", x: km(edges[0]), y: km(edges[1]) };
  const { veil, opacity } = model.paint;
  return [
    {
      ...cells, z: values.map((row) => row.map(onScale)), customdata: values,
      zmin: onScale(limits[0]), zmax: onScale(limits[1]), colorscale: colourScale(scale.fitted ?? scale.colours),
      showscale: withBar, colorbar: colourBar(scale.label, ticks && { tickvals: ticks.map(onScale), ticktext: ticks.map(String) }),
      hoverongaps: false, hovertemplate: `<b>%{customdata:.${scale.rough ? "2r" : scale.unit === "m" ? "0f" : "3r"}} ${scale.unit}</b><br>${place}<extra></extra>`,
    },
    {
      ...cells, z: fade.map((row, j) => row.map((share, i) => (Number.isNaN(values[j][i]) ? 0 : share))), zmin: 0, zmax: 1, colorscale: [[0, translucent(veil, 0)], [1, translucent(veil, opacity)]],
      showscale: false, hoverinfo: "skip", visible: scale.faded && element("fading").checked,
    },
  ];
}

/** Returns lines that cross at a point. They are dark dashes on a light line, to show on any colour.
 * The level one can leave a `gap` in the middle, as a share of the width, where it would hide a thin resistor. */
function crossLines(x, y, gap = 0) {
  const upright = { x0: x / 1000, x1: x / 1000, yref: "y domain", y0: 0, y1: 1 };
  const spans = gap ? [[0, (1 - gap) / 2], [(1 + gap) / 2, 1]] : [[0, 1]];
  const levels = spans.map(([x0, x1]) => ({ y0: y / 1000, y1: y / 1000, xref: "x domain", x0, x1 }));
  const styles = [{ color: "white", width: 1 }, { color: INK, width: 1, dash: "4px,4px" }];
  return [upright, ...levels].flatMap((ends) => styles.map((line) => ({ type: "line", ...ends, line, opacity: 0.7 })));
}

/** Returns the section at one northing or one easting, in the form of the cuts along towlines. */
function straightCut(name) {
  const other = name === "northing" ? "easting" : "northing";
  const along = range(model.centres[other].length);
  const fixed = along.map(() => cutAt(name));
  const distance = (k) => Math.abs(run.receivers[name][k] - model.centres[name][cutAt(name)]);
  const receivers = run.receivers.fixed.filter((k) => distance(k) <= model.nearby);
  return {
    axis: capital(other), edges: model.edges[other], view: modelView()[other], receivers,
    rows: name === "northing" ? fixed : along, columns: name === "northing" ? along : fixed,
    along: receivers.map((k) => run.receivers[other][k]),
  };
}

/** Returns each anomaly's number in the table, at its place on a map. */
function anomalyLabels() {
  return model.anomalies.map(([, row, column], k) => ({
    x: model.centres.easting[column] / 1000, y: model.centres.northing[row] / 1000, text: String(k + 1),
    ax: 16, ay: -16, arrowhead: 0, arrowwidth: 1, arrowcolor: INK, bgcolor: "white", bordercolor: INK,
  }));
}

class ModelView {
  constructor(volumes, maps, seabed, mapFade) {
    Object.assign(this, { volumes, maps, seabed, mapFade, drawn: {} });
    this.update = paced(() => this.show());
    if (model.cuts.length) fill(element("cut"), model.cuts.map((cut, k) => [cut.title.replace("Along", "along"), k]));
    for (const id of [...AXES, "cut", "fading", "deep"]) element(id)?.addEventListener("input", this.update);
    for (const id of ["least", "greatest"]) element(id).addEventListener("change", () => this.takeLimits());
    element("quantities").addEventListener("input", () => {
      this.showLimits();
      this.update();
    });
    document.querySelectorAll("#anomalies tbody tr").forEach((row, k) => {
      row.addEventListener("click", () => this.goTo(model.anomalies[k]));
      row.addEventListener("keydown", ({ key }) => key === "Enter" && row.click());
    });
    this.showLimits();
    this.show();
  }

  get scale() {
    return model.scales[quantity()];
  }

  showLimits() {
    [element("least").value, element("greatest").value] = this.scale.limits.map((limit) => Number(figures(limit)));
  }

  /** Takes the colours' limits from their inputs. If they make no scale, the last ones are put back. */
  takeLimits() {
    const [least, greatest] = ["least", "greatest"].map((id) => element(id).valueAsNumber);
    if (least < greatest && (least > 0 || !this.scale.logarithmic)) Object.assign(this.scale, { limits: [least, greatest], fitted: null });
    this.showLimits();
    this.update();
  }

  moveTo(places) {
    for (const [name, kilometres] of Object.entries(places)) element(name).value = cellOf(name, kilometres);
    this.update();
  }

  /** Moves the cuts to a cell, given as [layer, row, column], and brings them into view. */
  goTo(cell) {
    AXES.forEach((name, k) => (element(name).value = cell[k]));
    this.update();
    element("model").scrollIntoView();
  }

  /** Returns whether a plot was last drawn for another state than this, and notes this one. */
  stale(id, ...state) {
    const now = JSON.stringify([element("fading").checked, deep(), ...state]);
    const before = this.drawn[id];
    this.drawn[id] = now;
    return now !== before;
  }

  show() {
    const at = Object.fromEntries(AXES.map((name) => [name, model.centres[name][cutAt(name)]]));
    const look = [quantity(), this.scale.limits];
    const gap = appraised ? 0.86 : 0;
    const marks = {
      depth: crossLines(at.easting, at.northing),
      northing: crossLines(at.easting, at.depth, gap),
      easting: crossLines(at.northing, at.depth, gap),
    };
    for (const name of AXES) {
      const [id, shapes] = [`${name}-plot`, marks[name]];
      element(`${name}-value`).value = `${at[name].toFixed(0)} m`;
      if (!this.stale(id, look, cutAt(name))) Plotly.relayout(id, { shapes });
      else if (name === "depth") this.showSlice(shapes);
      else {
        const other = name === "northing" ? "easting" : "northing";
        this.showSection(id, straightCut(name), false, { shapes }, ({ x, y }) => this.moveTo({ [other]: x, depth: y }));
      }
    }
    const cut = element("cut")?.value;
    if (cut && this.stale("cut-plot", look, cut)) this.showSection("cut-plot", (deep() ? model.deep : model).cuts[cut], true, { uirevision: cut });
    const column = [cutAt("northing"), cutAt("easting")];
    for (const [name, { scale }] of Object.entries(model.maps)) {
      const id = `${name}-plot`;
      const layout = appraised && name === "transverse_resistance" ? { shapes: marks.depth, annotations: anomalyLabels() } : {};
      if (this.stale(id)) this.showMap(id, scale, this.maps[name], this.mapFade, layout);
      else if (layout.shapes && this.stale(`${id} marks`, column)) Plotly.relayout(id, { shapes: layout.shapes });
    }
    if (appraised && this.stale("profile-plot", column)) showProfile(this, ...column, ({ y }) => this.moveTo({ depth: y }));
    this.showValues(at);
  }

  showValues(at) {
    const cell = cellIndex(...AXES.map(cutAt));
    const below = at.depth - this.seabed(cellIndex(0, cutAt("northing"), cutAt("easting")));
    const inSea = Number.isNaN(this.volumes.rho_v(cell));
    element("at-place").textContent = inSea ? "in the sea" : `${below.toFixed(0)} m below the seabed`;
    for (const [name, { unit, rough }] of Object.entries(model.scales)) {
      const value = this.volumes[name](cell);
      const text = rough ? Number(value.toPrecision(2)) : figures(value);
      element(`at-${name}`).textContent = inSea ? "–" : `${text} ${unit}`.trim();
    }
  }

  showMap(id, scale, values, fade, layout) {
    const edges = [model.edges.easting, model.edges.northing];
    const [colours, veil] = [values, fade].map((value) => grid(rowCount, columnCount, (row, column) => value(cellIndex(0, row, column))));
    const cells = heatmaps(scale, scale.limits, edges, colours, veil, "easting %{x:.2f}, northing %{y:.2f} km", true);
    cells[0].colorbar = mapBar(id, cells[0].colorbar);
    const traces = [...cells, ...shoreTraces(false), ...towlineTraces(), receiverTrace()];
    draw(id, traces, mapLayout(layout, modelView()), ({ x, y }) => this.moveTo({ easting: x, northing: y }));
  }

  showSlice(shapes) {
    const first = cellIndex(cutAt("depth"), 0, 0);
    const [values, fade] = [quantity(), "fade"].map((name) => this.volumes[name]).map((volume) => (k) => volume(first + k));
    const wet = range(rowCount * columnCount).some((k) => Number.isNaN(values(k)));
    this.showMap("depth-plot", this.scale, values, fade, { shapes, plot_bgcolor: wet ? model.paint.sea : "white" });
  }

  /** Draws a section. The rock is drawn one cell up into the sea, which is then laid over it along the true seabed. */
  showSection(id, cut, withBar, layout, onClick) {
    const { rho_v: rock, fade, [quantity()]: volume } = this.volumes;
    const cells = grid(layerCount, cut.rows.length, (layer, k) => {
      const cell = cellIndex(layer, cut.rows[k], cut.columns[k]);
      return Number.isNaN(rock(cell)) ? cell + rowCount * columnCount : cell;
    });
    const [values, veil] = [volume, fade].map((value) => cells.map((row) => row.map((cell) => value(cell))));
    const floor = cut.rows.map((row, k) => this.seabed(cellIndex(0, row, cut.columns[k])));
    const middles = cut.rows.map((_, k) => (cut.edges[k] + cut.edges[k + 1]) / 2);
    const seabed = {
      x: km([cut.edges[0], ...middles, cut.edges.at(-1)]), y: km([floor[0], ...floor, floor.at(-1)]),
      mode: "lines", line: { color: INK, width: 1.2 }, fill: "tozeroy", fillcolor: model.paint.sea, hoverinfo: "skip",
    };
    const receivers = receiverTrace({ numbers: cut.receivers, x: km(cut.along), y: km(cut.receivers.map((k) => run.receivers.depth[k])) });
    const place = "%{x:.2f} km, depth %{y:.3f} km";
    const traces = heatmaps(this.scale, this.scale.limits, [cut.edges, model.edges.depth], values, veil, place, withBar);
    const view = [Math.max(cut.view[0], cut.edges[0]), Math.min(cut.view[1], cut.edges.at(-1))];
    const land = run.shore && {
      x: km(cut.edges.flatMap((edge) => [edge, edge]).slice(1, -1)), y: floor.flatMap((depth) => Array(2).fill(depth > 0 ? NaN : 0)),
      mode: "lines", line: { color: run.shore.paint.coast, width: 9 }, hoverinfo: "skip",
    };
    draw(id, [...traces, seabed, receivers, ...(land ? [land] : []), ...(appraised ? this.reachTraces(cut, seabed.x) : [])], {
      xaxis: axis(`${cut.axis} (km)`, { range: km(view), showgrid: false }),
      yaxis: axis("Depth (km)", { range: km(modelView().depth).reverse(), showgrid: false }),
      ...layout,
    }, onClick);
  }

  /** Returns the depth of investigation along a cut, as dark dots on a light line. `x` holds its ends and its columns' middles. */
  reachTraces(cut, x) {
    const reach = cut.rows.map((row, k) => this.maps.depth_of_investigation(cellIndex(0, row, cut.columns[k])));
    const y = km([reach[0], ...reach, reach.at(-1)]);
    return [{ color: translucent("#ffffff", 0.7), width: 2 }, REACH_LINE].map((line) => ({ x, y, mode: "lines", line, meta: "reach", hoverinfo: "skip" }));
  }
}

function showLayers() {
  const depths = km(run.layers.edges.flatMap((edge) => [edge, edge]).slice(1, -1));
  const traces = [["rho_h", PALETTE[0]], ["rho_v", RED]].flatMap(([name, color]) =>
    run.layers[name].map((values, k) => ({
      x: values.flatMap((value) => [value, value]), y: depths, mode: "lines", line: { color, width: 1.2 }, opacity: 0.7,
      name: model.scales[name].symbol, legendgroup: name, showlegend: k === 0,
      hovertemplate: `${literal(run.receivers.name[k])}: %{x:.3r} Ωm`,
    })));
  draw("layers-plot", traces, {
    xaxis: logAxis("Resistivity (Ωm)", traces.flatMap((trace) => trace.x)),
    yaxis: axis("Depth below the seabed (km)", { range: [depths.at(-1), 0] }), ...LEGEND_ABOVE,
  });
}

async function showModel() {
  const parts = [unpackAll(model.volumes), unpackAll(model.maps), unpack(model.seabed), unpack(model.map_fade)];
  new ModelView(...(await Promise.all(parts)));
  if (run.layers.edges) showLayers();
}
