// Draws each figure, and ties a front's points to the dispatch beside it.

const FIGURES = JSON.parse(document.getElementById("figures").textContent);
const CONFIG = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d", "toImage"]],
};
const PRINT_WIDTH = 680;
const fronts = [];
let choosePoint = null;

function withStyle(layout) {
  const axis = { automargin: true, gridcolor: "#eceef1", zerolinecolor: "#b8c0c8", exponentformat: "none", separatethousands: true };
  const styled = (given) => ({ ...axis, ...given, title: { ...given.title, standoff: 12 } });
  const { height, ...own } = layout; // the page sets the height
  return {
    font: { family: "system-ui, sans-serif", size: 12, color: "#1c2530" },
    margin: { l: 10, r: 10, t: 30, b: 10 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    hovermode: "closest",
    hoverlabel: { bgcolor: "white", bordercolor: "#b8c0c8", font: { color: "#1c2530" }, namelength: -1 },
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // a finger must be able to scroll past
    ...own,
    xaxis: styled(own.xaxis),
    yaxis: styled(own.yaxis),
    ...(own.yaxis2 && { yaxis2: styled(own.yaxis2) }),
  };
}

async function drawFront(figure, plot, front, layout) {
  const ring = { x: [], y: [], name: "chosen", mode: "markers", hoverinfo: "skip", marker: { symbol: "circle-open", size: 24, color: "#1c2530" } };
  await Plotly.newPlot(plot, [...front.data, ring], layout, CONFIG);
  plot.on("plotly_click", (event) => choosePoint(event.points[0].customdata));
  fronts.push({ plot, places: front.places, ring: front.data.length });
}

async function drawPoint(figure, plot, chart, layout) {
  const options = chart.points.map((point, position) => element("option", { value: position, textContent: point.name }));
  const select = element("select", { ariaLabel: "Point of the front" }, options);
  const kind = (column) => (column ? "n" : "");
  const rows = chart.names.map((name) =>
    element("tr", {}, chart.header.map((_, column) => element("td", { className: kind(column), textContent: column ? "" : name }))),
  );
  const header = element("tr", {}, chart.header.map((name, column) => element("th", { className: kind(column), textContent: name })));
  const table = element("table", {}, [element("thead", {}, [header]), element("tbody", {}, rows)]);
  const grid = element("div", { className: "grid" }, [element("div", { className: "rows" }, [table])]);
  grid.dataset.shown = 6;
  const title = element("h2");
  figure.after(element("section", { id: "point-table", className: "wide" }, [title, grid]));
  plot.before(element("div", { className: "tools" }, [select]));
  const refresh = makeInteractive(grid);

  const outputs = chart.points.flatMap((point) => point.columns[0]);
  const [least, most] = [Math.min, Math.max].map((extreme) => outputs.reduce((a, b) => extreme(a, b), 0));
  layout.yaxis.range = [1.05 * least, 1.05 * most]; // the same for every point, so that they compare
  await Plotly.newPlot(plot, chart.data, layout, CONFIG);
  choosePoint = (position) => {
    const point = chart.points[position];
    select.value = position;
    title.textContent = `${point.name}, by unit`;
    figure.querySelector("figcaption").textContent = point.summary;
    point.columns.forEach((values, column) => {
      const decimals = values.some((x) => Math.abs(x) >= 1) ? 3 : 6;
      values.forEach((x, unit) => (rows[unit].cells[column + 1].textContent = x === null ? "" : x.toFixed(decimals)));
    });
    refresh();
    Plotly.restyle(plot, { y: [point.columns[0]] });
    for (const front of fronts) {
      const [x, y] = front.places[position];
      Plotly.restyle(front.plot, { x: [[x]], y: [[y]] }, front.ring);
    }
  };
  select.addEventListener("change", () => choosePoint(Number(select.value)));
  choosePoint(chart.first);
}

function drawPlain(figure, plot, chart, layout) {
  return Plotly.newPlot(plot, chart.data, layout, CONFIG);
}

function setWidths(width) {
  for (const plot of document.querySelectorAll(".js-plotly-plot")) {
    Plotly.relayout(plot, { width, height: width && plot.clientHeight, autosize: !width });
  }
}

async function drawAll() {
  const drawers = { front: drawFront, point: drawPoint, map: drawMap };
  for (const figure of document.querySelectorAll("figure")) {
    await new Promise((resume) => setTimeout(resume)); // the page answers the reader between charts
    const chart = FIGURES[figure.id];
    await (drawers[chart.kind] ?? drawPlain)(figure, figure.querySelector(".plot"), chart, withStyle(chart.layout), CONFIG);
  }
  addEventListener("beforeprint", () => setWidths(PRINT_WIDTH));
  addEventListener("afterprint", () => setWidths(null));
  document.body.dataset.drawn = "yes";
}

drawAll();
