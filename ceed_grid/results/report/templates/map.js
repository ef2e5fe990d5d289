// The network map. A plotly line has one colour, so the branches are drawn in bands of loading.

const LOADING_COLOURS = ["#a9d3e6", "#6fb0d6", "#3585bd", "#f0b43c", "#e2711d"];
const MOST_LABELLED_BUSES = 130;

function loadingColour(percent) {
  if (percent === null) return "#c3c9cf";
  return percent > 100.01 ? "#c62828" : LOADING_COLOURS[Math.min(Math.floor(percent / 20), 4)];
}

function branchLines(map, colourOf, scale) {
  const bands = new Map(["#c3c9cf", ...LOADING_COLOURS, "#c62828"].map((colour) => [colour, { x: [], y: [] }]));
  map.ends.forEach(([from, to], branch) => {
    const band = bands.get(colourOf(map.loading[branch]));
    band.x.push(map.x[from], map.x[to], null);
    band.y.push(map.y[from], map.y[to], null);
  });
  return [...bands].map(([color, band], rank) => ({
    ...band,
    mode: "lines",
    hoverinfo: "skip",
    line: { color, width: scale * (1.4 + 0.4 * rank) },
  }));
}

function mapTraces(map, layer) {
  const buses = map.busText.length;
  const scale = Math.min(Math.max(9 / Math.sqrt(buses), 0.5), 1.3);
  const colorbar = { title: { text: layer.unit, side: "top" }, orientation: "h", y: 0, yanchor: "top", thickness: 10, len: 0.7 };
  const middle = (axis) => map.ends.map(([from, to]) => (axis[from] + axis[to]) / 2);
  const steps = LOADING_COLOURS.flatMap((colour, band) => [[band / 5, colour], [(band + 1) / 5, colour]]);
  const branches = { // unseen, but they carry the hover text and the scale of loading
    x: middle(map.x),
    y: middle(map.y),
    text: map.branchText,
    mode: "markers",
    hoverinfo: "text",
    marker: { opacity: 0, color: map.loading.map((x) => x ?? 0), cmin: 0, cmax: 100, colorscale: steps, colorbar, showscale: !layer.values },
  };
  const marker = {
    size: map.hasUnit.map((has) => scale * (layer.values ? 1.6 : 1) * (has ? 9 : 5.5)),
    symbol: map.hasUnit.map((has) => (has ? "square" : "circle")),
    line: { width: 0 },
    opacity: 1,
  };
  const points = { x: map.x.slice(0, buses), y: map.y.slice(0, buses), hovertext: map.busText, hoverinfo: "text", mode: "markers" };
  const labels = buses > MOST_LABELLED_BUSES ? {} : { mode: "markers+text", text: map.busLabels.map(String), textposition: "top right", textfont: { size: 8 * scale } };
  if (!layer.values) {
    return [...branchLines(map, loadingColour, scale), branches, { ...points, ...labels, marker: { ...marker, color: "#3b4652" } }];
  }
  // A few extreme buses must not take the whole scale.
  const known = layer.values.filter((x) => x !== null).sort((a, b) => a - b);
  const cut = Math.floor(known.length / 100);
  const range = { cmin: known[cut], cmax: known[known.length - 1 - cut] };
  const where = (isKnown) => points.x.map((x, bus) => ((layer.values[bus] !== null) === isKnown ? x : null));
  return [
    ...branchLines(map, () => "#c3c9cf", scale),
    branches,
    { ...points, ...labels, x: where(false), marker: { ...marker, color: "#9aa4ae" } },
    { ...points, ...labels, x: where(true), marker: { ...marker, ...range, color: layer.values, colorscale: "Viridis", colorbar } },
  ];
}

function drawMap(figure, plot, map, layout, config) {
  const buttons = map.layers.map((layer) => element("button", { type: "button", textContent: layer.name }));
  function colourBy(chosen) {
    buttons.forEach((button, position) => button.setAttribute("aria-pressed", position === chosen));
    const keepingZoom = { ...layout, uirevision: "map", margin: { l: 0, r: 0, t: 10, b: 10 } };
    return Plotly.react(plot, mapTraces(map, map.layers[chosen]), keepingZoom, config);
  }
  buttons.forEach((button, position) => button.addEventListener("click", () => colourBy(position)));
  plot.before(element("div", { className: "tools" }, ["Colour by", ...buttons]));
  return colourBy(0);
}
