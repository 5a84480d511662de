// What all the plots share. Plotly draws them, with lengths in kilometres.

const run = JSON.parse(document.getElementById("run").textContent);
const element = (id) => document.getElementById(id);
const km = (metres) => metres.map((x) => x / 1000);
const range = (count) => Array.from({ length: count }, (_, k) => k);
const capital = (word) => word[0].toUpperCase() + word.slice(1);
const figures = (value) => (Math.abs(value) >= 1000 ? value.toFixed(0) : value.toPrecision(3));
const colourScale = (colours) => colours.map((colour, k) => [k / (colours.length - 1), colour]);
const translucent = (hex, alpha) => `rgba(${hex.match(/\w\w/g).map((pair) => parseInt(pair, 16))},${alpha})`;

const INK = "#1d2733";
const RED = "#c23b22";
const PALETTE = [
  "#1b5e9e", "#d9730d", "#1f7a4d", "#8250b5", "#0e8f9e",
  "#b23a74", "#7a6a14", "#5c6f82", "#6b3f2a", "#5a9bd8",
];
const NAMED_RECEIVERS = 30;

/** Plotly reads tags and links in its text, so a user's text must be escaped for it too. */
const literal = (text) => text.replace(/[&<>%]/g, (character) => `&#${character.charCodeAt(0)};`);
const short = (text) => literal([...text].length > 14 ? [...text].slice(0, 13).join("") + "…" : text);

function fill(select, options) {
  const before = select.value;
  select.replaceChildren(...options.map(([text, value]) => new Option(text, value)));
  if (options.some(([, value]) => String(value) === before)) select.value = before;
}

/** Fills a list with the distinct values of some items, and returns the items that have the chosen value. */
function narrowed(id, items, valueOf, labelOf) {
  fill(element(id), [...new Set(items.map(valueOf))].map((value) => [labelOf(value), value]));
  return items.filter((item) => String(valueOf(item)) === element(id).value);
}

/** Calls `work` once for each frame in which it was asked for, so a slider never lags behind. */
function paced(work) {
  let waiting = false;
  return () => {
    if (waiting) return;
    waiting = true;
    requestAnimationFrame(() => {
      waiting = false;
      work();
    });
  };
}

function axis(title, more = {}) {
  return {
    title: { text: title, standoff: 8 }, showline: true, mirror: true, linecolor: "#7d8896",
    ticks: "outside", ticklen: 4, gridcolor: "#edf0f3", zeroline: false, exponentformat: "none",
    ...more,
  };
}

/** Returns round ticks for a log scale, from the coarsest series that has four within the limits. */
function logTicks(least, greatest) {
  const first = Math.floor(Math.log10(least));
  const decades = range(Math.ceil(Math.log10(greatest)) - first + 1).map((k) => 10 ** (first + k));
  let ticks;
  for (const steps of [[1], [1, 3], [1, 2, 5], [1, 1.5, 2, 3, 5, 7], [1, 1.2, 1.5, 2, 3, 4, 5, 6, 8, 9]]) {
    ticks = decades.flatMap((decade) => steps.map((step) => Number((step * decade).toPrecision(2))));
    ticks = ticks.filter((tick) => least <= tick && tick <= greatest);
    if (ticks.length >= 4) break;
  }
  return ticks.length > 1 ? ticks : [least, greatest];
}

function logAxis(title, values) {
  const known = values.filter((value) => value > 0);
  const least = known.reduce((a, b) => Math.min(a, b)) / 1.1;
  const greatest = known.reduce((a, b) => Math.max(a, b)) * 1.1;
  const tickvals = logTicks(least, greatest);
  return axis(title, { type: "log", tickvals, range: [least, greatest].map(Math.log10) });
}

function colourBar(title, more = {}) {
  return { title: { text: title, side: "right" }, thickness: 13, outlinewidth: 0, ticks: "outside", ticklen: 3, exponentformat: "none", ...more };
}

