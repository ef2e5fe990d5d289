// Draws each chart with plotly, marks what is chosen on it, and lets a click choose.

const CONFIG = {
  responsive: true,
  displaylogo: false,
  displayModeBar: true, // a finger cannot hover
  modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d", "toImage"]],
};
const USUAL_HEIGHT = 340;
const MOST_ENTRIES = 12; // of a legend, which on a phone may need a line for each
const PRINT_WIDTH = 680;
const plotlyIsLoaded = new Promise((resume) => addEventListener("DOMContentLoaded", resume));

// Lines would end in the middle of the first and the last period, where bars end at their edges.
function rangeOfPeriods({ choice, data }) {
  return choice && !choice.places && data.every((trace) => trace.type === "scatter") ? { range: [-0.5, data[0].y.length - 0.5] } : {};
}

function withStyle(chart) {
  const axis = { automargin: true, gridcolor: "#eceef1", zerolinecolor: "#b8c0c8", exponentformat: "none", separatethousands: true };
  const styled = (given) => ({ ...axis, ...given, title: { ...given.title, standoff: 12 } });
  const { height, ...own } = chart.layout; // the page sets the height
  return {
    font: { family: "system-ui, sans-serif", size: 12, color: "#1c2530" },
    margin: { l: 10, r: 10, t: 30, b: 10 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    hovermode: "closest",
    hoverlabel: { bgcolor: "white", bordercolor: "#b8c0c8", font: { color: "#1c2530" }, namelength: -1 },
    modebar: { color: "#55616e", activecolor: "#1f6fb2", bgcolor: "white" },
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // a finger must be able to scroll past
    ...own,
    xaxis: styled({ ...rangeOfPeriods(chart), ...own.xaxis }),
    yaxis: styled(own.yaxis),
    ...(own.yaxis2 && { yaxis2: styled(own.yaxis2) }),
  };
}

class ChartNode {
  constructor(id) {
    this.title = element("h2");
    this.plot = element("div", { className: "plot", role: "group" });
    this.marker = element("div", { hidden: true });
    this.caption = element("figcaption", { className: "quiet" });
    const frame = element("div", { className: "frame" }, [this.plot, this.marker]);
    this.node = element("figure", { id }, [this.title, frame, this.caption]);
  }

  update(chart) {
    this.chart = chart;
    this.node.className = chart.is_wide ? "wide" : "";
    this.title.textContent = this.plot.ariaLabel = chart.title;
    this.caption.textContent = chart.caption;
    this.plot.style.setProperty("--height", `${chart.layout.height ?? USUAL_HEIGHT}px`);
    this.plot.style.setProperty("--entries", clamp(chart.data.filter((trace) => trace.showlegend !== false).length - 2, 0, MOST_ENTRIES));
    this.plot.classList.toggle("stale", this.drawn !== chart.data); // it must not pass for the new selection's
    this.mark();
    return this.node;
  }

  draw() {
    const { data } = this.chart;
    const isFirst = !this.drawn;
    if (this.drawn === data) return;
    this.drawn = data;
    Plotly.react(this.plot, data, withStyle(this.chart), CONFIG);
    this.plot.classList.remove("stale");
    if (isFirst) {
      this.plot.on("plotly_click", (event) => this.clicked(event.points[0]));
      this.plot.on("plotly_afterplot", () => this.mark());
    }
    this.mark();
  }

  clicked(point) {
    const { choice } = this.chart;
    const section = choice && shown.sections.find((one) => one.chooses === choice.of);
    if (!section) return;
    const row = choice.places ? point.customdata : (choice.rows?.[Math.round(point.x)] ?? Math.round(point.x));
    if (row in labelsOf(section)) choose({ [choice.of]: labelsOf(section)[row] });
  }

  // The marker is the page's own, since plotly would draw the whole chart again to move one of its shapes.
  mark() {
    const { choice } = this.chart;
    const row = choice && shown.rows[choice.of]?.row;
    const axes = this.drawn === this.chart.data && this.plot._fullLayout;
    this.marker.hidden = true;
    if (row == null || !axes?.xaxis?._length) return;
    const [x, y] = choice.places?.[row] ?? [choice.columns?.[row] ?? row];
    const toPx = (axis, value) => axis.l2p(value) + axis._offset;
    const isWithin = (axis, value) => value !== null && axis.l2p(value) >= 0 && axis.l2p(value) <= axis._length;
    const width = Math.max(toPx(axes.xaxis, x + 1) - toPx(axes.xaxis, x), 3);
    const box = choice.places
      ? [toPx(axes.xaxis, x) - 12, toPx(axes.yaxis, y) - 12, 24, 24]
      : [toPx(axes.xaxis, x) - width / 2, axes.yaxis._offset, width, axes.yaxis._length];
    const [left, top, wide, high] = box.map((px) => `${px}px`);
    Object.assign(this.marker.style, { left, top, width: wide, height: high });
    this.marker.className = choice.places ? "chosen round" : "chosen";
    this.marker.hidden = !isWithin(axes.xaxis, x) || Boolean(choice.places && !isWithin(axes.yaxis, y));
  }
}

const chartNodes = new Map();

function chartNode(chart) {
  if (!chartNodes.has(chart.id)) chartNodes.set(chart.id, new ChartNode(chart.id));
  return chartNodes.get(chart.id).update(chart);
}

const chartsInThePage = () => [...chartNodes.values()].filter((chart) => chart.node.isConnected);

// Those in sight come first, and the page answers the reader between the others.
async function drawCharts(isOutdated, onSight) {
  await plotlyIsLoaded;
  if (isOutdated()) return;
  for (const chart of chartsInThePage().filter((one) => isInSight(one.node))) chart.draw();
  onSight();
  for (const chart of chartsInThePage().filter((one) => one.drawn !== one.chart.data)) {
    await new Promise((resume) => requestAnimationFrame(resume) && setTimeout(resume, 50)).then(nextTask);
    if (isOutdated()) return;
    chart.draw();
  }
}

function setChartWidths(width) {
  for (const chart of chartsInThePage()) {
    chart.draw();
    Plotly.relayout(chart.plot, { width, height: width && chart.plot.clientHeight, autosize: !width });
  }
}
