// One column of an appraised model against depth, with its error bars.

const PROFILE_MARGIN = 3; // the factor by which the axis passes the resistivities; a wider band is cut off

/** Returns "value ± std", rounded as results/anomalies.py rounds them. */
function withStd(value, std) {
  const step = 10 ** Math.max(Math.floor(Math.log10(std)) - 1, 0);
  const rounded = (number) => Math.round(number / step) * step + 0; // Adding zero turns −0 into 0.
  return [rounded(value), Math.max(rounded(std), 1)].map((number) => number.toLocaleString("en-US")).join(" ± ");
}

function showProfile({ volumes, maps, seabed }, row, column, onClick) {
  const place = cellIndex(0, row, column);
  const layers = range(layerCount).filter((layer) => volumes.rho_v(cellIndex(layer, row, column)) > 0);
  const steps = (volume) => layers.flatMap((layer) => Array(2).fill(volume(cellIndex(layer, row, column))));
  const depths = km(layers.flatMap((layer) => model.edges.depth.slice(layer, layer + 2)));
  depths[0] = Math.min(seabed(place) / 1000, depths[1]);
  const curves = [["rho_h", PALETTE[0]], ["rho_v", RED]].map(([name, color]) => {
    const [rho, std] = [name, `ln_${name}_std`].map((key) => steps(volumes[key]));
    const [low, high] = [-1, 1].map((sign) => rho.map((value, k) => value * Math.exp(sign * std[k])));
    const { symbol } = model.scales[name];
    const band = {
      x: [...low, ...[...high].reverse()], y: [...depths, ...[...depths].reverse()], meta: `${name} band`,
      mode: "lines", line: { width: 0 }, fill: "toself", fillcolor: translucent(color, 0.18), hoverinfo: "skip", showlegend: false,
    };
    const line = {
      x: rho, y: depths, meta: name, name: symbol, mode: "lines", line: { color, width: 1.8 },
      customdata: low.map((value, k) => [value, high[k]]),
      hovertemplate: `<b>${symbol} %{x:.3r} Ωm</b> (%{customdata[0]:.2r} to %{customdata[1]:.2r})<br>depth %{y:.3f} km<extra></extra>`,
    };
    return { band, line };
  });
  const values = curves.flatMap(({ line }) => line.x);
  const reach = maps.depth_of_investigation(place);
  const [top, bottom] = km(modelView().depth);
  const across = { xref: "x domain", x0: 0, x1: 1 };
  const shade = (y0, y1, fillcolor) => ({ type: "rect", ...across, y0, y1, fillcolor, line: { width: 0 } });
  draw("profile-plot", [...curves.map(({ band }) => band), ...curves.map(({ line }) => line)], {
    xaxis: logAxis("Resistivity (Ωm)", [Math.min(...values) / PROFILE_MARGIN, Math.max(...values) * PROFILE_MARGIN]),
    yaxis: axis("Depth (km)", { range: [bottom, top] }), ...LEGEND_ABOVE,
    shapes: [
      shade(0, seabed(place) / 1000, model.paint.sea),
      ...(run.soundings ? [] : [shade(reach / 1000, Math.max(reach / 1000, bottom), translucent(model.paint.veil, 0.6))]),
      { type: "line", ...across, y0: reach / 1000, y1: reach / 1000, line: REACH_LINE },
    ],
  }, onClick);
  const resistance = withStd(maps.transverse_resistance(place), maps.transverse_resistance_std(place));
  element("column-resistance").value = `${resistance} Ωm²`;
}
