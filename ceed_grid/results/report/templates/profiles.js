// The charts of outputs and voltages, drawn from the tables so that they follow an outage too.

const [BLUE, RED, GREY] = ["#1f6fb2", "#c62828", "#dfe3e8"];
const MOST_BARS = 60;
const MOST_DOTS = 300; // more are joined by a line, which is far quicker to draw
const LONGEST_LABEL = 40;
const TICKS = 10;

// plotly reads tags, entities and $mathematics$ in any text.
function plotlyText(text) {
  const cut = text.length <= LONGEST_LABEL ? text : `${text.slice(0, LONGEST_LABEL - 3)}...`;
  return cut.replace(/[&<>$]/g, (mark) => `&#${mark.charCodeAt(0)};`);
}

function allowedRange(low, high) {
  const shared = { name: "allowed range", hoverinfo: "skip" };
  if (low.length <= MOST_BARS) {
    const y = high.map((top, row) => (top === null || low[row] === null ? null : top - low[row]));
    return [{ ...shared, type: "bar", base: low, y, marker: { color: GREY, line: { width: 0 } } }];
  }
  const edge = { ...shared, mode: "lines", line: { width: 0, shape: "hvh" } };
  return [{ ...edge, y: low, showlegend: false }, { ...edge, y: high, fill: "tonexty", fillcolor: GREY }];
}

function profile(view, section, { name, low, high, unit, noun, words, kinds }) {
  const column = columnOf(section, name);
  const names = section.columns[0].values.map((_, row) => plotlyText(cellText(section.columns[0], row)));
  const outage = view.dispatch.outage ?? null;
  const broken = new Set(view.dispatch.broken.filter(([kind, , after]) => kinds.includes(kind) && after === outage).map(([, place]) => place));
  const size = clamp(300 / names.length, 4, 8);
  const dots = (rows, legend, color) => ({
    name: legend,
    x: rows,
    y: rows.map((row) => column.values[row]),
    text: rows.map((row) => `${capital(noun)} ${names[row]}: ${cellText(column, row)} ${unit}`),
    hoverinfo: "text",
    mode: rows.length > MOST_DOTS && color === BLUE ? "lines" : "markers",
    marker: { color, size },
    line: { color, width: 1 },
  });
  const every = [...names.keys()];
  const failing = every.filter((row) => broken.has(section.places[row]));
  const [least, most] = [low, high].map((limit) => valuesOf(section, limit));
  const tickvals = every.filter((row) => row % Math.ceil(names.length / TICKS) === 0);
  return {
    data: [...(least && most ? allowedRange(least, most) : []), dots(every, words, BLUE), ...(failing.length ? [dots(failing, "breaks a limit", RED)] : [])],
    layout: {
      xaxis: { title: { text: noun }, tickvals, ticktext: tickvals.map((row) => names[row]), showgrid: false, zeroline: false },
      yaxis: { title: { text: unit } },
      barmode: "overlay",
    },
    caption: "",
  };
}

function prohibitedZones(view, units) {
  const [low, high] = ["p_min_mw", "p_max_mw"].map((name) => valuesOf(units, name) ?? []);
  const zones = view.dispatch.zones
    .map(([row, from, to]) => [row, Math.max(from, low[row] ?? from), Math.min(to, high[row] ?? to)])
    .filter(([, from, to]) => from < to);
  const marker = { color: "white", pattern: { shape: "/", fgcolor: RED, size: 5 } };
  const places = { x: zones.map(([row]) => row), base: zones.map(([, from]) => from), y: zones.map(([, from, to]) => to - from) };
  return zones.length ? [{ type: "bar", name: "prohibited zone", hoverinfo: "skip", marker, ...places }] : [];
}

function profileCharts(view, when) {
  const [units, buses] = ["units", "buses"].map((id) => view.dispatch && sectionOf(view, id));
  const charts = [];
  if (holdsAny(units, "p_mw")) {
    const chart = profile(view, units, { name: "p_mw", low: "p_min_mw", high: "p_max_mw", unit: "MW", noun: "unit", words: "output", kinds: ["unit_p", "zone", "ramp"] });
    chart.data.push(...prohibitedZones(view, units));
    charts.push({ ...chart, id: "dispatch", title: `Dispatch against limits${when}` });
  }
  if (holdsAny(buses, "vm_pu")) {
    const chart = profile(view, buses, { name: "vm_pu", low: "min_vm_pu", high: "max_vm_pu", unit: "pu", noun: "bus", words: "voltage", kinds: ["voltage"] });
    charts.push({ ...chart, id: "voltages", title: `Voltage profile${when}` });
  }
  return charts;
}