const LEGEND_ABOVE = { showlegend: true, legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", bgcolor: "transparent" } };

/** Draws or redraws a plot. The user's zoom lasts for as long as the layout's `uirevision` does. */
function draw(id, traces, layout, onClick) {
  const plot = element(id);
  const fresh = !plot.data;
  const common = {
    margin: { l: 64, r: 16, t: 28, b: 50 }, showlegend: false, hovermode: "closest", uirevision: id,
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: INK },
    hoverlabel: { bgcolor: "white", bordercolor: "#7d8896", font: { color: INK } },
  };
  Plotly.react(plot, traces, { ...common, ...layout }, {
    responsive: true, displaylogo: false, showTips: false, doubleClick: "reset",
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
    toImageButtonOptions: { filename: `${run.name}-${id.replace("-plot", "")}`, scale: 3 },
  });
  if (fresh && onClick) plot.on("plotly_click", ({ points }) => onClick(points[0]));
}

function mapLayout(more = {}, view = run.view) {
  const roomy = run.tows && { tickformat: "~f", automargin: true }; // A short tow's ticks have fractions of a kilometre.
  const frame = (name) => ({ range: km(view[name]), constrain: "domain", showgrid: false, ...roomy });
  return {
    xaxis: axis("Easting (km)", frame("easting")),
    yaxis: axis("Northing (km)", { ...frame("northing"), scaleanchor: "x" }),
    ...more,
  };
}

/** Makes a colour bar about as tall as its map, whose equal axes may not fill the plot. */
function mapBar(id, bar) {
  const [width, height] = ["easting", "northing"].map((name) => run.view[name][1] - run.view[name][0]);
  const { clientWidth, clientHeight } = element(id);
  const share = ((clientWidth - 150) * height) / width / (clientHeight - 78);
  return { ...bar, len: Math.min(Math.max(share, 0.55), 1) };
}

function towlineTraces(lines = run.towlines, color = "rgba(20,30,40,.55)", width = 1) {
  return [true, false].map((straight) => {
    const points = lines.filter((line) => line.straight === straight).flatMap((line) => [...line.points, [NaN, NaN]]);
    return {
      x: km(points.map((point) => point[0])), y: km(points.map((point) => point[1])),
      mode: straight ? "lines" : "markers", line: { color, width }, marker: { color, size: 1.5 + width },
      hoverinfo: "skip", showlegend: false,
    };
  });
}

/** Returns the coast and the land's name. A map that has no colours of its own also gets the land tinted. */
function shoreTraces(tinted) {
  if (!run.shore) return [];
  const { coast, land, middle, paint } = run.shore;
  const through = (outlines) => {
    const points = outlines.flatMap((outline) => [...outline, [NaN, NaN]]);
    return { x: km(points.map(([x]) => x)), y: km(points.map(([, y]) => y)), mode: "lines", hoverinfo: "skip", showlegend: false };
  };
  return [
    tinted && { ...through(land), fill: "toself", fillcolor: paint.land, line: { color: paint.land, width: 1 } },
    { ...through(coast), meta: "coast", line: { color: paint.coast, width: 2 } },
    middle && { ...through([[middle]]), mode: "text", text: ["Land"], textfont: { size: 11, color: paint.coast, shadow: "auto" } },
  ].filter(Boolean);
}

/** Returns what lies under the marks of a plain map. */
const backdrop = () => [...shoreTraces(true), ...towlineTraces(run.towlines, "#b9c2cd")];

/** Returns the fixed receivers' markers. A point's `customdata` is its receiver's number. */
function receiverTrace({ marker = {}, named = false, numbers = run.receivers.fixed, ...more } = {}) {
  const { name, easting, northing } = run.receivers;
  const few = name.length <= NAMED_RECEIVERS;
  return {
    x: km(numbers.map((k) => easting[k])), y: km(numbers.map((k) => northing[k])), customdata: numbers,
    mode: named && run.receivers.named ? "markers+text" : "markers", text: numbers.map((k) => short(name[k])),
    textposition: "bottom right", textfont: { size: 11 },
    hovertext: numbers.map((k) => literal(name[k])), hoverinfo: "text",
    marker: { symbol: "triangle-down", size: few ? 10 : 7, color: "white", line: { color: INK, width: 1 }, ...marker },
    ...more,
  };
}
